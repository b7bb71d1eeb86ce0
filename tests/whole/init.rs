//! `init`, and then the commands that it suggests.

use hw::emulator::Chip;
use serde_json::{Value as Json, json};

use crate::dongle::Stick;
use crate::support::browser::browse;
use crate::support::devices::{binary, device, light, motion, occupied, off, on};
use crate::support::http::Http;
use crate::support::{
    Bridge, Finished, Folder, Mosquitto, Process, eventually, guarded_broker, json_lines, shared,
};

/// A folder in which `init` has run, and what it said.
fn initialized(devices: &[Json]) -> (Mosquitto, Bridge, Folder, String) {
    let (broker, folder) = (Mosquitto::open(), Folder::new());
    let bridge = Bridge::online(&broker, devices);
    let said = folder.pantagruel(&["init", "--mqtt", &broker.url()]).succeeded();
    assert_checks(&folder);
    assert!(folder.pantagruel(&["test"]).succeeded().ends_with("2 passed, 0 failed\nevery rule fired\n"));
    (broker, bridge, folder, said)
}

#[track_caller]
fn assert_checks(folder: &Folder) {
    let Finished { code, log, .. } = folder.pantagruel(&["check", "site.toml"]);
    assert_eq!((code, log.as_str()), (Some(0), ""));
}

/// The room of each device that has one.
fn rooms(folder: &Folder) -> Json {
    let rows = json_lines(&folder.pantagruel(&["devices", "site.toml", "--format", "json"]).succeeded());
    assert!(rows.iter().all(|row| row["warnings"] == json!([])), "{rows:?}");
    let room = |row: &Json| {
        Some((row["name"].as_str()?.to_owned(), json!(row["entities"][0]["attributes"]["room"].as_str()?)))
    };
    rows.iter().filter_map(room).collect()
}

fn edit(folder: &Folder, from: &str, to: &str) {
    let program = folder.read("building.pg");
    assert!(program.contains(from), "{program}");
    folder.write("building.pg", program.replace(from, to));
}

