//! The real zigbee2mqtt as host of the emulator, and the same site over it and over our driver.

use std::process::Command;

use hw::emulator::Chip;
use serde_json::json;

use super::{BINDINGS, PROGRAM, ROOMS, Stick, peer};
use crate::support::http::Http;
use crate::support::{Bridge, Folder, Mosquitto, Process, eventually};

const OTHERS: [&str; 7] = ["plug", "climate", "contact", "cover", "thermostat", "lock", "double-switch"];

pub(crate) fn configure(folder: &Folder, broker: &Mosquitto, stick: &Stick, adapter: &str) {
    let names = stick
        .devices
        .iter()
        .map(|(name, device)| (device.ieee().to_string(), json!({ "friendly_name": name })));
    // JSON is YAML too.
    let configuration = json!({
        "version": 5,
        "mqtt": { "server": broker.url() },
        "serial": { "port": stick.port, "adapter": adapter },
        "ota": { "disable_automatic_update_check": true },
        "frontend": { "enabled": false },
        "advanced": { "log_output": ["console"], "network_key": "GENERATE", "pan_id": "GENERATE", "ext_pan_id": "GENERATE" },
        "devices": names.collect::<hw::Properties>(),
    });
    folder.write("configuration.yaml", configuration.to_string());
}

#[track_caller]
pub(super) fn wait_for(bridge: &Process, words: &str, count: usize) {
    eventually(
        || format!("{count} of `{words}` in:\n{}", bridge.out()),
        || (bridge.out().matches(words).count() >= count).then_some(()),
    );
}

pub(crate) fn start(folder: &Folder) -> Process {
    let mut command = Command::new(peer("nodejs-22/bin/node"));
    command.arg(peer("zigbee2mqtt/node_modules/zigbee2mqtt/index.js"));
    command.env("ZIGBEE2MQTT_DATA", folder.path("")).env("Z2M_ONBOARD_NO_SERVER", "1");
    // It would take our commit for its own, and try to rebuild itself.
    command.env("GIT_DIR", folder.path("no-repository"));
    let bridge = Process::spawn(command);
    wait_for(&bridge, "Zigbee2MQTT started!", 1);
    bridge
}

fn the_same_lights_switch(chip: Chip, adapter: &str, next: Chip) {
    let stick = Stick::new(chip, &[&ROOMS[..], &OTHERS].concat());
    let (broker, folder) = (Mosquitto::open(), Folder::new());
    configure(&folder, &broker, &stick, adapter);
    let bridge = start(&folder);
    assert!(bridge.out().contains("started (reset)"));
    Bridge::connect(&broker, "zigbee2mqtt").report("bridge/request/permit_join", json!({ "time": 120 }));
    wait_for(&bridge, "Successfully interviewed", stick.devices.len());
    for name in ROOMS {
        wait_for(&bridge, &format!("Successfully configured '{name}'"), 1);
    }
    bridge.stop();
    let bridge = start(&folder);
    assert!(bridge.out().contains("started (resumed)"));

    folder.write("building.pg", PROGRAM);
    folder.write(
        "site.toml",
        format!("{BINDINGS}[[zigbee2mqtt]]\nurl = {:?}\n[http]\nlisten = \"127.0.0.1:0\"", broker.url()),
    );
    let site = folder.run();
    stick.walk_through();
    for seconds in [60, 0] {
        let answer = Http::of(&site).post("/api/permit-join", json!({ "seconds": seconds }));
        assert_eq!((answer.status, stick.emulator.is_open()), (200, seconds > 0), "{answer:?}");
    }
    site.stop();
    bridge.stop();

    let ours = stick.site();
    let site = ours.start();
    site.wait_for_count("is set up", stick.devices.len());
    stick.walk_through();
    site.stop();

    stick.move_to(next, &folder, "coordinator_backup.json");
    let _site = ours.run();
    stick.walk_through();
}

#[test]
#[ignore = "needs zigbee2mqtt and Mosquitto; run tests/run"]
fn the_same_lights_switch_through_zigbee2mqtt_and_our_driver_on_zstack() {
    the_same_lights_switch(Chip::Cc2652, "zstack", Chip::Ember(13));
}

#[test]
#[ignore = "needs zigbee2mqtt and Mosquitto; run tests/run"]
fn the_same_lights_switch_through_zigbee2mqtt_and_our_driver_on_ember() {
    the_same_lights_switch(Chip::Ember(18), "ember", Chip::Cc2652);
}
