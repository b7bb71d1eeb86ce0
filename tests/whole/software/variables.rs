//! Variables are atomic: a live site gives what `simulate` gives, however its reports crowd.

use super::site;
use crate::support::variables::{PROGRAM, TABLES, check_bursts, devices};
use crate::support::{Bridge, Folder, Mosquitto};

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn under_bursts_one_process_gives_what_simulate_gives() {
    let broker = Mosquitto::open();
    let (folder, bridge) = (Folder::site(&broker, PROGRAM, TABLES), Bridge::online(&broker, &devices()));
    let site = folder.run();
    site.wait_for("entities: 4");
    check_bursts(&folder, &bridge, &site);
}

#[test]
fn rules_that_set_a_variable_in_a_circle_are_stopped_where_simulate_stops_them() {
    let program = r#"
        interface Counter { event n : Integer  action set_n(Integer) }  counter : Counter {}
        rules
          when event started from startup value = true trigger action set_n(1) on counter end
          when event n from counter value changed trigger action set_n(counter.n + 1) on counter end
        end"#;
    let folder = site(program, "[[variables]]\nname = \"counter\"\ninitial = { n = 0 }");
    let site = folder.start();
    site.wait_for("counter: `set_n` was not carried out: one input led to it being set 1000 times");
    site.stop();
    assert_eq!(folder.latest_state().world().value("counter", "n"), Some(&1000.into()));

    folder.write("trace.jsonl", r#"{"at": 1}"#);
    let simulated = folder.pantagruel(&["simulate", "--site", "site.toml", "--input", "trace.jsonl"]);
    assert!(simulated.log.contains("counter.set_n(1001) was not carried out"), "{}", simulated.log);
}