fn assert_ideas_check(folder: &Folder) {
    folder.pantagruel(&["fmt", "--check"]).succeeded();
    folder.write("building.pg", folder.read("building.pg").replace("// keep ", "keep "));
    edit(folder, "// (", "(");
    edit(folder, "// when ", "when ");
    edit(folder, "// trigger ", "trigger ");
    assert_checks(folder);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn what_init_writes_switches_each_rooms_lights_also_those_paired_later() {
    let outlet = json!([{ "type": "switch", "features": [binary("state", 7, json!("ON"), json!("OFF"))] }]);
    let mut devices = vec![
        motion(1, "motion_1"),
        light(2, "light_1_a"),
        light(3, "light_1_b"),
        motion(4, "motion_2"),
        light(5, "light_2_a"),
        device(6, "light_1_server", outlet),
    ];
    let (_broker, mut bridge, folder, said) = initialized(&devices);
    assert!(said.contains("for 6 devices") && said.contains("by motion in: 1, 2."), "{said}");
    edit(&folder, "for 5m", "for 50ms");
    let _site = folder.run();
    bridge.report("motion_1", occupied(true));
    bridge.expect(&[("light_1_a", on()), ("light_1_b", on())]);
    bridge.report("motion_1", occupied(false));
    bridge.expect(&[("light_1_a", off()), ("light_1_b", off())]);
    devices.extend([motion(7, "motion_attic"), light(8, "light_attic_a")]);
    bridge.list(&devices);
    bridge.report("motion_attic", occupied(true));
    bridge.expect(&[("light_attic_a", on())]);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn rooms_of_one_name_on_two_floors_stay_apart() {
    let places = ["1/hall", "2/hall", "lobby"];
    let pair = |(place, serial)| {
        [motion(serial, &format!("{place}/motion")), light(serial + 10, &format!("{place}/light"))]
    };
    let (_broker, bridge, folder, _) =
        initialized(&places.into_iter().zip(1..).flat_map(pair).collect::<Vec<_>>());
    edit(&folder, "for 5m", "for 50ms");
    let _site = folder.run();
    for (occupancy, command) in [(true, on()), (false, off())] {
        for place in places {
            bridge.report(&format!("{place}/motion"), occupied(occupancy));
            bridge.expect(&[(&format!("{place}/light"), command.clone())]);
        }
    }
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_motion_sensor_does_not_darken_a_room_that_has_a_presence_sensor() {
    let radar = device(5, "den/radar", json!([binary("presence", 1, json!(true), json!(false))]));
    let devices = [
        motion(1, "den/motion"),
        light(2, "den/light"),
        motion(3, "hall/motion"),
        light(4, "hall/light"),
        radar,
    ];
    let (_broker, bridge, folder, _) = initialized(&devices);
    edit(&folder, "for 5m", "for 50ms");
    let _site = folder.run();
    bridge.report("den/radar", json!({ "presence": true }));
    bridge.expect(&[("den/light", on())]);
    bridge.report("den/motion", occupied(false));
    bridge.report("hall/motion", occupied(false));
    bridge.expect(&[("hall/light", off())]);
    bridge.report("den/radar", json!({ "presence": false }));
    bridge.expect(&[("den/light", off())]);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn hostile_names_stay_text() {
    let odd = "\"\\ */ end\n[[x]]\u{1b}[2J\u{2028}'";
    let press =
        json!([{ "type": "enum", "name": "action", "property": "action", "access": 1, "values": [odd] }]);
    let name = |rest: &str| format!("{}/{rest}", odd.replace('/', "|"));
    let devices = [light(1, &name("{room}*")), motion(2, &name("motion")), device(3, odd, press)];
    let (_broker, _bridge, folder, said) = initialized(&devices);
    assert_eq!(rooms(&folder)[name("motion")], odd.replace('/', "|"));
    let written = said + &folder.read("building.pg") + &folder.read("site.toml");
    assert!(!written.contains(['\u{1b}', '\r']) && !written.contains("\n[[x]]"), "{written}");
    assert_ideas_check(&folder);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_bridge_with_no_devices_gives_a_site_that_checks() {
    let (.., said) = initialized(&[]);
    assert!(said.contains("switch nothing yet"), "{said}");
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_real_buildings_devices_all_find_an_interface_and_the_right_room() {
    let Some(path) = shared("zigbee2mqtt/bridge-devices.json") else { return };
    let devices: Vec<Json> = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    let (_broker, bridge, folder, said) = initialized(&devices);
    assert!(said.contains("for 43 devices") && said.contains("2 devices become no entity"), "{said}");
    let rooms = rooms(&folder);
    for (name, room) in [
        ("lobby/front door/lock", "lobby"),
        ("floor1/office 101/blind", "office 101"),
        ("会议室/开关", "会议室"),
        ("server_room_outlet", "server_room"),
        ("lounge-cube", "lounge"),
    ] {
        assert_eq!(rooms[name], room);
    }
    assert_eq!(rooms["Panic Button"], Json::Null);
    let listing = folder.pantagruel(&["devices", "site.toml"]).succeeded();
    for interface in ["Lock", "ModeThermostat", "HeatDemand", "Cover", "TunableLight", "Siren", "ChildLock"] {
        assert!(listing.contains(&format!(" {interface}")), "no device is a {interface}: {listing}");
    }
    let _site = folder.run();
    bridge.report("lobby/motion", occupied(true));
    bridge.expect(&[("lobby/ceiling", on()), ("lobby/desk lamp", on())]);
    assert_ideas_check(&folder);
}

#[test]
fn init_pairs_a_dongles_devices_which_work_once_they_are_named() {
    let names = [
        "hall/motion",
        "hall/color-light",
        "a/thermostat",
        "a/lock",
        "a/cover",
        "a/fan",
        "a/plug",
        "a/climate",
        "a/leak",
    ];
    let (stick, folder) = (Stick::new(Chip::Ember(13), &names), Folder::new());
    let init = Process::spawn(folder.command(&[
        "init",
        "--dongle",
        &stick.port,
        "--pair",
        "1m",
        "--adapter",
        "ember",
    ]));
    init.wait_for_count("ready  ", names.len());
    init.signal(rustix::process::Signal::INT);
    assert!(init.finish().succeeded().contains("for 9 devices"));
    assert_checks(&folder);
    for name in names {
        let address = stick.device(name).ieee();
        folder.write(
            "site.toml",
            folder.read("site.toml").replace(&format!("\"{address}\""), &format!("{name:?}")),
        );
    }
    let listing = folder.pantagruel(&["devices", "site.toml"]).succeeded();
    for entity in [
        "light : Light, DimmableLight, TunableLight, ColorLight",
        "thermostat : Thermostat, ModeThermostat",
        "lock : LockState, Voltage, Lock",
        "cover : Cover",
        "fan : FanMode, Fan",
        "plug : Current, Voltage, Switch, PowerMeter",
        "climate : Voltage, Thermometer, Hygrometer",
        "leak : BatteryLow, Tamper, Voltage, LeakSensor",
    ] {
        assert!(listing.contains(entity), "{entity}: {listing}");
    }
    let site = folder.run();
    stick.device("hall/motion").set("occupancy", true).unwrap();
    eventually(
        || site.log(),
        || (stick.device("hall/color-light").get("state").unwrap() == true).then_some(()),
    );
}

#[test]
fn with_no_dongle_at_the_port_init_says_so_and_writes_no_site() {
    let folder = Folder::new();
    let log = folder.pantagruel(&["init", "--dongle", "no-such-port"]).refused();
    assert!(log.contains("no-such-port") && !folder.path("site.toml").exists(), "{log}");
}

#[test]
fn an_existing_file_stops_init_before_anything_is_written() {
    for (existing, other) in [("site.toml", "building.pg"), ("building.pg", "site.toml")] {
        let folder = Folder::new();
        folder.write(existing, "mine");
        let log = folder.pantagruel(&["init", "--mqtt", &Mosquitto::new().url()]).refused();
        assert!(log.contains(&format!("{existing} already exists")), "{log}");
        assert!(folder.read(existing) == "mine" && !folder.path(other).exists());
    }
}

#[test]
fn with_no_broker_init_says_so_and_writes_nothing() {
    let (folder, url) = (Folder::new(), Mosquitto::new().url());
    let log = folder.pantagruel(&["init", "--mqtt", &url, "--timeout", "1s", "--folder", "new"]).refused();
    assert!(log.contains("refused the connection"), "{log}");
    assert!(!folder.path("new").exists());
}

#[test]
#[ignore = "needs mosquitto and openssl; run tests/run"]
fn the_site_says_where_the_password_and_certificates_are_and_holds_neither() {
    let folder = Folder::new();
    let (broker, url) = guarded_broker(&folder);
    Bridge::connect(&broker, "my/z2m").list(&[light(1, "lamp")]);
    folder.write("password", "s3cret\r\n");
    let with_password = url.replace("://", "://me:s3cret@");
    for (place, credentials) in [
        ("a", with_password),
        ("b", format!("{url} --username me --password-env MQTT_PASSWORD")),
        ("c/d", format!("{url} --username me --password-file password")),
    ] {
        let run = |line: String| {
            let mut command = folder.command(&line.split_whitespace().collect::<Vec<_>>());
            command.env("MQTT_PASSWORD", "s3cret");
            Process::spawn(command).finish()
        };
        let init = run(format!(
            "init --mqtt {credentials} --base-topic my/z2m --folder {place} \
             --ca-file ca.pem --certificate-file client.pem --key-file client.key"
        ));
        let site = format!("{place}/site.toml");
        assert!(!format!("{init:?}{}", folder.read(&site)).contains("s3cret"));
        assert!(run(format!("devices {site}")).succeeded().contains("entity lamp"));
    }
}

#[test]
#[ignore = "needs Chromium and mosquitto; run tests/run"]
fn the_console_keeps_a_real_devices_settings_apart_from_its_everyday_controls() {
    let Some(path) = shared("zigbee2mqtt/bridge-devices.json") else { return };
    let devices: Vec<Json> = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    let (_broker, _bridge, folder, _) = initialized(&devices);
    let site = Process::spawn(folder.command(&["run", "site.toml", "--listen", "127.0.0.1:0"]));
    browse("settings", &Http::of(&site), |instruction| panic!("{instruction}"));
}
