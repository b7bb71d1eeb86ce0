//! zigpy-znp and bellows, which ZHA is built on, as hosts of the emulator.

use std::process::Command;

use hw::Json;
use hw::emulator::Chip;
use hw::zigbee::Ieee;

use super::{Stick, emulate, peer};
use crate::support::{Folder, Process, json_lines, project};

/// Runs it once, and returns what it found.
fn zigpy(folder: &Folder, adapter: &str, port: &str, newcomers: usize) -> Json {
    let mut command = Command::new(peer("zigpy/bin/python"));
    command.arg(project("tests/peers/zigpy_host.py")).current_dir(folder.path(""));
    command.args([adapter, &port.replace("tcp:", "socket:"), "zigpy.json", &newcomers.to_string()]);
    json_lines(&Process::spawn(command).finish().succeeded()).remove(0)
}

fn address(json: &Json) -> Ieee {
    json.as_str().unwrap().parse().unwrap()
}

fn forms_and_resumes(adapter: &str) {
    let folder = Folder::new();
    let (_emulator, port) = emulate::listening(&folder, adapter);
    let formed = zigpy(&folder, adapter, &port, 0);
    assert_eq!(zigpy(&folder, adapter, &port, 0), formed);
    let ours = &json_lines(&folder.pantagruel(&["dongle", "info", &port, "--format", "json"]).succeeded())[0]
        ["network"];
    assert_eq!((&ours["pan_id"], &ours["channel"]), (&formed["pan_id"], &formed["channel"]));
    assert_eq!(address(&ours["extended_pan_id"]), address(&formed["extended_pan_id"]));
}

/// It reads the memory that our driver wrote, and our driver the backups that it wrote.
fn takes_our_network_and_we_take_its_backups(chip: Chip, adapter: &str) {
    let (stick, folder) = (Stick::new(chip, &["light", "plug"]), Folder::new());
    folder.pantagruel(&["dongle", "form", &stick.port]).succeeded();
    let network = stick.emulator.network().unwrap();
    let found = zigpy(&folder, adapter, &stick.port, 2);
    assert!(stick.emulator.network().unwrap().is_same(&network));
    assert_eq!(address(&found["extended_pan_id"]), network.extended_pan_id);
    assert_eq!(found["models"], serde_json::json!(["virtual-light", "virtual-plug"]));
    assert!(stick.devices.iter().all(|device| device.1.get("state").unwrap() == true));

    folder.pantagruel(&["dongle", "backup", &stick.port, "ours.json"]).succeeded();
    let [ours, theirs] =
        ["ours.json", "zigpy.json"].map(|file| serde_json::from_str::<Json>(&folder.read(file)).unwrap());
    for field in [
        "/coordinator_ieee",
        "/pan_id",
        "/extended_pan_id",
        "/channel",
        "/network_key/key",
        "/stack_specific",
        "/devices/1/link_key/key",
    ] {
        assert_eq!(ours.pointer(field), theirs.pointer(field), "{field}");
    }
    stick.move_to(Chip::Ember(14), &folder, "zigpy.json");
    stick.move_to(Chip::Cc2652, &folder, "zigpy.json.zha");
}

#[test]
#[ignore = "needs zigpy-znp; run tests/run"]
fn zigpy_znp_forms_and_resumes_a_network() {
    forms_and_resumes("zstack");
}

#[test]
#[ignore = "needs bellows; run tests/run"]
fn bellows_forms_and_resumes_a_network() {
    forms_and_resumes("ember");
}

#[test]
#[ignore = "needs zigpy-znp; run tests/run"]
fn zigpy_znp_takes_our_network_and_we_take_its_backups() {
    takes_our_network_and_we_take_its_backups(Chip::Cc2652, "zstack");
    takes_our_network_and_we_take_its_backups(Chip::Cc2531, "zstack");
}

#[test]
#[ignore = "needs bellows; run tests/run"]
fn bellows_takes_our_network_and_we_take_its_backups() {
    takes_our_network_and_we_take_its_backups(Chip::Ember(19), "ember");
}
