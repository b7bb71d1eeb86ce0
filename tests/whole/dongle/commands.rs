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

#[test]
fn supports_answers_by_the_name_on_the_box_or_the_one_that_the_device_gives() {
    let supports = |model: &str| Folder::new().pantagruel(&["dongle", "supports", model]);
    let thermostat = supports("_tze200_aoclfnxz").succeeded();
    assert!(
        thermostat.contains("BHT-002") && thermostat.contains("current_heating_setpoint"),
        "{thermostat}"
    );
    assert!(
        supports("snzb 02")
            .succeeded()
            .contains("SONOFF SNZB-02 (Temperature and humidity sensor): supported\n")
    );
    assert!(supports("ikea styrbar").succeeded().contains("action"));
    assert!(supports("PTM 216Z").succeeded().contains("not "), "Green Power");
    assert!(supports("flux capacitor").refused().contains("the catalog has no `flux capacitor`"));
}

#[test]
fn a_diagnosis_holds_the_traffic_and_no_key_or_code() {
    for (chip, ezsp) in
        [(Chip::Cc2652, "13"), (Chip::Cc2531, "13"), (Chip::Ember(13), "13"), (Chip::Ember(14), "14")]
    {
        let (stick, folder) = (Stick::new(chip, &["door/lock"]), Folder::new());
        let diagnosis = Process::spawn(folder.command(&[
            "dongle",
            "diagnose",
            &stick.port,
            "trace.txt",
            "--permit-join",
            "--for",
            "5m",
        ]));
        let lock = stick.device("door/lock");
        eventually(|| diagnosis.log(), || (!lock.received(0x0101).is_empty()).then_some(()));
        lock.send_raw(1, 0x0101, b"\x09\xee\x20\x00\x02\x01\x00\x08SESAME42", None);
        eventually(
            || "its answer".into(),
            || lock.received(0x0101).iter().any(|frame| frame[1] == 0xee).then_some(()),
        );
        diagnosis.stop();
        folder.pantagruel(&["dongle", "backup", &stick.port, "backup.json"]).succeeded();
        let backup: hw::Json = serde_json::from_str(&folder.read("backup.json")).unwrap();
        let mut decode = folder.command(&["dongle", "decode", "--ezsp", ezsp]);
        let decoded =
            decode.stdin(std::fs::File::open(folder.path("trace.txt")).unwrap()).output().unwrap().stdout;
        let text = folder.read("trace.txt") + &String::from_utf8_lossy(&decoded);
        assert!(
            text.contains("ReadAttributesResponse") && text.contains(" > ") && text.contains("virtual-lock"),
            "{text}"
        );
        let stack = &backup["stack_specific"];
        let secrets =
            [&backup["network_key"]["key"], &stack["zstack"]["tclk_seed"], &stack["ezsp"]["hashed_tclk"]];
        for secret in
            secrets.iter().filter_map(|it| it.as_str()).chain([hw::zigbee::hex(b"SESAME42").as_str()])
        {
            assert!(!text.contains(secret), "{chip:?}: {secret}");
        }
    }
}

#[test]
fn a_failure_is_saved_in_the_diagnosis() {
    let folder = Folder::new();
    assert!(
        folder.pantagruel(&["dongle", "diagnose", "missing"]).refused().contains("there is no such port")
    );
    assert!(
        folder.read("dongle-diagnosis.txt").contains("# error: the dongle at missing: there is no such port")
    );
    assert!(folder.pantagruel(&["dongle", "diagnose", "missing"]).refused().contains("--force"));
}

#[test]
fn a_site_files_data_points_are_properties_and_what_they_cannot_do_is_refused_by_check() {
    let stick = Stick::new(Chip::Cc2652, &["hall/climate"]);
    stick.device("hall/climate").imitate("_TZE200_newmodel", "TS0601");
    let folder = stick.site();
    let points = "[dongle.tuya._TZE200_newmodel]\nstate = { point = 1, type = \"boolean\", kind = \"light\", settable = true }\n\
                  brightness = { point = 2, kind = \"light\", min = 0, max = 254, settable = true }\n";
    let site = folder.read("site.toml") + points;
    folder.write("site.toml", &site);
    stick.pair(&folder).stop();
    assert!(folder.pantagruel(&["devices", "site.toml"]).succeeded().contains("entity hall/climate : Light"));
    folder.pantagruel(&["check", "site.toml", "--devices"]).succeeded();
    folder.write("site.toml", site.replace("dim = \"brightness\"", "dim = \"brightness_step\""));
    let refusal = folder.pantagruel(&["check", "site.toml", "--devices"]).refused();
    assert!(
        refusal.contains(
            "it is no `Light`, because its `brightness_step` cannot be used: the dongle driver cannot send it"
        ),
        "{refusal}"
    );
    folder.write("site.toml", site.replace("min = 0", "divisor = 0"));
    assert!(folder.pantagruel(&["check", "site.toml"]).refused().contains("must be above zero"));
}
