use super::*;
use crate::Freshness::{self, Learnt, Live, Stale};

const CACHED: &str = r#"{"contact":true}"#;
const FROM_RADIO: &str = r#"{"contact":false,"linkquality":80}"#;

impl Rig {
    fn last_freshness(&mut self) -> Freshness {
        match self.events().pop() {
            Some(Event::Report(report)) => report.freshness,
            other => panic!("expected a report, got {other:?}"),
        }
    }

    fn hear(&mut self, name: &str, payload: &str) -> Freshness {
        self.live(name, payload);
        self.last_freshness()
    }
}

#[test]
fn a_first_ever_report_is_live_and_a_retained_press_is_not() {
    let mut rig = Rig::running();
    assert_eq!(rig.hear("door", CACHED), Live);
    rig.retained("button", r#"{"action":"single"}"#);
    assert_eq!(rig.last_freshness(), Learnt);
}

#[test]
fn only_each_devices_first_message_within_five_seconds_of_a_start_is_learnt() {
    let mut rig = Rig::running();
    rig.restart_bridge();
    rig.pass(4999);
    assert_eq!(rig.hear("door", CACHED), Learnt);
    assert_eq!(rig.hear("door", CACHED), Live);
    rig.pass(1);
    assert_eq!(rig.hear("plug", "{}"), Live);
}

#[test]
fn the_list_that_follows_a_start_is_in_its_burst_and_a_later_join_is_not() {
    let mut rig = Rig::connected();
    rig.live("bridge/state", ONLINE);
    rig.live("bridge/devices", json!([door("0x1", "old")]));
    rig.live("bridge/devices", json!([door("0x1", "old"), door("0x2", "new")]));
    assert_eq!(rig.hear("old", CACHED), Learnt);
    assert_eq!(rig.hear("new", CACHED), Live);
}

#[test]
fn a_press_during_the_burst_counts_each_time_and_a_blank_one_never() {
    let mut rig = Rig::running();
    rig.restart_bridge();
    for _ in 0..2 {
        assert_eq!(rig.hear("button", r#"{"action":"single"}"#), Live);
    }
    rig.live("button", r#"{"action":"","battery":9}"#);
    rig.live("button", r#"{"action":null,"action_rate":null,"click":"","battery":null}"#);
    assert_eq!(rig.said(), ["Learnt 0xb {battery:9}", "Live 0xb {battery:null}"]);
}

#[test]
fn a_bridge_that_sends_no_cache_has_no_burst() {
    for setting in ["cache_state", "cache_state_persistent", "cache_state_send_on_startup"] {
        let mut rig = Rig::running();
        rig.restart_bridge();
        rig.live("bridge/info", json!({"config": {"advanced": {setting: false}}}));
        assert_eq!(rig.hear("door", FROM_RADIO), Live);
    }
}

#[test]
fn linkquality_marks_a_real_report_once_this_burst_has_shown_that_the_cache_omits_it() {
    let mut rig = Rig::running();
    rig.restart_bridge();
    assert_eq!(rig.hear("plug", r#"{"linkquality":null}"#), Learnt);
    assert_eq!(rig.hear("door", FROM_RADIO), Live);
    rig.restart_bridge();
    assert_eq!(rig.hear("door", FROM_RADIO), Learnt);
}

#[test]
fn a_bridge_that_only_reconnects_does_not_swallow_a_real_report() {
    let mut rig = Rig::running();
    rig.restart_bridge();
    rig.hear("door", CACHED);
    rig.lose_broker();
    rig.connection_event(ConnectionEvent::Connected);
    rig.live("bridge/state", ONLINE);
    assert_eq!(rig.hear("door", FROM_RADIO), Live);
}

#[test]
fn a_cache_older_than_what_we_heard_is_stale_until_the_device_reports() {
    let mut rig = Rig::running();
    rig.hear("door", FROM_RADIO);
    for _ in 0..2 {
        rig.restart_bridge();
        assert_eq!(rig.hear("door", CACHED), Stale);
        rig.lose_broker();
        rig.connection_event(ConnectionEvent::Connected);
        rig.retained("door", CACHED);
        assert_eq!(rig.last_freshness(), Stale);
    }
    assert_eq!(rig.hear("door", FROM_RADIO), Live);
    rig.lose_broker();
    rig.connection_event(ConnectionEvent::Connected);
    rig.restart_bridge();
    assert_eq!(rig.hear("door", CACHED), Learnt, "it may have reported while we were away");
}

#[test]
fn the_cached_state_after_a_rename_is_learnt_unless_we_know_it_already() {
    let mut rig = Rig::running();
    rig.live("bridge/devices", json!([door("0xd", "gate")]));
    assert_eq!(rig.hear("gate", FROM_RADIO), Learnt);
    assert_eq!(rig.hear("gate", FROM_RADIO), Live);
    rig.live("bridge/devices", json!([door("0xd", "hatch")]));
    assert_eq!(rig.hear("hatch", FROM_RADIO), Live);
    rig.live("gate", FROM_RADIO);
    assert_eq!(rig.said(), NOTHING);
}
