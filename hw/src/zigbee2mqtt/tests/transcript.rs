//! A recording of zigbee2mqtt 2.14, with its own timing.

use super::*;
use crate::Freshness;

/// Each report with the step that it came in. A late subscriber's rows follow a reconnection.
fn replay(transcript: &str) -> Vec<(String, crate::Report)> {
    let mut fixture = SessionFixture::new("zigbee2mqtt");
    fixture.connection_event(ConnectionEvent::Connected);
    let (mut clock, mut step, mut reports) = (0, String::new(), Vec::new());
    for line in transcript.lines() {
        let row: Json = serde_json::from_str(line).unwrap();
        let text = |field| row[field].as_str().unwrap();
        let at = row["t_ms"].as_u64().unwrap();
        fixture.advance(at - std::mem::replace(&mut clock, at));
        let replayed = text("from") == "broker-replay";
        if step != text("step") && (replayed || text("step").starts_with("broker restarts")) {
            fixture.lose_broker();
            fixture.connection_event(ConnectionEvent::Connected);
        }
        step = text("step").to_owned();
        fixture.deliver(text("topic"), text("payload"), replayed);
        for event in fixture.events() {
            match event {
                Event::Report(report) => reports.push((step.clone(), report)),
                Event::Malformed { reason } => panic!("{step}: {reason}"),
                _ => {}
            }
        }
    }
    assert_eq!(fixture.session.output.warnings, NOTHING);
    reports
}

#[test]
fn the_transcript_has_no_false_edge_and_no_lost_press() {
    let Some(shared) = std::env::var_os("PANTAGRUEL_SHARED") else {
        assert!(std::env::var_os("CI").is_none(), "CI must set PANTAGRUEL_SHARED");
        return eprintln!("skipped: PANTAGRUEL_SHARED is not set");
    };
    let path = std::path::Path::new(&shared).join("zigbee2mqtt/transcript.jsonl");
    let reports = replay(&std::fs::read_to_string(path).unwrap());
    let steps = |freshness, key: &str| -> Vec<&str> {
        (reports.iter())
            .filter(|(_, it)| it.freshness == freshness && it.properties.get(key).is_some())
            .map(|(step, _)| step.as_str())
            .collect()
    };
    assert_eq!(
        steps(Freshness::Live, "action"),
        ["button pressed twice", "button pressed twice", "rename", "retained button"]
    );
    assert_eq!(
        steps(Freshness::Live, "contact"),
        ["sensor reports", "sensor reports", "crash after door opens"]
    );
    assert_eq!(
        steps(Freshness::Stale, "contact"),
        ["start after crash", "start with last_seen and attribute_and_json", "restart request"]
    );
    // In this recording, linkquality happens to tell the radio from the cache exactly.
    for (step, report) in &reports {
        let from_radio = report.properties.get("linkquality").is_some();
        let live = report.freshness == Freshness::Live;
        assert!(live == from_radio || step.starts_with("late"), "{step}: {report:?}");
    }
}
