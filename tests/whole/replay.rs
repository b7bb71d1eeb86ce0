//! `replay`, on the history of a real run.

use serde_json::{Value as Json, json};

use crate::support::devices::{off, on};
use crate::support::heaters::{Heaters, limit, program, shown};
use crate::support::{Process, json_lines};

/// A heater that is switched off by its limit, then a restart, then one that is switched off by hand.
fn lived() -> (Heaters, Process) {
    let site = Heaters::new(&limit("300ms"));
    let process = site.folder.run();
    site.bridge.report("heater", on());
    site.bridge.expect(&[("heater", off())]);
    site.bridge.report("heater", off());
    site.settle("first");
    site.kill_at_rest(process);
    let process = site.folder.run();
    site.bridge.report("button", json!({ "action": "second" }));
    site.bridge.expect(&[shown("second")]);
    site.bridge.report("heater", on());
    site.bridge.expect(&[("heater", off())]);
    (site, process)
}

fn calls(rows: &[Json]) -> Vec<String> {
    rows.iter()
        .map(|row| {
            format!("{} {}.{}{}", row["kind"], row["entity"], row["action"], row["args"]).replace('"', "")
        })
        .collect()
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn it_gives_what_happened_while_the_site_runs() {
    let (site, _process) = lived();
    let all = site.replay(&["--since", "7d"]);
    let expected = [
        "action heater.switch[false]",
        "action display.show[first]",
        "action display.show[second]",
        "action heater.switch[false]",
    ];
    assert_eq!(calls(&all), expected);
    let time = |row: usize| all[row]["time"].as_str().unwrap();
    assert_eq!(calls(&site.replay(&["--since", time(2)])), expected[2..]);
    assert_eq!(calls(&site.replay(&["--until", time(1)])), expected[..2]);
    let text = site.folder.pantagruel(&["replay", "site.toml"]).succeeded();
    assert!(text.contains("  rule limit: heater.switch(false)\n") && text.ends_with("4 actions\n"), "{text}");
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn another_program_is_compared_with_what_happened() {
    let (site, _process) = lived();
    assert_eq!(site.replay(&["--program", "building.pg"]), [Json::Null; 0]);
    site.folder.write("new.pg", program(&limit("100ms")));
    let differences = site.replay(&["--program", "new.pg"]);
    assert_eq!(calls(&differences), ["added heater.switch[false]", "removed heater.switch[false]"].repeat(2));
    assert_eq!(differences[0]["at"].as_u64().unwrap() + 200, differences[1]["at"]);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn an_exported_trace_makes_simulate_do_the_same_from_any_start() {
    let (site, _process) = lived();
    let all = site.replay(&[]);
    for (first, start) in all.iter().enumerate().filter(|(first, _)| *first != 1) {
        let trace = format!("from{first}.jsonl");
        let mut replayed = site.replay(&["--since", start["time"].as_str().unwrap(), "--export", &trace]);
        replayed.iter_mut().for_each(|row| drop(row.as_object_mut().unwrap().remove("time")));
        let simulated = site
            .folder
            .pantagruel(&["simulate", "building.pg", "--input", &trace, "--format", "json"])
            .succeeded();
        assert_eq!((json_lines(&simulated), replayed.len()), (replayed, all.len() - first));
    }
    assert!(
        site.folder
            .pantagruel(&["replay", "site.toml", "--export", "from0.jsonl"])
            .refused()
            .contains("cannot create")
    );
    let whole = site.folder.pantagruel(&["replay", "site.toml", "--export", "-"]).succeeded();
    assert!(json_lines(&whole)[0]["join"]["heater"].is_object(), "{whole}");
}
