//! The paper's program, in `simulate` and in a building.

use std::fs;

use serde_json::json;

use crate::support::devices::{device, light, motion, numeric, occupied, off, on};
use crate::support::{Bridge, Folder, Mosquitto, json_lines, project};

fn example() -> Folder {
    let folder = Folder::new();
    for name in ["building.pg", "site.toml", "trace.jsonl"] {
        fs::copy(project("examples/paper").join(name), folder.path(name)).expect("the example is there");
    }
    folder
}

#[test]
fn simulate_shows_the_states_of_figure_3() {
    insta::assert_snapshot!(example().pantagruel(&["simulate", "building.pg", "--input", "trace.jsonl"]).succeeded(), @r"
    s0   start        m10.detected = false
                      m20.detected = false
                      thermo.temperature = 30
    s1   at 1s        m10.detected = true
    s2     tick 1     rule 1: l10.switch(true)
                      rule 1: l11.switch(true)
    s3     tick 2     rule 3: fan10.setSpeed(10)
    s4   at 2s        thermo.temperature = 29
    s5   at 3s        thermo.temperature = 30
    ");
}

#[test]
fn with_the_equations_reading_of_and_the_fan_stays_off() {
    let arguments =
        ["simulate", "building.pg", "--input", "trace.jsonl", "--format", "json", "--simultaneous-and"];
    let rows = json_lines(&example().pantagruel(&arguments).succeeded());
    assert_eq!(rows.iter().map(|row| &row["entity"]).collect::<Vec<_>>(), ["l10", "l11"]);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn run_switches_lights_and_takes_in_new_devices() {
    let (broker, example) = (Mosquitto::open(), example());
    let settings = example.read("site.toml");
    let (_, after_url) = settings.split_once("1883\"").unwrap();
    let folder = Folder::site(&broker, &example.read("building.pg"), after_url);
    let fan = device(6, "fan10", json!([{ "type": "fan", "features": [numeric("speed", 7, 0, 100)] }]));
    let thermo = device(7, "thermo", json!([numeric("temperature", 1, -40, 80)]));
    let mut devices = vec![
        motion(1, "m10"),
        motion(2, "m20"),
        light(3, "l10"),
        light(4, "l11"),
        light(5, "l20"),
        fan,
        thermo,
    ];
    let mut bridge = Bridge::online(&broker, &devices);
    let site = folder.run();
    site.wait_for("the entity `fan20` has no device");

    bridge.report("thermo", json!({ "temperature": 29.6 }));
    bridge.report("m10", occupied(true));
    bridge.expect(&[("l10", on()), ("l11", on()), ("fan10", json!({ "speed": 10 }))]);

    devices.extend([motion(8, "motion_101"), light(9, "light_101_desk")]);
    bridge.list(&devices);
    bridge.report("motion_101", occupied(false));
    bridge.report("m20", occupied(true));
    bridge.expect(&[("l20", on())]);

    // With the busy detector gone, all that are left in its room are quiet.
    bridge.list(&devices[1..]);
    bridge.expect(&[("l10", off()), ("l11", off()), ("light_101_desk", off())]);

    let listing = folder.pantagruel(&["devices", "site.toml"]).succeeded();
    assert!(listing.contains("entity light_101_desk : Light { room : 101 }"), "{listing}");
    assert!(listing.contains("warning: building.pg:20: the entity `m10` has no device"), "{listing}");
    assert!(site.stop().contains("`setSpeed` was not carried out: it has no device"));
}
