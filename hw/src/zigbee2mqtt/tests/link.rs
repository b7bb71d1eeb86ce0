use super::*;

#[test]
fn a_retained_online_is_up_at_once_in_both_spellings() {
    for word in [ONLINE, "online"] {
        let mut rig = Rig::connected();
        rig.retained("bridge/state", word);
        assert_eq!(rig.said(), ["up"]);
    }
}

#[test]
fn a_starting_bridge_is_up_just_before_its_first_device_message() {
    let mut rig = Rig::running();
    rig.restart_bridge();
    assert_eq!(rig.said(), ["down"]);
    rig.live("door/availability", "online");
    assert_eq!(rig.said(), ["up", "0xd online=true"]);
}

#[test]
fn a_starting_bridge_that_says_no_more_is_up_after_two_seconds() {
    let mut rig = Rig::running();
    rig.restart_bridge();
    rig.pass(1999);
    assert_eq!(rig.said(), ["down"]);
    rig.pass(1);
    assert_eq!(rig.said(), ["up"]);
}

#[test]
fn with_no_bridge_state_a_live_report_or_a_second_brings_the_link_up() {
    let mut rig = Rig::connected();
    rig.retained("bridge/devices", building());
    rig.retained("door", "{}");
    rig.live("door", "{}");
    assert_eq!(rig.said()[1..], ["Learnt 0xd {}", "up", "Live 0xd {}"]);

    let mut rig = Rig::connected();
    rig.pass(1000);
    assert_eq!(rig.said(), ["up"]);
}

#[test]
fn an_offline_bridge_stays_down_whatever_else_is_heard() {
    let mut rig = Rig::connected();
    rig.retained("bridge/state", "offline");
    rig.retained("bridge/devices", building());
    rig.live("door/availability", ONLINE);
    rig.live("bridge/state", OFFLINE);
    rig.pass(60_000);
    assert_eq!(rig.said(), ["down", "devices door, button, plug", "0xd online=true"]);
}

#[test]
fn an_outage_is_told_once_unless_it_turns_out_to_need_a_person() {
    let mut rig = Rig::running();
    rig.lose_broker();
    rig.connection_event(ConnectionEvent::Lost(BrokerFault::new(FaultKind::Unreachable, "refused")));
    for _ in 0..2 {
        rig.connection_event(ConnectionEvent::Lost(BrokerFault::new(
            FaultKind::Misconfigured,
            "wants a password",
        )));
        rig.lose_broker();
    }
    let down = |what, bars_list| Event::Down { reason: format!("the broker {what}"), bars_list };
    assert_eq!(rig.events(), [down("went away", false), down("wants a password", true)]);
}

#[test]
fn a_missing_device_list_is_one_warning_that_names_the_base_topic() {
    let mut rig = Rig::connected();
    for _ in 0..2 {
        rig.pass(60_000);
        rig.lose_broker();
        rig.connection_event(ConnectionEvent::Connected);
    }
    let warnings = &rig.session.output.warnings;
    assert!(matches!(&warnings[..], [only] if only.contains(BASE)), "{warnings:?}");
}

#[test]
fn attribute_output_is_one_warning() {
    let mut rig = Rig::running();
    let info = |output| json!({"config": {"advanced": {"output": output}}});
    rig.live("bridge/info", info("attribute_and_json"));
    assert_eq!(rig.session.output.warnings, NOTHING);
    rig.live("bridge/info", info("attribute"));
    rig.live("bridge/info", info("attribute"));
    assert_eq!(rig.session.output.warnings.len(), 1);
}

#[test]
fn an_idle_session_has_no_deadline() {
    assert_eq!(Rig::running().session.deadline(), None);
}
