//! The programs in `examples/`, and those that earlier releases had there, in their scenarios and in a building.

use std::fs;

use serde_json::{Value as Json, json};

use crate::support::devices::{binary, device, light, motion, numeric, occupied, off};
use crate::support::{Bridge, Folder, Mosquitto, project};

const PRESENT: &str = "examples";
/// People have copied these, so they must go on working as they are written.
const EARLIER: &str = "tests/fixtures/recipes";

pub(crate) fn recipe(name: &str) -> Folder {
    let folder = Folder::new();
    let files =
        [PRESENT, EARLIER].into_iter().find_map(|parent| fs::read_dir(project(parent).join(name)).ok());
    for file in files.expect(name).map(|entry| entry.unwrap()).filter(|entry| entry.path().is_file()) {
        fs::copy(file.path(), folder.path("").join(file.file_name())).unwrap();
    }
    folder
}

fn names_in(parent: &str) -> Vec<String> {
    let entries = fs::read_dir(project(parent)).unwrap().map(|entry| entry.unwrap());
    entries
        .filter(|entry| entry.path().is_dir())
        .map(|entry| entry.file_name().into_string().unwrap())
        .collect()
}

fn assert_is_formatted_and_fires_each_rule(name: &str, folder: &Folder) {
    folder.pantagruel(&["fmt", "--check"]).succeeded();
    let report = folder.pantagruel(&["test"]).succeeded();
    assert!(report.ends_with(" 0 failed\nevery rule fired\n"), "{name}: {report}");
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
    let names = names_in(PRESENT);
    assert!(names.len() >= 26, "{names:?}");
    for name in names {
        assert!(manual.contains(&format!("examples/{name}")), "{name} is not in the manual");
        let folder = recipe(&name);
        folder.pantagruel(&["check", "site.toml", "--deny-warnings"]).succeeded();
        assert!(!folder.read("building.pg").contains("allow(conflict"), "{name}");
        assert_is_formatted_and_fires_each_rule(&name, &folder);
    }
}

#[test]
fn every_earlier_recipe_still_has_no_warning_and_passes_its_scenarios() {
    let names = names_in(EARLIER);
    assert_eq!(names.len(), 11);
    for name in names.iter().map(String::as_str).chain(["paper"]) {
        let folder = recipe(name);
        for subject in ["site.toml", "building.pg"] {
            folder.pantagruel(&["check", subject, "--deny-warnings"]).succeeded();
        }
        // What a recipe allows is only a conflict of two entities' reports in one message.
        folder.write("bare.txt", folder.read("building.pg").replace("allow(", "("));
        folder.pantagruel(&["check", "bare.txt", "--deny-warnings", "--lenient"]).succeeded();
        assert_is_formatted_and_fires_each_rule(name, &folder);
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

fn brightness(level: i64) -> Json {
    json!({ "brightness": level })
}

/// Changes the program of a recipe, which must have the words.
fn rewrite(folder: &Folder, changes: &[(&str, &str)]) {
    for (from, to) in changes {
        assert!(folder.read("building.pg").contains(from), "{from}");
        folder.write("building.pg", folder.read("building.pg").replace(from, to));
    }
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn the_sensor_light_warns_and_goes_off_but_leaves_a_lamp_that_was_dimmed_by_hand() {
    let broker = Mosquitto::open();
    let bridge = Bridge::online(&broker, &[motion(1, "hall/motion"), light(2, "hall/a"), light(3, "hall/b")]);
    let folder = live("sensor-light", &broker, &[]);
    rewrite(&folder, &[("for 5m30s", "for 600ms"), ("for 5m", "for 300ms")]);
    let lamps = ["hall/a", "hall/b"];
    lamps.iter().for_each(|lamp| bridge.retain(lamp, json!({ "state": "OFF", "brightness": 10 })));
    let site = folder.run();
    bridge.report("hall/motion", occupied(true));
    bridge.expect(&lamps.map(|lamp| (lamp, brightness(254))));
    lamps.iter().for_each(|lamp| bridge.report(lamp, json!({ "state": "ON", "brightness": 254 })));
    bridge.report("hall/b", brightness(5));
    site.wait_for("set_by_hand(true)");
    bridge.report("hall/motion", occupied(false));
    bridge.expect(&[("hall/a", brightness(51)), ("hall/a", off())]);
    assert_eq!(site.stop().matches("set_by_hand(true)").count(), 1);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn heating_follows_the_knob_but_not_while_a_window_is_open() {
    let broker = Mosquitto::open();
    let features = [numeric("current_heating_setpoint", 3, 5, 30), numeric("local_temperature", 1, 0, 50)];
    let radiator = device(1, "den/radiator", json!([{ "type": "climate", "features": features }]));
    let window = device(2, "den/window", json!([binary("contact", 1, json!(false), json!(true))]));
    let bridge = Bridge::online(&broker, &[radiator, window]);
    let folder = live("heating-control", &broker, &["for 1m"]);
    rewrite(&folder, &[("else 17", "else this.comfort")]);
    let set = |degrees: i64| json!({ "current_heating_setpoint": degrees });
    let obey = |degrees| {
        bridge.expect(&[("den/radiator", set(degrees))]);
        bridge.report("den/radiator", set(degrees));
    };
    let _site = folder.run();
    obey(21);
    bridge.report("den/radiator", set(24));
    obey(24);
    bridge.report("den/window", json!({ "contact": false }));
    obey(7);
    bridge.report("den/radiator", set(25));
    obey(7);
    bridge.report("den/window", json!({ "contact": true }));
    obey(21);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn smoke_from_before_the_first_start_lights_and_unlocks_and_the_wall_switch_cannot_undo_it() {
    let broker = Mosquitto::open();
    let bolt = json!([{ "type": "lock", "features": [binary("state", 7, json!("LOCK"), json!("UNLOCK"))] }]);
    let detector = device(1, "hall/smoke", json!([binary("smoke", 1, json!(true), json!(false))]));
    let bridge = Bridge::online(&broker, &[detector, light(2, "hall/lamp"), device(3, "hall/lock", bolt)]);
    bridge.retain("hall/smoke", json!({ "smoke": true }));
    let folder = live("fire-override", &broker, &[]);
    let _site = folder.run();
    let full = [("hall/lamp", json!({ "state": "ON", "brightness": 254 }))];
    bridge.expect(&[&full[..], &[("hall/lock", json!({ "state": "UNLOCK" }))]].concat());
    bridge.report("hall/lamp", json!({ "state": "ON", "brightness": 254 }));
    bridge.report("hall/lamp", off());
    bridge.expect(&full);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn an_appliance_on_a_plain_plug_says_when_it_has_finished() {
    let broker = Mosquitto::open();
    let (_bridge, plug) = (Bridge::online(&broker, &[]), Bridge::connect(&broker, "tele"));
    let folder = live("appliance-finished", &broker, &["for 1m", "for 5m"]);
    let site = folder.run();
    site.wait_for_count(": connected", 2);
    plug.report("washer/SENSOR", json!({ "ENERGY": { "Power": 1900 } }));
    site.wait_for("set_has_run(true)");
    plug.report("washer/SENSOR", json!({ "ENERGY": { "Power": 0.4 } }));
    site.wait_for("family: washer has finished");
}
