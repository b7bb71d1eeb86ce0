//! State folders as released versions left them. Never write a fixture anew: add one for each format.

use std::fs;
use std::process::Command;

use serde_json::json;

use crate::dongle::emulate::listening;
use crate::support::devices::off;
use crate::support::{Bridge, Folder, Mosquitto, json_lines, project};

fn copy_of(fixture: &str) -> Folder {
    let folder = Folder::new();
    let source = project("tests/fixtures").join(fixture).join(".");
    assert!(Command::new("cp").arg("-R").arg(source).arg(folder.path("")).status().unwrap().success());
    folder
}

#[test]
fn the_history_of_format_1_replays() {
    let arguments = ["replay", "site.toml", "--since", "2026-12-01T00:00:00Z", "--format", "json"];
    let rows = json_lines(&copy_of("state-1").pantagruel(&arguments).succeeded());
    let rows: Vec<_> =
        rows.iter().map(|row| json!([row["time"], row["rule"], row["entity"], row["args"][0]])).collect();
    let expected = json!([
        ["2026-12-20T10:16:53.741Z", "visit", "house", 1],
        ["2026-12-20T10:16:53.741Z", "visit", "house", "home"],
        ["2026-12-20T10:16:56.548Z", "state", "log", "mode home, visits 1, power 12.5"],
        ["2026-12-20T10:17:04.344Z", "visit", "house", 2],
        ["2026-12-20T10:17:04.344Z", "visit", "house", "home"],
        ["2026-12-20T10:17:08.015Z", "state", "log", "mode home, visits 2, power 12.5"],
        ["2026-12-20T10:17:13.365Z", "frost", "attic/heater", true],
    ]);
    assert_eq!(json!(rows), expected);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_site_goes_on_from_format_1_with_its_devices_variables_waits_and_network() {
    let (folder, broker) = (copy_of("state-1"), Mosquitto::open());
    let (_emulator, dongle) = listening(&folder, "zstack");
    let site = folder.read("site.toml").replace("tcp://127.0.0.1:16638", &dongle);
    folder.write("site.toml", site.replace("mqtt://127.0.0.1:18830", &broker.url()));
    let list =
        |port| folder.path(&format!("state/bridge-mqtt_3a_2f_2f127.0.0.1_3a{port}_2fzigbee2mqtt.json"));
    fs::rename(list(18830), list(broker.port)).unwrap();
    let backup = "state/zigbee/b47d6bed111930aa-backup.json";
    folder.pantagruel(&["dongle", "restore", "site.toml", backup]).succeeded();

    // The broker has no device list, so the remembered one must serve.
    let bridge = Bridge::connect(&broker, "zigbee2mqtt");
    bridge.retain("bridge/state", json!({ "state": "online" }));
    let site = folder.start();
    site.wait_for("devices: 6, entities: 6");
    site.wait_for("log: mode home, visits 2, power 1800.5");
    bridge.expect(&[("0x0000000000000001", off())]);
    site.stop();

    let past = folder.latest_state();
    assert_eq!(past.world().next_deadline(), Some(8_127 + 36_500 * 86_400_000));
    assert_eq!(past.world().value("0x0000000000000002", "available"), Some(&false.into()));
    assert_eq!(past.world().value("0x0250470000000001", "occupancy"), Some(&true.into()));
}
