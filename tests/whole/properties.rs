//! Properties and profiles, in `simulate`, in `replay` and live.

use serde_json::json;

use crate::support::devices::on;
use crate::support::heaters::{Heaters, program};
use crate::support::{Folder, json_lines};

fn too_long(duration: &str) -> String {
    format!("(too_long) never event on from h:Heater value = true for {duration} end\n")
}

fn simulated(arguments: &[&str]) -> String {
    let folder = Folder::new();
    folder.write(
        "building.pg",
        program(&too_long("1h")) + "stove : Heater {}  bell : Button {}  panel : Display {}",
    );
    folder.write(
        "trace.jsonl",
        r#"{"set":{"stove":{"on":true},"bell":{"action":"a"}}}"#.to_owned() + "\n{\"at\":7200000}",
    );
    folder
        .pantagruel(&[&["simulate", "building.pg", "--input", "trace.jsonl"], arguments].concat())
        .succeeded()
}

#[test]
fn simulate_reports_a_violation() {
    assert_eq!(
        json_lines(&simulated(&["--format", "json"]))[1],
        json!({ "kind": "violation", "at": 3_600_000, "tick": 1, "property": "too_long", "entities": ["stove"] })
    );
    assert!(
        simulated(&[]).ends_with("a wait ends\n                  property too_long is violated by stove\n")
    );
}

#[test]
fn the_profile_counts_for_each_rule_and_property() {
    let rows = json_lines(&simulated(&["--format", "json", "--profile"]));
    let counts = |key: &str, name: &str| {
        let row = rows.iter().find(|row| row["kind"] == "profile" && row[key] == name).unwrap();
        assert!(row["time_ms"].as_f64().unwrap() > 0.0);
        ["evaluations", "bindings", "firings"].map(|count| row[count].as_u64().unwrap())
    };
    assert_eq!((counts("rule", "echo"), counts("property", "too_long")), ([1, 2, 1], [2, 2, 1]));
    assert!(simulated(&["--profile"]).contains("too_long (property)\n"));
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_wait_outlasts_a_kill_and_its_violation_is_logged_and_replayed() {
    let site = Heaters::new(&too_long("1500ms"));
    let process = site.folder.run();
    site.bridge.report("heater", on());
    site.settle("first");
    site.kill_at_rest(process);
    let process = site.folder.run();
    process.wait_for("property too_long is violated by heater");
    site.settle("second");
    let rows = site.replay(&["--profile"]);
    let violations: Vec<_> = rows.iter().filter(|row| row["kind"] == "violation").collect();
    assert_eq!((violations.len(), &violations[0]["entities"]), (1, &json!(["heater"])));
    assert_eq!(
        rows.iter().find(|row| row["kind"] == "profile" && row["rule"] == "echo").unwrap()["firings"],
        2
    );

    // One that is violated when it is added, and one that is only tried on the history.
    let added = program(&(too_long("1500ms") + "(cold) never event on from h:Heater value = true end\n"));
    site.folder.write("new.pg", &added);
    assert!(site.replay(&["--program", "new.pg"]).iter().any(|row| row["property"] == "cold"));
    site.folder.write("building.pg", added);
    process.wait_for("property cold is violated by heater");
    site.settle("third");
    assert_eq!(site.replay(&[]).iter().filter(|row| row["kind"] == "violation").count(), 2);
}
