//! What goes out to devices.

use super::*;
use crate::support::devices::{off, on};
use crate::support::eventually;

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

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_declared_group_takes_one_message_for_a_tick_and_no_other_group_is_an_entity() {
    let lamps = [crate::support::devices::light(1, "one"), crate::support::devices::light(2, "two")];
    let broker = Mosquitto::open();
    let program = r#"
        interface Button { momentary event action : String }
        interface Light { action switch(Boolean)  action dim(Integer)  action nudge(Integer) }
        row : Light {}
        rules
          when event action from b:Button value = "on" trigger action switch(true) on row || action dim(80) on row end
          when event action from b:Button value = "off" trigger action nudge(-5) on l:Light end
        end"#;
    let settings = r#"[bind.Button]
        [bind.Light]
        members = { switch = "state", dim = "brightness", nudge = "brightness_step" }
        [devices]
        row = "floor1 lights""#;
    let folder = Folder::site(&broker, program, settings);
    let bridge = Bridge::online(&broker, &[&lamps[..], &[button(3, "button")]].concat());
    let members: Json =
        lamps.iter().map(|lamp| json!({ "ieee_address": lamp["ieee_address"], "endpoint": 1 })).collect();
    let group = |id: u8, name: &str| json!({ "id": id, "friendly_name": name, "members": members });
    bridge.retain("bridge/groups", json!([group(1, "floor1 lights"), group(2, "unused")]));
    eventually(
        || "the group".into(),
        || folder.pantagruel(&["devices", "site.toml"]).out.contains("entity row").then_some(()),
    );
    let _site = folder.run();
    bridge.report("button", press("on"));
    bridge.expect(&[("floor1 lights", json!({ "state": "ON", "brightness": 80 }))]);
    bridge.report("button", press("off"));
    let step = json!({ "brightness_step": -5 });
    bridge.expect(&[("floor1 lights", step.clone()), ("one", step.clone()), ("two", step)]);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_field_that_no_message_has_is_warned_of() {
    let broker = Mosquitto::open();
    let meter = format!(
        "[[mqtt]]\nurl = \"{}\"\n[[mqtt.device]]\nname = \"meter\"\ntopic = \"zigbee2mqtt/p1\"\n\
         properties.power = {{ type = \"number\", field = \"1.7.O\" }}",
        broker.url()
    );
    let folder = Folder::site(&broker, "interface Meter { event power : Integer } meter : Meter {}", &meter);
    let bridge = Bridge::online(&broker, &[]);
    let site = folder.run();
    let warned = || {
        bridge.report("p1", json!({ "1.7.0": "4100" }));
        site.log()
            .contains(r#"no message so far has the field "1.7.O" of `power`; the last one has ["1.7.0"]"#)
            .then_some(())
    };
    eventually(|| site.log(), warned);
}
