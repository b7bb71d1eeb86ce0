//! A site with a fire rule, on a real broker.

use serde_json::{Value as Json, json};

use crate::support::devices::{off, on};
use crate::support::fire::{PROGRAM, TABLES, devices, fire_drill, press, until_told};
use crate::support::{Bridge, Folder, Mosquitto, Process, eventually, json_lines};

struct FireSite {
    folder: Folder,
    bridge: Bridge,
    _broker: Mosquitto,
}

impl FireSite {
    /// Smoke is there before the site first starts.
    fn burning() -> (Self, Process) {
        let broker = Mosquitto::open();
        let (folder, bridge) = (Folder::site(&broker, PROGRAM, TABLES), Bridge::online(&broker, &devices()));
        bridge.retain("smoke_1", json!({ "smoke": true }));
        let process = folder.run();
        // The rule `dark` would have come first, had it not waited for the detector's state.
        bridge.expect(&[("light_1", on()), ("light_2", off())]);
        (Self { folder, bridge, _broker: broker }, process)
    }

    fn wait_for_receipts(&self) {
        eventually(
            || "all receipts".into(),
            || (self.folder.latest_state().unfinished_commands() == 0).then_some(()),
        );
    }

    fn ask(&self, arguments: &[&str]) -> String {
        self.folder.pantagruel(&[&arguments[..1], &["site.toml"], &arguments[1..]].concat()).succeeded()
    }
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn state_holds_and_put_off_calls_outlast_a_kill_and_nothing_is_repeated() {
    let (site, process) = FireSite::burning();
    fire_drill(&site.bridge, || {
        site.wait_for_receipts();
        drop(process);
        site.folder.run()
    });
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn they_outlast_a_reload_that_moves_the_rules_and_a_typo_in_a_rooms_state() {
    let (site, process) = FireSite::burning();
    fire_drill(&site.bridge, || {
        let texts = [
            PROGRAM.replace("presses", "preses"),
            PROGRAM.replace("rules\n", "rules\n  keep action dim(1) on l:Light with room = 9 end\n"),
        ];
        for (reloads, text) in (1..).zip(texts) {
            site.folder.write("building.pg", text);
            process.wait_for_count("reloaded: ", reloads);
        }
        process.wait_for("the store has no place any more for 2 values, such as Room/1.presses");
    });
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_light_that_a_fire_keeps_on_is_switched_on_again_after_the_wall_switch() {
    let (site, _process) = FireSite::burning();
    site.bridge.report("light_1", on());
    site.bridge.report("light_2", off());
    site.bridge.report("light_2", on());
    site.bridge.report("light_1", off());
    site.bridge.expect(&[("light_1", on())]);
    assert_eq!(until_told(&site.bridge), (vec![], "0".into()));
    assert!(site.ask(&["why", "light_1"]).contains("given its kept commands again: light_1"));
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn why_why_not_and_replay_know_claims_priorities_and_put_off_calls() {
    let (site, _process) = FireSite::burning();
    press(&site.bridge, "boost");
    site.bridge.expect(&[("light_2", json!({ "brightness": 9 })), ("display", json!({ "text": "late" }))]);
    site.wait_for_receipts();
    let expect = |arguments: &[&str], parts: &[&str]| {
        let text = site.ask(arguments);
        assert!(parts.iter().all(|part| text.contains(part)), "{text}");
    };
    expect(
        &["why", "light_1"],
        &[
            "rule fire gave light_1.switch(true)",
            "r = Room/1",
            "Room/1.burning is true",
            "keeps  action switch(true)",
        ],
    );
    expect(&["why", "display"], &["a wait ended", "it was put off 3s earlier"]);
    expect(&["why-not", "boost", "--entity", "light_1"], &["it was outranked by rule fire"]);
    expect(
        &["why-not", "dark", "--entity", "smoke_2"],
        &["light_2.switch(false) is outranked by a hold by rule boost that ends in 59m"],
    );
    expect(
        &["why-not", "fire", "--entity", "light_1"],
        &["rule fire last acted for light_1", "rule fire is in force"],
    );
    expect(&["replay"], &["blocked: light_1.dim from rule boost, as rule fire outranks it"]);
    expect(&["replay", "--profile"], &["Room.burning (derived)"]);

    let rows = |text: String| -> Vec<Json> {
        json_lines(&text)
            .iter()
            .map(|row| json!([row["kind"], row["at"], row["rule"], row["entity"], row["args"]]))
            .collect()
    };
    let replayed = rows(site.ask(&["replay", "--export", "trace.jsonl", "--format", "json"]));
    assert!(replayed.iter().any(|row| row[0] == "blocked" && row[3] == "light_1"), "{replayed:?}");
    let simulated =
        site.folder.pantagruel(&["simulate", "building.pg", "--input", "trace.jsonl", "--format", "json"]);
    assert_eq!(rows(simulated.succeeded()), replayed);
    assert_eq!(site.ask(&["replay", "--program", "building.pg", "--format", "json"]), "");
}
