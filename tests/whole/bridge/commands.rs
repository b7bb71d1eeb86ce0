//! What goes out to devices.

use super::*;
use crate::support::devices::{off, on};

const RULES: &str = r#"
  when event action from b:Button value = "on" trigger action switch(true) on l:Light end
  when event action from b:Button value = "off" trigger action switch(false) on l:Light end
  when event power from m:Meter value changed trigger action dim(1000) on l:Light with name = "lamp" end
  when event water_leak from d:Leak value = true trigger action dim(-5) on l:Light end
"#;

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn numbers_are_clamped_to_the_devices_range_and_nothing_is_retained() {
    let building = Building::with(&house(), RULES, "");
    let _site = building.run();
    building.bridge.report("plug", json!({ "power": 60 }));
    building.bridge.expect(&[("lamp", json!({ "brightness": 254 }))]);
    let late = Bridge::connect(&building.broker, "zigbee2mqtt");
    building.bridge.report("leak", json!({ "water_leak": true }));
    assert_eq!(late.command().1, json!({ "brightness": 0 }));
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_command_waits_for_the_bridge_and_only_the_latest_goes_out() {
    let building = Building::with(&house(), RULES, "");
    let _site = building.run();
    building.bridge_goes("offline");
    building.bridge.report("button", press("on"));
    building.bridge.report("button", press("off"));
    assert_eq!(building.notes(), ["button on", "button off"]);
    building.bridge_goes("online");
    building.bridge.expect(&[("lamp", off())]);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_command_expires_rather_than_go_out_late() {
    let building = Building::with(&house(), RULES, "command_expiry = \"2s\"");
    let site = building.run();
    building.bridge_goes("offline");
    building.bridge.report("plug", json!({ "power": 60 }));
    site.wait_for("lamp: `dim` was not carried out: it expired");
    building.bridge_goes("online");
    building.bridge.report("button", press("on"));
    building.bridge.expect(&[("lamp", on())]);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn each_gang_of_a_switch_is_an_entity_with_its_own_key() {
    let gang = |endpoint, key| {
        let mut state = binary("state", 7, json!("ON"), json!("OFF"));
        (state["property"], state["endpoint"]) = (json!(key), json!(endpoint));
        json!({ "type": "switch", "endpoint": endpoint, "features": [state] })
    };
    let switch = device(1, "wall", json!([gang("left", "state_left"), gang("right", "state_2")]));
    let broker = Mosquitto::open();
    let program = r#"
        interface Gang { event on : Boolean  action switch(Boolean) }
        rules when event on from a:Gang with name = "wall/left" value changed
              trigger action switch(a.on) on b:Gang with name = "wall/right" end end"#;
    let folder =
        Folder::site(&broker, program, "[bind.Gang]\nmembers = { on = \"state\", switch = \"state\" }");
    let bridge = Bridge::online(&broker, &[switch]);
    let _site = folder.run();
    bridge.report("wall", json!({ "state_2": "OFF" }));
    bridge.report("wall", json!({ "state_left": "ON", "state_2": "OFF" }));
    bridge.expect(&[("wall", json!({ "state_2": "ON" }))]);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_mains_device_is_asked_for_its_state() {
    let mut mains = plug(3, "plug");
    mains["power_source"] = json!("Mains (single phase)");
    let building = Building::new(&[mains, plug(4, "asleep")]);
    let gets = Bridge::listen(&building.broker, "zigbee2mqtt", "get");
    let _site = building.run();
    assert_eq!(gets.command(), ("0x0000000000000003".into(), json!({ "state": "" })));
}
