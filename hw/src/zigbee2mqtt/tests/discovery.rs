use super::*;
use crate::zigbee2mqtt::held::MAX_MESSAGES;

#[test]
fn a_list_is_passed_on_and_saved_only_when_something_that_matters_changed() {
    let mut rig = Rig::running();
    rig.session.output.list_changed = false;
    let mut list = building();
    list[0]["network_address"] = json!(77);
    list[0]["definition"]["description"] = json!("Other words");
    rig.live("bridge/devices", &list);
    assert_eq!(rig.said(), NOTHING);
    assert!(!rig.session.output.list_changed);
    list[0]["disabled"] = json!(true);
    rig.live("bridge/devices", &list);
    assert_eq!(rig.said(), ["devices (door), button, plug"]);
    assert!(rig.session.output.list_changed);
}

#[test]
fn the_whole_name_is_looked_up_before_any_suffix() {
    let mut rig = Rig::running();
    let names = ["a/b", "a/b/lock", "a/b/set", "a/b/availability", "bridge/x", "会议室 \"1\""];
    let doors = (names.iter().zip(0..)).map(|(name, at)| door(&format!("0x{at}"), name));
    rig.live("bridge/devices", doors.collect::<Json>());
    rig.said();
    for (at, name) in names.iter().enumerate() {
        rig.live(name, "{}");
        assert_eq!(rig.said(), [format!("Live 0x{at} {{}}")]);
    }
}

#[test]
fn commands_copies_groups_and_other_bridge_topics_are_not_state() {
    let mut rig = Rig::running();
    for topic in ["plug/set", "0xa/set", "plug/get", "plug/set/state", "plug/left/set", "group"] {
        rig.live(topic, r#"{"state":"ON"}"#);
    }
    for topic in ["button/action", "plug/state", "bridge/definitions", "bridge/logging"] {
        rig.live(topic, "not JSON");
    }
    rig.deliver("site/z2m2/plug", "{}", false);
    assert_eq!(rig.said(), NOTHING);
}

#[test]
fn a_cleared_topic_is_no_error_and_no_leave() {
    let mut rig = Rig::running();
    for topic in ["door", "door/availability", "bridge/devices", "bridge/state"] {
        rig.live(topic, "");
    }
    assert_eq!(rig.said(), NOTHING);
}

#[test]
fn a_malformed_message_costs_only_itself() {
    let mut rig = Rig::running();
    let deep = format!("{{\"a\":{}", "[".repeat(100_000));
    let long = json!({"a": "x".repeat(2 << 20)}).to_string();
    for topic in ["door", "door/availability", "bridge/devices", "bridge/state"] {
        for payload in ["{\"contact\":", "7", "null", &deep, &long] {
            rig.live(topic, payload);
            assert_eq!(rig.said(), ["malformed"], "{topic}");
        }
    }
    rig.deliver("site/z2m/door", *b"{\"a\":\"\xff\",\"contact\":true}", false);
    assert_eq!(rig.said(), ["Live 0xd {a:\u{fffd},contact:true}"]);
}

#[test]
fn a_bad_list_entry_costs_only_itself() {
    let mut rig = Rig::running();
    let mut odd = door("0x2", "odd");
    odd["disabled"] = json!([]);
    let mut broken = door("0x3", "broken");
    broken["definition"]["exposes"] = json!(5);
    let list = json!([7, door("0x1/#", "topic"), odd, broken, door("0x2", "again")]);
    rig.live("bridge/devices", list);
    assert_eq!(rig.said(), ["malformed", "malformed", "malformed", "devices odd, (broken)"]);
}

#[test]
fn a_device_keeps_its_definition_while_it_is_interviewed_again() {
    let mut rig = Rig::running();
    let interviewed = |id, name| json!({"ieee_address": id, "friendly_name": name, "interviewing": true, "definition": null});
    rig.live("bridge/devices", json!([interviewed("0xd", "door"), interviewed("0x9", "new")]));
    rig.live("new", r#"{"contact":true}"#);
    assert_eq!(rig.said(), ["devices door, (new)"]);
    rig.pass(20_000);
    rig.live("bridge/devices", json!([door("0xd", "door"), door("0x9", "new")]));
    assert_eq!(rig.said(), ["devices door, new", "Learnt 0x9 {contact:true}"]);
}

#[test]
fn messages_wait_for_the_list_and_only_a_recent_press_still_counts() {
    let mut rig = Rig::connected();
    rig.retained("bridge/state", ONLINE);
    rig.retained("door/availability", OFFLINE);
    rig.retained("gone", "{}");
    rig.live("button", r#"{"action":"old"}"#);
    rig.pass(3000);
    rig.live("button", r#"{"action":"new"}"#);
    rig.pass(100);
    rig.retained("bridge/devices", building());
    assert_eq!(rig.said()[2..], ["0xd online=false", "Learnt 0xb {action:old}", "Live 0xb {action:new}"]);
}

#[test]
fn held_messages_are_bounded_in_count_bytes_and_age() {
    let delivered = |count, payload: String, wait| {
        let mut rig = Rig::connected();
        (0..count).for_each(|_| rig.retained("door", &payload));
        rig.pass(wait);
        rig.retained("bridge/devices", building());
        let events = rig.events();
        events.iter().filter(|it| matches!(it, Event::Report(_))).count()
    };
    assert_eq!(delivered(MAX_MESSAGES + 50, "{}".into(), 0), MAX_MESSAGES);
    assert_eq!(delivered(200, format!("{{{}}}", " ".repeat(32_762)), 0), 128);
    assert_eq!(delivered(5, "{}".into(), 61_000), 0);
}

#[test]
fn the_list_outlives_the_broker() {
    let mut rig = Rig::running();
    rig.lose_broker();
    rig.connection_event(ConnectionEvent::Connected);
    rig.live("door", "{}");
    assert_eq!(rig.said(), ["down", "up", "Live 0xd {}"]);
}
