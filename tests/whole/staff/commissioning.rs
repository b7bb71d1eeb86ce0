//! Commissioning, through the API and in Chromium.

use hw::emulator::{Chip, Model, VirtualDevice};
use serde_json::{Value as Json, json};

use super::{Home, PROGRAM, SETTINGS, await_value, done};
use crate::dongle::{Stick, zigbee2mqtt};
use crate::support::browser::browse;
use crate::support::http::Http;
use crate::support::{Folder, Mosquitto, eventually};

const IDENTIFY_CLUSTER: u16 = 0x0003;
/// The type of a ZCL frame that is one of its cluster's own commands.
const CLUSTER_SPECIFIC: u8 = 0b01;

fn row<'a>(list: &'a Json, device: &VirtualDevice) -> &'a Json {
    let mut devices = list["devices"].as_array().unwrap().iter();
    devices.find(|row| row["id"] == device.ieee().to_string()).unwrap_or(&Json::Null)
}

impl Home {
    /// Lets a plug join, and makes it the lamp of the room "Küche".
    pub(crate) fn commission_a_lamp(&self, http: &Http) -> VirtualDevice {
        let plug = self.stick.emulator.add(Model::named("plug").unwrap());
        let device = plug.ieee().to_string();
        done(http, "/api/permit-join", json!({ "seconds": 60 }));
        let list = http.when("/api/devices", |list| row(list, &plug)["model"] == "Pantagruel virtual-plug");
        let joined = row(&list, &plug);
        assert!(joined["joined"].is_string() && joined["last_report"].is_string(), "{joined}");
        assert!(joined["relay"] == true && joined["entities"] == json!([]));
        done(http, "/api/devices/identify", json!({ "device": device }));
        assert_eq!(plug.received(IDENTIFY_CLUSTER).len(), 1);
        let choices = json!({ "device": device, "name": "Ann's \"lamp\"", "floor": "2", "room": "Küche", "light": true });
        done(http, "/api/devices", choices);
        await_value(http, "Ann's \"lamp\"", "room", json!("Küche"));
        plug
    }
}

#[test]
fn choices_outlast_a_restart_change_no_file_and_print_as_site_file_text_that_does_the_same() {
    let (home, site, http) = Home::open();
    let site_file = home.folder.read("site.toml");
    let plug = home.commission_a_lamp(&http);
    site.stop();
    assert_eq!(home.folder.read("site.toml"), site_file);
    let (site, http) = home.start();
    await_value(&http, "Ann's \"lamp\"", "floor", json!(2));
    let text = home.folder.pantagruel(&["devices", "site.toml", "--choices"]).succeeded();
    assert_eq!(text, http.get("/api/devices.toml").body);

    let device = plug.ieee().to_string();
    done(&http, "/api/devices/remove", json!({ "device": device }));
    http.when("/api/devices", |list| row(list, &plug).is_null());
    assert_eq!((plug.is_joined(), http.get("/api/devices.toml").body.as_str()), (false, ""));

    home.folder.write("site.toml", site_file + &text);
    site.wait_for("reloaded");
    plug.pair();
    done(&http, "/api/permit-join", json!({ "seconds": 60 }));
    await_value(&http, "Ann's \"lamp\"", "room", json!("Küche"));
}

#[test]
fn a_choice_that_does_not_fit_is_refused_and_a_device_tells_its_battery_and_signal() {
    let (home, _site, http) = Home::open();
    let motion = home.stick.device("hall/motion");
    let device = motion.ieee().to_string();
    let refusals = [
        (json!({ "device": device, "name": "hall/light" }), 400, "another device is called"),
        (json!({ "device": device, "name": "two\nlines" }), 400, "on one line"),
        (json!({ "device": device, "name": "fine", "floor": "ground" }), 400, "a floor is a whole number"),
        (json!({ "device": "0x00", "name": "x" }), 404, "has the device"),
    ];
    for (request, status, words) in refusals {
        let answer = http.post("/api/devices", request.clone());
        assert!(answer.status == status && answer.body.contains(words), "{request}: {answer:?}");
    }
    assert_eq!(http.get("/api/devices.toml").body, "");

    motion.set("battery", 12).unwrap();
    let list = http.when("/api/devices", |list| row(list, motion)["battery"] == 12.0);
    assert!(
        row(&list, motion)["link_quality"].is_u64() && row(&list, motion)["last_report"].is_string(),
        "{list}"
    );
}

#[test]
fn the_time_to_join_ends_when_a_dongles_reset_closes_its_network() {
    let (home, site, http) = Home::open();
    let open_seconds = |health: &Json| health["nodes"][0]["links"][0]["open_seconds"].as_u64().unwrap();
    done(&http, "/api/permit-join", json!({ "seconds": 254 }));
    assert!(open_seconds(&http.get("/api/health").json()) > 200);
    home.stick.emulator.reset();
    site.wait_for_count(": connected", 2);
    assert_eq!((open_seconds(&http.get("/api/health").json()), home.stick.emulator.is_open()), (0, false));
}

fn commission_in_chromium(stick: &Stick, http: &Http) {
    let mut plug = None;
    browse("commissioning", http, |instruction| {
        let plug = plug.get_or_insert_with(|| stick.emulator.add(Model::named("plug").unwrap()));
        let is_so = || match instruction {
            "pair a plug" => plug.is_joined(),
            "see it blink" => {
                plug.received(IDENTIFY_CLUSTER).iter().any(|frame| frame[0] & 0b11 == CLUSTER_SPECIFIC)
            }
            "see it lit" => plug.get("state").unwrap() == true,
            other => panic!("{other}"),
        };
        eventually(|| instruction.into(), || is_so().then_some(()));
    });
    assert!(!plug.unwrap().is_joined() && !stick.emulator.is_open());
}

#[test]
#[ignore = "needs Chromium; run tests/run"]
fn in_the_console_a_plug_joins_a_dongle_becomes_a_lamp_and_is_removed() {
    let (home, _site, http) = Home::open();
    commission_in_chromium(&home.stick, &http);
}

#[test]
#[ignore = "needs Chromium, zigbee2mqtt and Mosquitto; run tests/run"]
fn in_the_console_a_plug_joins_the_real_zigbee2mqtt_becomes_a_lamp_and_is_removed() {
    let (stick, broker, folder) = (Stick::new(Chip::Cc2652, &[]), Mosquitto::open(), Folder::new());
    zigbee2mqtt::configure(&folder, &broker, &stick, "zstack");
    let _bridge = zigbee2mqtt::start(&folder);
    folder.write("building.pg", PROGRAM);
    folder.write("site.toml", format!("{SETTINGS}[[zigbee2mqtt]]\nurl = {:?}", broker.url()));
    let site = folder.run();
    commission_in_chromium(&stick, &Http::of(&site));
}
