use super::*;
use crate::mqtt::MAX_IN_FLIGHT;

#[test]
fn writes_go_out_unmerged_and_end_when_the_broker_confirms() {
    let mut rig = Rig::running();
    rig.write(1, "0xa", "ON");
    rig.write(2, "0xa", "OFF");
    assert_eq!(rig.published(), ["site/z2m/plug/set {state:ON}", "site/z2m/plug/set {state:OFF}"]);
    assert_eq!(rig.said(), NOTHING);
    rig.connection_event(ConnectionEvent::Published(Outcome::Done));
    assert_eq!(rig.said(), ["1 Done"]);
}

#[test]
fn a_broken_link_hands_every_write_back_in_order_after_down() {
    let mut rig = Rig::running();
    let count = MAX_IN_FLIGHT as u64 + 3;
    (0..count).for_each(|serial| rig.write(serial, "0xa", "ON"));
    assert_eq!(rig.published().len(), MAX_IN_FLIGHT);
    rig.lose_broker();
    rig.write(count, "0xa", "ON");
    let interrupted = (0..=count).map(|serial| format!("{serial} Interrupted"));
    let expected: Vec<_> = ["down".into()].into_iter().chain(interrupted).collect();
    assert_eq!(rig.said(), expected);

    rig.connection_event(ConnectionEvent::Connected);
    rig.retained("bridge/state", ONLINE);
    assert_eq!(rig.published(), NOTHING);
    rig.write(1, "0xa", "OFF");
    rig.connection_event(ConnectionEvent::Published(Outcome::Done));
    assert_eq!(rig.said(), ["up", "1 Done"]);
}

#[test]
fn a_confirmation_that_comes_after_the_bridge_went_is_not_taken_for_a_later_write() {
    let mut rig = Rig::running();
    rig.write(1, "0xa", "ON");
    rig.published();
    rig.restart_bridge();
    rig.pass(2000);
    rig.write(2, "0xa", "ON");
    rig.connection_event(ConnectionEvent::Published(Outcome::Done));
    assert_eq!(rig.said(), ["down", "1 Interrupted", "up"]);
    rig.connection_event(ConnectionEvent::Published(Outcome::Done));
    assert_eq!(rig.said(), ["2 Done"]);
}

#[test]
fn a_write_that_waited_too_long_for_room_expires() {
    let mut rig = Rig::running();
    let last = MAX_IN_FLIGHT as u64;
    (0..=last).for_each(|serial| rig.write(serial, "0xa", "ON"));
    rig.published();
    rig.pass(10_001);
    rig.connection_event(ConnectionEvent::Published(Outcome::Done));
    assert_eq!(rig.said(), ["0 Done".into(), format!("{last} Expired")]);
    assert_eq!(rig.published(), NOTHING);
}

#[test]
fn a_write_to_a_device_that_has_left_fails() {
    let mut rig = Rig::running();
    rig.write(1, "0x99", "ON");
    assert!(rig.said()[0].starts_with("1 Failed"));
    assert_eq!(rig.published(), NOTHING);
}

#[test]
fn a_name_that_the_bridge_could_misread_or_may_have_changed_gives_way_to_the_address() {
    let mut rig = Rig::running();
    for name in ["bridge lamp", "hall/set", "hall/left", "12", "0xd", "a+b"] {
        rig.retained("bridge/devices", json!([plug("0xa", name)]).to_string());
        rig.write(1, "0xa", "ON");
        assert_eq!(rig.published(), ["site/z2m/0xa/set {state:ON}"], "{name}");
    }
    let mut rig = Rig::running();
    rig.retained("plug", "");
    rig.write(1, "0xa", "ON");
    assert_eq!(rig.published(), ["site/z2m/0xa/set {state:ON}"]);
}
