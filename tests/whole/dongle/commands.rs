//! `pantagruel dongle` and `pantagruel demo`.

use std::os::unix::fs::PermissionsExt;

use hw::emulator::Chip;

use super::{ROOMS, Stick};
use crate::support::{Folder, Process, eventually, json_lines};

#[test]
fn the_demo_shows_every_rule_at_work_and_leaves_nothing_behind() {
    let folder = Folder::new();
    let mut command = folder.command(&["demo"]);
    command.env("TMPDIR", folder.path(""));
    let demo = Process::spawn(command);
    let expected = [
        "Z-Stack",
        "EZSP 13",
        "EZSP 19",
        "rule welcome: lobby/light.dim(254)",
        "rule lights_on: office/guest_lamp.switch(true)",
        "rule lights_off: lobby/light.switch(false)",
        "rule heating: office/radiator.heatTo(21.0)",
        "alarm 1: Water leak: kitchen/leak (floor 1, kitchen)",
        "rule leak: kitchen/pump.power(true)",
        "rule shade: studio/blind.position(20)",
        "rule presentation: boardroom/light.dim(40)",
        "office/guest_lamp leaves",
        "rule unshade: studio/blind.position(100)",
    ];
    for words in expected {
        eventually(|| format!("`{words}` in:\n{}", demo.out()), || demo.out().contains(words).then_some(()));
    }
    demo.signal(rustix::process::Signal::INT);
    let out = demo.finish().succeeded();
    let mut warnings = out.lines().filter(|line| line.contains("WARN"));
    assert!(out.contains("0 expired, 0 failed") && warnings.all(|line| line.contains("Water leak")), "{out}");
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 0);
}

#[test]
fn the_demo_ends_by_itself_when_given_a_time() {
    assert!(Folder::new().pantagruel(&["demo", "--for", "300ms"]).succeeded().contains("stopped after"));
}

#[test]
fn every_command_works_while_the_site_runs() {
    let stick = Stick::new(Chip::Ember(16), &ROOMS);
    let folder = stick.site();
    let site = stick.pair(&folder);
    assert!(!stick.emulator.is_open());
    stick.walk_through();
    let info = folder.pantagruel(&["dongle", "info", "site.toml"]).succeeded();
    assert!(
        info.contains("EZSP 16")
            && info.contains("\"hall/light\" (Pantagruel virtual-light): state, brightness"),
        "{info}"
    );
    assert!(folder.pantagruel(&["devices", "site.toml"]).succeeded().contains("entity desk/remote : Remote"));
    folder.pantagruel(&["dongle", "backup", "site.toml", "backup.json"]).succeeded();
    assert_eq!(folder.path("backup.json").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert!(
        folder.pantagruel(&["dongle", "backup", "site.toml", "backup.json"]).refused().contains("--force")
    );
    assert_eq!(site.log().matches(": connected").count(), 1, "a command took the port");

    stick.emulator.swap_chip(Chip::Cc2652);
    stick.emulator.inject(&[0x1a, 0xc1, 0x02, 0x02, 0x9b, 0x7b, 0x7e]);
    let is_blank = || {
        folder.pantagruel(&["dongle", "info", "site.toml"]).out.contains("the dongle is blank").then_some(())
    };
    eventually(|| "the blank dongle".into(), is_blank);
    folder.pantagruel(&["dongle", "restore", "site.toml", "backup.json"]).succeeded();
    stick.walk_through();
    folder.pantagruel(&["dongle", "remove", "site.toml", "hall/light"]).succeeded();
    assert!(!stick.device("hall/light").is_joined());
    assert!(!folder.pantagruel(&["devices", "site.toml"]).succeeded().contains("hall/light"));
    let key =
        serde_json::from_str::<hw::Json>(&folder.read("backup.json")).unwrap()["network_key"]["key"].take();
    assert!(!site.stop().contains(key.as_str().unwrap()));
}

#[test]
fn devices_paired_while_no_site_runs_are_there_when_it_does() {
    let stick = Stick::new(Chip::Cc2652, &ROOMS);
    let folder = stick.site();
    let joining = Process::spawn(folder.command(&["dongle", "permit-join", "site.toml", "--for", "10m"]));
    eventually(|| joining.out(), || (joining.out().matches("ready   ").count() == ROOMS.len()).then_some(()));
    joining.stop();
    assert!(!stick.emulator.is_open());
    let site = folder.run();
    stick.walk_through();
    assert!(!site.stop().contains("is set up"));
}

#[test]
fn looking_at_a_bare_port_forms_nothing() {
    let (stick, folder) = (Stick::new(Chip::Ember(13), &[]), Folder::new());
    let info =
        json_lines(&folder.pantagruel(&["dongle", "info", &stick.port, "--format", "json"]).succeeded());
    assert_eq!((&info[0]["adapter"], &info[0]["problem"]), (&"ember".into(), &"the dongle is blank".into()));
    assert!(folder.pantagruel(&["dongle", "backup", &stick.port, "backup.json"]).refused().contains("blank"));
    assert_eq!(stick.emulator.network(), None);
    assert!(folder.pantagruel(&["dongle", "form", &stick.port]).succeeded().contains("channel 15"));
    assert!(folder.pantagruel(&["dongle", "form", &stick.port]).refused().contains("--force"));
    assert!(
        folder
            .pantagruel(&["dongle", "info", "missing"])
            .refused()
            .contains("the dongle at missing: there is no such port")
    );
}

#[test]
fn of_several_dongles_one_must_be_chosen() {
    let (sticks, folder) = ([Chip::Cc2652, Chip::Ember(13)].map(|chip| Stick::new(chip, &[])), Folder::new());
    let tables = sticks.each_ref().map(|stick| format!("[[dongle]]\nport = {:?}\n", stick.port));
    folder.write("site.toml", format!("program = \"not-yet-written.pg\"\n{}", tables.concat()));
    assert_eq!(
        json_lines(&folder.pantagruel(&["dongle", "info", "site.toml", "--format", "json"]).succeeded())
            .len(),
        2
    );
    assert!(folder.pantagruel(&["dongle", "form", "site.toml"]).refused().contains("--port"));
    folder.pantagruel(&["dongle", "form", "site.toml", "--port", &sticks[1].port]).succeeded();
    assert_eq!(sticks.map(|stick| stick.emulator.network().is_some()), [false, true]);
}

#[test]
fn decode_explains_each_layer_and_fails_on_a_bad_frame() {
    let folder = Folder::new();
    let decode = |arguments: &str| {
        folder.pantagruel(&[&["dongle", "decode"], &arguments.split(' ').collect::<Vec<_>>()[..]].concat())
    };
    assert_eq!(decode("FE 00 21 01 20").succeeded(), "ZNP {command: 8449 (0x2101)}\n  Ping {}\n");
    assert_eq!(decode("1ac038bc7e").succeeded(), "ASH Reset {}\n");
    let report = decode("--layer zcl --cluster 0x0402 18010a00002938ff").succeeded();
    assert!(report.contains("ReportAttributes") && report.contains("value: -200"), "{report}");
    assert!(decode("fe00210121").refused().contains("1 frame could not be read"));
    assert!(decode("hello").refused().contains("hexadecimal"));
}

#[test]
fn listing_ports_gives_one_object_for_each() {
    let ports = json_lines(&Folder::new().pantagruel(&["dongle", "list", "--format", "json"]).succeeded());
    assert_eq!(ports.len(), hw::zigbee::usb_ports().unwrap().len());
}
