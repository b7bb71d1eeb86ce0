//! State folders as released versions left them. Never write a fixture anew: add one for each format.

use std::fs;

use coordinator::journal::{DiskJournal, Journal, Retention, StateFolder};
use serde_json::{Value as Json, json};

use crate::dongle::emulate::listening;
use crate::support::devices::off;
use crate::support::{Bridge, Folder, Mosquitto, json_lines};

fn format_1_history(folder: &Folder) -> Vec<Json> {
    let arguments = ["replay", "site.toml", "--since", "2026-12-01T00:00:00Z", "--format", "json"];
    let rows = json_lines(&folder.pantagruel(&arguments).succeeded());
    rows.iter().map(|row| json!([row["time"], row["rule"], row["entity"], row["args"][0]])).collect()
}

#[test]
fn the_history_of_format_1_replays() {
    let rows = format_1_history(&Folder::copy_of("state-1"));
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
    let (folder, broker) = (Folder::copy_of("state-1"), Mosquitto::open());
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

    let state = folder.latest_state();
    assert_eq!(folder.read("state/format"), "pantagruel state format 2\n");
    assert_eq!(format_1_history(&folder)[..7], format_1_history(&Folder::copy_of("state-1")));
    assert_eq!(state.world().next_deadline(), Some(8_127 + 36_500 * 86_400_000));
    assert_eq!(state.world().value("0x0000000000000002", "available"), Some(&false.into()));
    assert_eq!(state.world().value("0x0250470000000001", "occupancy"), Some(&true.into()));
}

#[test]
fn a_folder_of_format_2_replays_and_goes_on() {
    let folder = Folder::copy_of("state-2");
    assert_eq!(notifications(&folder), ["start 11", "start 12"]);
    let deadline = folder.latest_state().world().next_deadline();
    let site = folder.start();
    site.wait_for("log: start 13");
    site.stop();
    assert_eq!(notifications(&folder), ["start 11", "start 12", "start 13"]);
    assert!(deadline.is_some() && folder.latest_state().world().next_deadline() == deadline);
}

#[test]
fn a_folder_of_format_2_keeps_state_holds_and_put_off_calls() {
    let folder = Folder::copy_of("state-2-claims");
    let site = folder.start();
    site.wait_for("log: start 3");
    site.stop();
    let state = folder.latest_state();
    let (holds, put_off) = (state.world().holds("heater"), state.world().put_off_calls("log"));
    assert_eq!(state.world().value("Room/hall", "starts"), Some(&3.into()));
    assert_eq!((&holds[0].arguments[..], holds[0].priority), (&[21.into()][..], 10));
    assert_eq!((put_off.len(), &put_off[0].arguments[..]), (1, &["a century".into()][..]));
}

#[test]
fn a_stored_program_that_no_longer_compiles_costs_a_warning() {
    let folder = Folder::copy_of("state-2");
    let state = folder.latest_state();
    let (mut snapshot, retention) =
        (state.snapshot(), Retention { age: u64::MAX, bytes: u64::MAX, absent: 0 });
    snapshot.sources[0].text.push_str("syntax of an earlier release");
    let (lock, commands) =
        (StateFolder::lock(&folder.path("state")).unwrap(), transport::channel::pair().1.commands);
    DiskJournal::open(lock, retention, commands, state.world().program()).unwrap().0.close(snapshot);

    let warning = "the journal holds a program that this version cannot compile";
    assert!(folder.pantagruel(&["replay", "site.toml"]).log.contains(warning));
    let site = folder.start();
    site.wait_for(warning);
    site.wait_for("log: start 13");
    site.stop();
    assert_eq!(folder.latest_state().world().next_deadline(), state.world().next_deadline());
    assert_eq!(notifications(&folder), ["start 11", "start 12", "start 13"]);
}

/// Gives the text of each notification that `replay` shows.
pub(crate) fn notifications(folder: &Folder) -> Vec<String> {
    let rows = json_lines(&folder.pantagruel(&["replay", "site.toml", "--format", "json"]).succeeded());
    rows.iter()
        .filter(|row| row["action"] == "notify")
        .map(|row| row["args"][0].as_str().unwrap().into())
        .collect()
}
