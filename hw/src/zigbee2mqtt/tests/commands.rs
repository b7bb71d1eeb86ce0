use super::*;
use crate::mqtt::MAX_IN_FLIGHT;

#[test]
fn writes_go_out_unmerged_and_end_when_the_broker_confirms() {
    let mut fixture = SessionFixture::running();
    fixture.write(1, "0xa", "ON");
    fixture.write(2, "0xa", "OFF");
    assert_eq!(fixture.published(), ["site/z2m/plug/set {state:ON}", "site/z2m/plug/set {state:OFF}"]);
    assert_eq!(fixture.event_lines(), NOTHING);
    fixture.connection_event(ConnectionEvent::Published(Outcome::Done));
    assert_eq!(fixture.event_lines(), ["1 Done"]);
}

#[test]
fn a_broken_link_hands_every_write_back_in_order_after_down() {
    let mut fixture = SessionFixture::running();
    let count = MAX_IN_FLIGHT as u64 + 3;
    (0..count).for_each(|serial| fixture.write(serial, "0xa", "ON"));
    assert_eq!(fixture.published().len(), MAX_IN_FLIGHT);
    fixture.lose_broker();
    fixture.write(count, "0xa", "ON");
    let interrupted = (0..=count).map(|serial| format!("{serial} Interrupted"));
    let assume_up_at: Vec<_> = ["down".into()].into_iter().chain(interrupted).collect();
    assert_eq!(fixture.event_lines(), assume_up_at);

    fixture.connection_event(ConnectionEvent::Connected);
    fixture.retained("bridge/state", ONLINE);
    assert_eq!(fixture.published(), NOTHING);
    fixture.write(1, "0xa", "OFF");
    fixture.connection_event(ConnectionEvent::Published(Outcome::Done));
    assert_eq!(fixture.event_lines(), ["up", "1 Done"]);
}

#[test]
fn a_confirmation_that_comes_after_the_bridge_went_is_not_taken_for_a_later_write() {
    let mut fixture = SessionFixture::running();
    fixture.write(1, "0xa", "ON");
    fixture.published();
    fixture.restart_bridge();
    fixture.advance(2000);
    fixture.write(2, "0xa", "ON");
    fixture.connection_event(ConnectionEvent::Published(Outcome::Done));
    assert_eq!(fixture.event_lines(), ["down", "1 Interrupted", "up"]);
    fixture.connection_event(ConnectionEvent::Published(Outcome::Done));
    assert_eq!(fixture.event_lines(), ["2 Done"]);
}

#[test]
fn a_write_that_waited_too_long_for_room_expires() {
    let mut fixture = SessionFixture::running();
    let last = MAX_IN_FLIGHT as u64;
    (0..=last).for_each(|serial| fixture.write(serial, "0xa", "ON"));
    fixture.published();
    fixture.advance(10_001);
    fixture.connection_event(ConnectionEvent::Published(Outcome::Done));
    assert_eq!(fixture.event_lines(), ["0 Done".into(), format!("{last} Expired")]);
    assert_eq!(fixture.published(), NOTHING);
}

#[test]
fn a_write_to_a_device_that_has_left_fails() {
    let mut fixture = SessionFixture::running();
    fixture.write(1, "0x99", "ON");
    assert!(fixture.event_lines()[0].starts_with("1 Failed"));
    assert_eq!(fixture.published(), NOTHING);
}

#[test]
fn a_name_that_the_bridge_could_misread_or_may_have_changed_gives_way_to_the_address() {
    let mut fixture = SessionFixture::running();
    for name in ["bridge lamp", "hall/set", "hall/left", "12", "0xd", "a+b"] {
        fixture.retained("bridge/devices", json!([plug("0xa", name)]).to_string());
        fixture.write(1, "0xa", "ON");
        assert_eq!(fixture.published(), ["site/z2m/0xa/set {state:ON}"], "{name}");
    }
    let mut fixture = SessionFixture::running();
    fixture.retained("plug", "");
    fixture.write(1, "0xa", "ON");
    assert_eq!(fixture.published(), ["site/z2m/0xa/set {state:ON}"]);
}
