//! A rule for a room's lights becomes one frame, on a dongle and through a real zigbee2mqtt.

use hw::emulator::Chip;
use serde_json::json;

use super::zigbee2mqtt::{configure, start, wait_for};
use super::{BINDINGS, PROGRAM, Stick};
use crate::support::http::Http;
use crate::support::{Bridge, Folder, Mosquitto, eventually};

const LIGHTS: [&str; 4] = ["hall/1/light", "hall/2/light", "hall/3/light", "desk/light"];

fn stick() -> Stick {
    Stick::new(Chip::Cc2652, &[&LIGHTS[..], &["hall/motion"]].concat())
}

/// Lets the hall's first light miss the groupcast. Only it may then get a frame of its own.
fn motion_lights_the_hall(stick: &Stick) {
    let lights = LIGHTS.map(|name| stick.device(name));
    lights[0].drop_broadcasts(1);
    stick.device("hall/motion").set("occupancy", true).unwrap();
    let lit = || lights.map(|light| light.get("state").unwrap() == true);
    eventually(|| format!("{:?}", lit()), || (lit() == [true, true, true, false]).then_some(()));
    let commands = lights
        .map(|light| light.received(6).into_iter().filter(|frame| frame[0] & 1 == 1).collect::<Vec<_>>());
    assert_eq!(commands.each_ref().map(Vec::len), [1, 1, 1, 0]);
    // Frames with one sequence number are one frame.
    assert!(commands[1] == commands[2] && commands[0] != commands[1], "{commands:?}");
}

fn bindings() -> String {
    BINDINGS.replace("\"{room}/*\"", "\"{room}/*/*\", \"{room}/*\"")
}

#[test]
fn a_site_on_a_dongle_makes_groups_for_its_rooms_by_itself() {
    let stick = stick();
    let folder = stick.site();
    folder.write("site.toml", folder.read("site.toml").replace(BINDINGS, &bindings()));
    let _site = stick.pair(&folder);
    let counts = || LIGHTS.map(|name| stick.device(name).groups().len());
    eventually(|| format!("{:?}", counts()), || (counts() == [2, 2, 2, 1]).then_some(()));
    motion_lights_the_hall(&stick);
}

#[test]
#[ignore = "needs zigbee2mqtt and Mosquitto; run tests/run"]
fn a_site_uses_a_group_of_zigbee2mqtt_and_can_declare_it_as_an_entity() {
    let (stick, broker, folder) = (stick(), Mosquitto::open(), Folder::new());
    configure(&folder, &broker, &stick, "zstack");
    let (bridge, client) = (start(&folder), Bridge::connect(&broker, "zigbee2mqtt"));
    client.report("bridge/request/permit_join", json!({ "time": 120 }));
    for (name, _) in &stick.devices {
        wait_for(&bridge, &format!("Successfully configured '{name}'"), 1);
    }
    client.report("bridge/request/group/add", json!({ "friendly_name": "hall lights" }));
    wait_for(&bridge, "bridge/response/group/add", 1);
    for (count, name) in (1..).zip(&LIGHTS[..3]) {
        client.report("bridge/request/group/members/add", json!({ "group": "hall lights", "device": name }));
        wait_for(&bridge, "bridge/response/group/members/add", count);
    }
    let site_file = format!(
        "{}[[zigbee2mqtt]]\nurl = {:?}\n[http]\nlisten = \"127.0.0.1:0\"\n",
        bindings(),
        broker.url()
    );
    folder.write("building.pg", PROGRAM);
    folder.write("site.toml", &site_file);
    let site = folder.run();
    site.wait_for("devices: 5, entities: 5");
    motion_lights_the_hall(&stick);
    Http::of(&site).when("/api/actions", |list| (0..3).all(|at| list["actions"][at]["confirmed"] == true));
    site.stop();

    let rule = "when event occupancy from m:Motion value = false trigger action dim(7) on row end";
    let declarations = PROGRAM.split("rules").next().unwrap();
    folder.write("building.pg", format!("{declarations} row : Light {{}} rules {rule} end"));
    folder.write("site.toml", format!("{site_file}[devices]\nrow = \"hall lights\""));
    assert!(folder.pantagruel(&["devices", "site.toml"]).succeeded().contains("row : Light"));
    let _site = folder.run();
    stick.device("hall/motion").set("occupancy", false).unwrap();
    let levels = || LIGHTS.map(|name| stick.device(name).get("brightness").unwrap());
    eventually(|| format!("{:?}", levels()), || (levels() == [7, 7, 7, 254]).then_some(()));
}
