use super::*;

#[test]
fn a_retained_online_is_up_at_once_in_both_spellings() {
    for word in [ONLINE, "online"] {
        let mut fixture = SessionFixture::connected();
        fixture.retained("bridge/state", word);
        assert_eq!(fixture.event_lines(), ["up"]);
    }
}

#[test]
fn a_starting_bridge_is_up_just_before_its_first_device_message() {
    let mut fixture = SessionFixture::running();
    fixture.restart_bridge();
    assert_eq!(fixture.event_lines(), ["down"]);
    fixture.live("door/availability", "online");
    assert_eq!(fixture.event_lines(), ["up", "0xd online=true"]);
}

#[test]
fn a_starting_bridge_that_says_no_more_is_up_after_two_seconds() {
    let mut fixture = SessionFixture::running();
    fixture.restart_bridge();
    fixture.advance(1999);
    assert_eq!(fixture.event_lines(), ["down"]);
    fixture.advance(1);
    assert_eq!(fixture.event_lines(), ["up"]);
}

#[test]
fn with_no_bridge_state_a_live_report_or_a_second_brings_the_link_up() {
    let mut fixture = SessionFixture::connected();
    fixture.retained("bridge/devices", building());
    fixture.retained("door", "{}");
    fixture.live("door", "{}");
    assert_eq!(fixture.event_lines()[1..], ["Learnt 0xd {}", "up", "Live 0xd {}"]);

    let mut fixture = SessionFixture::connected();
    fixture.advance(1000);
    assert_eq!(fixture.event_lines(), ["up"]);
}

#[test]
fn an_offline_bridge_stays_down_whatever_else_is_heard() {
    let mut fixture = SessionFixture::connected();
    fixture.retained("bridge/state", "offline");
    fixture.retained("bridge/devices", building());
    fixture.live("door/availability", ONLINE);
    fixture.live("bridge/state", OFFLINE);
    fixture.advance(60_000);
    assert_eq!(fixture.event_lines(), ["down", "devices door, button, plug", "0xd online=true"]);
}

#[test]
fn an_outage_is_told_once_unless_it_turns_out_to_need_a_person() {
    let mut fixture = SessionFixture::running();
    fixture.lose_broker();
    fixture.connection_event(ConnectionEvent::Lost(BrokerFault::new(FaultKind::Unreachable, "refused")));
    for _ in 0..2 {
        fixture.connection_event(ConnectionEvent::Lost(BrokerFault::new(
            FaultKind::Misconfigured,
            "wants a password",
        )));
        fixture.lose_broker();
    }
    let down = |what, bars_list| Event::Down { reason: format!("the broker {what}"), bars_list };
    assert_eq!(fixture.events(), [down("went away", false), down("wants a password", true)]);
}

#[test]
fn a_missing_device_list_is_one_warning_that_names_the_base_topic() {
    let mut fixture = SessionFixture::connected();
    for _ in 0..2 {
        fixture.advance(60_000);
        fixture.lose_broker();
        fixture.connection_event(ConnectionEvent::Connected);
    }
    let warnings = &fixture.session.output.warnings;
    assert!(matches!(&warnings[..], [only] if only.contains(BASE)), "{warnings:?}");
}

#[test]
fn attribute_output_is_one_warning() {
    let mut fixture = SessionFixture::running();
    let info = |output| json!({"config": {"advanced": {"output": output}}});
    fixture.live("bridge/info", info("attribute_and_json"));
    assert_eq!(fixture.session.output.warnings, NOTHING);
    fixture.live("bridge/info", info("attribute"));
    fixture.live("bridge/info", info("attribute"));
    assert_eq!(fixture.session.output.warnings.len(), 1);
}

#[test]
fn an_idle_session_has_no_deadline() {
    assert_eq!(SessionFixture::running().session.deadline(), None);
}
