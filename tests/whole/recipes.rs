//! The programs in `examples/`, in their scenarios and in a building.

use std::fs;

use serde_json::json;

use crate::support::devices::{binary, device, light, numeric};
use crate::support::{Bridge, Folder, Mosquitto, project};

pub(crate) fn recipe(name: &str) -> Folder {
    let folder = Folder::new();
    for file in ["building.pg", "site.toml", "building.scenario"] {
        fs::copy(project("examples").join(name).join(file), folder.path(file)).expect(file);
    }
    folder
}

/// On this broker, and with each of its waits cut to half a second.
fn live(name: &str, broker: &Mosquitto, waits: &[&str]) -> Folder {
    let folder = recipe(name);
    folder.write("site.toml", folder.read("site.toml").replace("mqtt://127.0.0.1:1883", &broker.url()));
    let shorten = |program: String, wait: &&str| program.replace(wait, "for 500ms");
    folder.write("building.pg", waits.iter().fold(folder.read("building.pg"), shorten));
    folder
}

#[test]
fn every_recipe_is_listed_and_formatted_has_no_warning_and_fires_each_rule_in_its_scenarios() {
    let manual = fs::read_to_string(project("docs/recipes.md")).unwrap();
    let entries = fs::read_dir(project("examples")).unwrap().map(|entry| entry.unwrap());
    let names =
        entries.filter(|entry| entry.path().is_dir()).map(|entry| entry.file_name().into_string().unwrap());
    let names: Vec<String> = names.collect();
    assert!(names.len() >= 12, "{names:?}");
    for name in names {
        assert!(manual.contains(&format!("examples/{name}")), "{name} is not in the manual");
        let folder = recipe(&name);
        for subject in ["site.toml", "building.pg"] {
            folder.pantagruel(&["check", subject, "--deny-warnings"]).succeeded();
        }
        // What a recipe allows is only a conflict of two entities' reports in one message.
        folder.write("bare.txt", folder.read("building.pg").replace("allow(", "("));
        folder.pantagruel(&["check", "bare.txt", "--deny-warnings", "--lenient"]).succeeded();
        folder.pantagruel(&["fmt", "--check"]).succeeded();
        let report = folder.pantagruel(&["test"]).succeeded();
        assert!(report.ends_with(" 0 failed\nevery rule fired\n"), "{name}: {report}");
    }
}

#[test]
fn the_demo_has_no_warning() {
    let program = project("src/commands/demo/building.pg").display().to_string();
    Folder::new().pantagruel(&["check", &program, "--deny-warnings"]).succeeded();
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn heating_that_a_window_paused_is_restored_after_a_restart() {
    let broker = Mosquitto::open();
    let folder = live("window-heating", &broker, &["for 1m"]);
    let mode = json!({ "type": "enum", "name": "system_mode", "property": "system_mode", "access": 3, "values": ["off", "heat"] });
    let window = device(1, "window_office_1", json!([binary("contact", 1, json!(false), json!(true))]));
    let valve = device(2, "valve_office", json!([{ "type": "climate", "features": [mode] }]));
    let bridge = Bridge::online(&broker, &[window, valve]);
    let site = folder.run();
    bridge.report("valve_office", json!({ "system_mode": "heat" }));
    bridge.report("window_office_1", json!({ "contact": false }));
    bridge.expect(&[("valve_office", json!({ "system_mode": "off" }))]);
    site.stop();

    let _site = folder.run();
    bridge.report("window_office_1", json!({ "contact": true }));
    bridge.expect(&[("valve_office", json!({ "system_mode": "heat" }))]);
    let listing = folder.pantagruel(&["devices", "site.toml"]).succeeded();
    assert!(listing.contains(r#"entity rooms/office : Room { room : "office" }"#), "{listing}");
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_plain_plug_tells_when_the_washing_is_done() {
    let broker = Mosquitto::open();
    let folder = live("washing-machine", &broker, &["for 1m", "for 5m"]);
    let (plug, site) = (Bridge::connect(&broker, "tele"), folder.run());
    plug.report("washer/SENSOR", json!({ "ENERGY": { "Power": 1900 } }));
    site.wait_for("set_running(true)");
    plug.report("washer/SENSOR", json!({ "ENERGY": { "Power": 0.4 } }));
    site.wait_for("family: The washing is done");
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn the_remote_toggles_and_dims() {
    let broker = Mosquitto::open();
    let action =
        json!({ "type": "enum", "name": "action", "property": "action", "access": 1, "values": ["toggle"] });
    let bridge =
        Bridge::online(&broker, &[device(1, "remote_den", json!([action])), light(2, "light_den_1")]);
    let folder = live("remote", &broker, &[]);
    let _site = folder.run();
    bridge.report("light_den_1", json!({ "state": "ON", "brightness": 100 }));
    for (press, command) in [
        ("brightness_up_click", json!({ "brightness": 150 })),
        ("toggle", json!({ "state": "TOGGLE" })),
        ("toggle", json!({ "state": "TOGGLE" })),
    ] {
        bridge.report("remote_den", json!({ "action": press }));
        bridge.expect(&[("light_den_1", command)]);
    }
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn alerts_name_the_device_that_is_flat_or_gone() {
    let broker = Mosquitto::open();
    let sensor = device(1, "cellar door", json!([numeric("battery", 1, 0, 100)]));
    let bridge = Bridge::online(&broker, &[sensor, light(2, "porch light")]);
    let folder = live("device-alerts", &broker, &["for 1h", "for 10m"]);
    let site = folder.run();
    bridge.report("cellar door", json!({ "battery": 9 }));
    bridge.report("porch light/availability", json!({ "state": "offline" }));
    site.wait_for("caretaker: The battery of cellar door is at 9%");
    site.wait_for("caretaker: porch light does not answer");
}
