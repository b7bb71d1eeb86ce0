use super::*;
use crate::Freshness::{self, Learnt, Live, Stale};

const CACHED: &str = r#"{"contact":true}"#;
const FROM_RADIO: &str = r#"{"contact":false,"linkquality":80}"#;

impl SessionFixture {
    fn last_freshness(&mut self) -> Freshness {
        match self.events().pop() {
            Some(Event::Report(report)) => report.freshness,
            other => panic!("expected a report, got {other:?}"),
        }
    }

    fn freshness_of(&mut self, name: &str, payload: &str) -> Freshness {
        self.live(name, payload);
        self.last_freshness()
    }
}

#[test]
fn a_first_ever_report_is_live_and_a_retained_press_is_not() {
    let mut fixture = SessionFixture::running();
    assert_eq!(fixture.freshness_of("door", CACHED), Live);
    fixture.retained("button", r#"{"action":"single"}"#);
    assert_eq!(fixture.last_freshness(), Learnt);
}

#[test]
fn only_each_devices_first_message_within_five_seconds_of_a_start_is_learnt() {
    let mut fixture = SessionFixture::running();
    fixture.restart_bridge();
    fixture.advance(4999);
    assert_eq!(fixture.freshness_of("door", CACHED), Learnt);
    assert_eq!(fixture.freshness_of("door", CACHED), Live);
    fixture.advance(1);
    assert_eq!(fixture.freshness_of("plug", "{}"), Live);
}

#[test]
fn the_list_that_follows_a_start_is_in_its_burst_and_a_later_join_is_not() {
    let mut fixture = SessionFixture::connected();
    fixture.live("bridge/state", ONLINE);
    fixture.live("bridge/devices", json!([door("0x1", "old")]));
    fixture.live("bridge/devices", json!([door("0x1", "old"), door("0x2", "new")]));
    assert_eq!(fixture.freshness_of("old", CACHED), Learnt);
    assert_eq!(fixture.freshness_of("new", CACHED), Live);
}

#[test]
fn a_press_during_the_burst_counts_each_time_and_a_blank_one_never() {
    let mut fixture = SessionFixture::running();
    fixture.restart_bridge();
    for _ in 0..2 {
        assert_eq!(fixture.freshness_of("button", r#"{"action":"single"}"#), Live);
    }
    fixture.live("button", r#"{"action":"","battery":9}"#);
    fixture.live("button", r#"{"action":null,"action_rate":null,"click":"","battery":null}"#);
    assert_eq!(fixture.event_lines(), ["Learnt 0xb {battery:9}", "Live 0xb {battery:null}"]);
}

#[test]
fn a_bridge_that_sends_no_cache_has_no_burst() {
    for setting in ["cache_state", "cache_state_persistent", "cache_state_send_on_startup"] {
        let mut fixture = SessionFixture::running();
        fixture.restart_bridge();
        fixture.live("bridge/info", json!({"config": {"advanced": {setting: false}}}));
        assert_eq!(fixture.freshness_of("door", FROM_RADIO), Live);
    }
}

#[test]
fn linkquality_marks_a_real_report_once_this_burst_has_shown_that_the_cache_omits_it() {
    let mut fixture = SessionFixture::running();
    fixture.restart_bridge();
    assert_eq!(fixture.freshness_of("plug", r#"{"linkquality":null}"#), Learnt);
    assert_eq!(fixture.freshness_of("door", FROM_RADIO), Live);
    fixture.restart_bridge();
    assert_eq!(fixture.freshness_of("door", FROM_RADIO), Learnt);
}

#[test]
fn a_bridge_that_only_reconnects_does_not_swallow_a_real_report() {
    let mut fixture = SessionFixture::running();
    fixture.restart_bridge();
    fixture.freshness_of("door", CACHED);
    fixture.lose_broker();
    fixture.connection_event(ConnectionEvent::Connected);
    fixture.live("bridge/state", ONLINE);
    assert_eq!(fixture.freshness_of("door", FROM_RADIO), Live);
}

#[test]
fn a_cache_older_than_what_we_heard_is_stale_until_the_device_reports() {
    let mut fixture = SessionFixture::running();
    fixture.freshness_of("door", FROM_RADIO);
    for _ in 0..2 {
        fixture.restart_bridge();
        assert_eq!(fixture.freshness_of("door", CACHED), Stale);
        fixture.lose_broker();
        fixture.connection_event(ConnectionEvent::Connected);
        fixture.retained("door", CACHED);
        assert_eq!(fixture.last_freshness(), Stale);
    }
    assert_eq!(fixture.freshness_of("door", FROM_RADIO), Live);
    fixture.lose_broker();
    fixture.connection_event(ConnectionEvent::Connected);
    fixture.restart_bridge();
    assert_eq!(fixture.freshness_of("door", CACHED), Learnt, "it may have reported while we were away");
}

#[test]
fn the_cached_state_after_a_rename_is_learnt_unless_we_know_it_already() {
    let mut fixture = SessionFixture::running();
    fixture.live("bridge/devices", json!([door("0xd", "gate")]));
    assert_eq!(fixture.freshness_of("gate", FROM_RADIO), Learnt);
    assert_eq!(fixture.freshness_of("gate", FROM_RADIO), Live);
    fixture.live("bridge/devices", json!([door("0xd", "hatch")]));
    assert_eq!(fixture.freshness_of("hatch", FROM_RADIO), Live);
    fixture.live("gate", FROM_RADIO);
    assert_eq!(fixture.event_lines(), NOTHING);
}
