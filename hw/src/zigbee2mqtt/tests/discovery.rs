use super::*;
use crate::zigbee2mqtt::unlisted::MAX_MESSAGES;

#[test]
fn a_list_is_passed_on_and_saved_only_when_something_that_matters_changed() {
    let mut fixture = SessionFixture::running();
    fixture.session.output.list_changed = false;
    let mut list = building();
    list[0]["network_address"] = json!(77);
    list[0]["definition"]["description"] = json!("Other words");
    fixture.live("bridge/devices", &list);
    assert_eq!(fixture.event_lines(), NOTHING);
    assert!(!fixture.session.output.list_changed);
    list[0]["disabled"] = json!(true);
    fixture.live("bridge/devices", &list);
    assert_eq!(fixture.event_lines(), ["devices (door), button, plug"]);
    assert!(fixture.session.output.list_changed);
}

#[test]
fn the_whole_name_is_looked_up_before_any_suffix() {
    let mut fixture = SessionFixture::running();
    let names = ["a/b", "a/b/lock", "a/b/set", "a/b/availability", "bridge/x", "会议室 \"1\""];
    let doors = (names.iter().zip(0..)).map(|(name, at)| door(&format!("0x{at}"), name));
    fixture.live("bridge/devices", doors.collect::<Json>());
    fixture.event_lines();
    for (at, name) in names.iter().enumerate() {
        fixture.live(name, "{}");
        assert_eq!(fixture.event_lines(), [format!("Live 0x{at} {{}}")]);
    }
}

#[test]
fn commands_copies_groups_and_other_bridge_topics_are_not_state() {
    let mut fixture = SessionFixture::running();
    for topic in ["plug/set", "0xa/set", "plug/get", "plug/set/state", "plug/left/set", "group"] {
        fixture.live(topic, r#"{"state":"ON"}"#);
    }
    for topic in ["button/action", "plug/state", "bridge/definitions", "bridge/logging"] {
        fixture.live(topic, "not JSON");
    }
    fixture.deliver("site/z2m2/plug", "{}", false);
    assert_eq!(fixture.event_lines(), NOTHING);
}

#[test]
fn a_cleared_topic_is_no_error_and_no_leave() {
    let mut fixture = SessionFixture::running();
    for topic in ["door", "door/availability", "bridge/devices", "bridge/state"] {
        fixture.live(topic, "");
    }
    assert_eq!(fixture.event_lines(), NOTHING);
}

#[test]
fn a_malformed_message_costs_only_itself() {
    let mut fixture = SessionFixture::running();
    let deep = format!("{{\"a\":{}", "[".repeat(100_000));
    let long = json!({"a": "x".repeat(2 << 20)}).to_string();
    for topic in ["door", "door/availability", "bridge/devices", "bridge/state"] {
        for payload in ["{\"contact\":", "7", "null", &deep, &long] {
            fixture.live(topic, payload);
            assert_eq!(fixture.event_lines(), ["malformed"], "{topic}");
        }
    }
    fixture.deliver("site/z2m/door", *b"{\"a\":\"\xff\",\"contact\":true}", false);
    assert_eq!(fixture.event_lines(), ["Live 0xd {a:\u{fffd},contact:true}"]);
}

#[test]
fn a_bad_list_entry_costs_only_itself() {
    let mut fixture = SessionFixture::running();
    let mut odd = door("0x2", "odd");
    odd["disabled"] = json!([]);
    let mut broken = door("0x3", "broken");
    broken["definition"]["exposes"] = json!(5);
    let list = json!([7, door("0x1/#", "topic"), odd, broken, door("0x2", "again")]);
    fixture.live("bridge/devices", list);
    assert_eq!(fixture.event_lines(), ["malformed", "malformed", "malformed", "devices odd, (broken)"]);
}

#[test]
fn a_device_keeps_its_definition_while_it_is_interviewed_again() {
    let mut fixture = SessionFixture::running();
    let interviewed = |id, name| json!({"ieee_address": id, "friendly_name": name, "interviewing": true, "definition": null});
    fixture.live("bridge/devices", json!([interviewed("0xd", "door"), interviewed("0x9", "new")]));
    fixture.live("new", r#"{"contact":true}"#);
    assert_eq!(fixture.event_lines(), ["devices door, (new)"]);
    fixture.advance(20_000);
    fixture.live("bridge/devices", json!([door("0xd", "door"), door("0x9", "new")]));
    assert_eq!(fixture.event_lines(), ["devices door, new", "Learnt 0x9 {contact:true}"]);
}

#[test]
fn messages_wait_for_the_list_and_only_a_recent_press_still_counts() {
    let mut fixture = SessionFixture::connected();
    fixture.retained("bridge/state", ONLINE);
    fixture.retained("door/availability", OFFLINE);
    fixture.retained("gone", "{}");
    fixture.live("button", r#"{"action":"old"}"#);
    fixture.advance(3000);
    fixture.live("button", r#"{"action":"new"}"#);
    fixture.advance(100);
    fixture.retained("bridge/devices", building());
    assert_eq!(
        fixture.event_lines()[2..],
        ["0xd online=false", "Learnt 0xb {action:old}", "Live 0xb {action:new}"]
    );
}

#[test]
fn held_messages_are_bounded_in_count_bytes_and_age() {
    let delivered = |count, payload: String, wait| {
        let mut fixture = SessionFixture::connected();
        (0..count).for_each(|_| fixture.retained("door", &payload));
        fixture.advance(wait);
        fixture.retained("bridge/devices", building());
        let events = fixture.events();
        events.iter().filter(|it| matches!(it, Event::Report(_))).count()
    };
    assert_eq!(delivered(MAX_MESSAGES + 50, "{}".into(), 0), MAX_MESSAGES);
    assert_eq!(delivered(200, format!("{{{}}}", " ".repeat(32_762)), 0), 128);
    assert_eq!(delivered(5, "{}".into(), 61_000), 0);
}

#[test]
fn the_list_outlives_the_broker() {
    let mut fixture = SessionFixture::running();
    fixture.lose_broker();
    fixture.connection_event(ConnectionEvent::Connected);
    fixture.live("door", "{}");
    assert_eq!(fixture.event_lines(), ["down", "up", "Live 0xd {}"]);
}
