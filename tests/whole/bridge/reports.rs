//! What must fire a rule, and what must not. Most of these went wrong for users of other systems.

use super::*;
use crate::support::devices::occupied;

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_bridge_restart_fires_nothing_even_when_its_cache_is_behind() {
    let building = Building::new(&house());
    let _site = building.run();
    building.bridge.report("door", json!({ "contact": false, "linkquality": 75 }));
    for cached in [contact(false), contact(true)] {
        building.bridge_goes("offline");
        building.bridge_goes("online");
        building.bridge.report("door", cached);
        building.bridge.report("plug", json!({ "state": "ON" }));
    }
    assert_eq!(building.notes(), ["door opened"]);
    building.bridge.report("door", json!({ "contact": true, "linkquality": 75 }));
    assert_eq!(building.notes(), ["door closed"]);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_retained_press_is_not_acted_out_at_any_start() {
    let building = Building::new(&house());
    building.bridge.retain("button", press("old"));
    for _ in 0..2 {
        let site = building.run();
        building.bridge.retain("button", press("new"));
        assert_eq!(building.notes(), ["button new"]);
        site.stop();
    }
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn each_press_counts_once_and_its_blanks_and_copies_never() {
    let building = Building::new(&house());
    let _site = building.run();
    for payload in
        [press("single"), press("single"), json!({ "battery": 88 }), press(""), json!({ "action": null })]
    {
        building.bridge.report("button", payload);
    }
    building.bridge.publish("button/action", b"single".into(), false);
    building.bridge.report("button/set", press("single"));
    building.bridge.report("button", json!({ "action": "not_listed", "click": "not_listed" }));
    assert_eq!(building.notes(), ["button single", "button single", "button not_listed"]);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn the_first_ever_press_and_alarm_are_not_swallowed() {
    let building = Building::new(&house());
    let _site = building.run();
    building.bridge.report("button", press("1_single"));
    building.bridge.report("leak", json!({ "water_leak": true }));
    assert_eq!(building.notes(), ["button 1_single", "leak wet"]);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn availability_is_its_own_event_and_coming_back_changes_nothing_else() {
    let rule =
        r#"when event available from d:Plug value = false trigger action note("gone") on w:Witness end"#;
    let building = Building::with(&house(), rule, "");
    let _site = building.run();
    building.bridge.report("plug", json!({ "state": "ON" }));
    building.bridge.retain("plug/availability", json!({ "state": "offline" }));
    building.bridge.retain("plug/availability", json!({ "state": "online" }));
    building.bridge.report("plug", json!({ "state": "ON" }));
    assert_eq!(building.notes(), ["plug on", "gone"]);
    building.bridge_goes("offline");
    assert_eq!(building.notes(), ["gone"], "a device is no more available than its bridge");
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn retained_values_and_nulls_make_no_edge() {
    let building = Building::new(&house());
    building.bridge.retain("door", contact(false));
    let _site = building.run();
    building.bridge.report("plug", json!({ "state": null, "power": null }));
    building.bridge.report("door", contact(false));
    assert_eq!(building.notes(), NOTHING);
    building.bridge.report("plug", json!({ "power": "4.50" }));
    assert_eq!(building.notes(), ["plug idle"]);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_chatty_sensor_fires_once_and_drowns_no_press() {
    let building = Building::new(&house());
    let _site = building.run();
    for distance in 0..1000 {
        building.bridge.report("motion", json!({ "occupancy": distance > 0, "target_distance": distance }));
    }
    building.bridge.report("button", press("single"));
    assert_eq!(building.notes(), ["motion busy", "button single"]);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn stuck_occupancy_fires_once_and_a_rule_can_put_a_limit_on_it() {
    let rule = r#"when event occupancy from d:Motion value = true for 200ms trigger action note("stuck") on w:Witness end"#;
    let building = Building::with(&house(), rule, "");
    let _site = building.run();
    building.bridge.report("motion", occupied(true));
    building.bridge_goes("offline");
    building.bridge_goes("online");
    building.bridge.report("motion", occupied(true));
    building.bridge.report("motion", json!({ "occupancy": true, "battery": 97 }));
    assert_eq!([building.note(), building.note()], ["motion busy", "stuck"]);
    assert_eq!(building.notes(), NOTHING);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_rename_keeps_the_entity_and_warns_of_a_rule_that_used_the_old_name() {
    let rule = r#"when event action from button value = "single" trigger action note("declared") on w:Witness end
                  end button : Button {} rules"#;
    let mut building = Building::with(&house(), rule, "");
    let site = building.run();
    building.bridge.report("door", contact(false));
    assert_eq!(building.notes(), ["door opened"]);
    for topic in ["door", "door/availability", "button"] {
        building.bridge.publish(topic, Vec::new(), true);
    }
    building.bridge.list(&[marker(), door(1, "entrée/porte 1"), button(2, "entrée/porte 1/bouton")]);
    for closed in [false, false, true] {
        building.bridge.report("entrée/porte 1", contact(closed));
    }
    building.bridge.report("entrée/porte 1/bouton", press("single"));
    assert_eq!(building.notes(), ["entrée/porte 1 closed", "button single", "declared"]);
    let log = site.stop();
    assert!(log.contains("renamed from `button`") && log.contains(" 0 malformed"), "{log}");
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_device_counts_from_its_interview_until_it_leaves() {
    let mut building = Building::new(&[marker()]);
    let site = building.run();
    let mut joining = json!({ "ieee_address": door(1, "")["ieee_address"], "friendly_name": "door" });
    joining["interview_state"] = json!("IN_PROGRESS");
    building.bridge.retain("door/availability", json!({ "state": "online" }));
    building.bridge.list(&[marker(), joining]);
    for _ in 0..3 {
        building.bridge.list(&[marker(), door(1, "door")]);
        building.bridge.report("door", contact(false));
    }
    assert_eq!(building.notes(), ["door opened"]);
    building.bridge.list(&[marker()]);
    building.bridge.retain("door", contact(true));
    assert_eq!(building.notes(), NOTHING);
    let log = site.stop();
    assert_eq!(
        (log.matches("door has joined").count(), log.matches("door has left").count()),
        (1, 1),
        "{log}"
    );
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_malformed_message_or_value_is_counted_and_costs_nothing_else() {
    let building = Building::new(&house());
    let site = building.run();
    let garbage: [&[u8]; 4] = [b"{\"contact\":", b"\xff\xfe", b"7", &[b'['; 100_000]];
    for payload in garbage {
        building.bridge.publish("door", payload.into(), false);
        building.bridge.publish("bridge/devices", payload.into(), false);
    }
    building.bridge.report("plug", json!({ "power": "lots", "state": "ON", "unlisted": [] }));
    building.bridge.report("door", contact(false));
    assert_eq!(building.notes(), ["plug on", "door opened"]);
    let log = site.stop();
    assert!(log.contains(" 9 malformed") && log.contains("zigbee2mqtt/door is not JSON"), "{log}");
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_bridge_of_version_1_works_alike() {
    let unready =
        json!({ "ieee_address": "0x99", "friendly_name": "new", "interviewing": true, "definition": null });
    let building = Building::new(&[house(), vec![unready]].concat());
    let state = |word: &str| building.bridge.publish("bridge/state", word.into(), true);
    state("online");
    let site = building.run();
    building.bridge.publish("button/availability", b"online".into(), true);
    building.bridge.report("button", json!({ "action": "on", "click": "on" }));
    building.bridge.report("button", json!({ "action": "", "click": "" }));
    state("offline");
    state("online");
    building.bridge.report("door", contact(false));
    assert_eq!(building.notes(), ["button on"]);
    let log = site.stop();
    assert!(log.contains("is offline") && log.contains(" 0 malformed"), "{log}");
}
