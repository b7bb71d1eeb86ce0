//! Messages of a real zigbee2mqtt, through the whole program.

use std::fs;

use super::*;
use crate::support::{json_lines, shared};

fn read(file: &str) -> Option<String> {
    Some(fs::read_to_string(shared(&format!("zigbee2mqtt/{file}"))?).unwrap())
}

fn with_marker(list: &str) -> Vec<Json> {
    [serde_json::from_str(list).unwrap(), vec![marker()]].concat()
}

fn topic(row: &Json) -> &str {
    row["topic"].as_str().unwrap().strip_prefix("zigbee2mqtt/").unwrap()
}

fn play(bridge: &mut Bridge, row: &Json) {
    match (topic(row), row["payload"].as_str().unwrap()) {
        ("bridge/devices", list) => bridge.list(&with_marker(list)),
        (topic, payload) => bridge.publish(topic, payload.into(), row["retain"] == true),
    }
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn the_transcript_gives_no_false_firing_and_loses_no_press() {
    let Some(transcript) = read("transcript.jsonl") else { return };
    let mut building = Building::new(&[marker()]);
    let mut site = building.run();
    let mut notes = Vec::new();
    for rows in json_lines(&transcript).chunk_by(|one, next| one["step"] == next["step"]) {
        let step = rows[0]["step"].as_str().unwrap();
        if rows[0]["from"] == "broker-replay" {
            // The late subscriber is the site, started again. Not after the bridge's crash, though:
            // which cached values are behind is known only to the process that saw it.
            if !step.contains("broker restart") {
                assert!(site.stop().contains(" 0 malformed"));
                site = building.run();
            }
        } else {
            if step.starts_with("broker restarts") {
                let before = site.log().matches("connected again").count();
                building.restart_broker();
                site.wait_for_count("connected again", before + 2);
            }
            rows.iter().for_each(|row| play(&mut building.bridge, row));
        }
        // A note of its own, as the last may be sent twice when the broker goes.
        building.bridge.report("marker", press(step));
        let heard =
            std::iter::repeat_with(|| building.note()).take_while(|note| *note != format!("marker {step}"));
        notes.extend(heard.filter(|note| !note.starts_with("marker")).map(|note| format!("{step}: {note}")));
    }
    assert_eq!(
        notes,
        [
            "sensor reports: lobby/front door opened",
            "sensor reports: lobby/front door closed",
            "button pressed twice: 0x020000000000002c single",
            "button pressed twice: 0x020000000000002c single",
            "rename: entrée/bouton 1 single",
            "name starting with bridge: bridge lamp on",
            "retained button: entrée/bouton 1 single",
            "motion with bridge-side timeout: floor1/corridor/motion busy",
            "restart while motion timer runs: floor1/corridor/motion busy",
            "crash after door opens: lobby/front door opened",
        ]
    );
    assert!(site.stop().contains(" 0 malformed"));
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn every_recorded_message_is_read_and_every_press_among_them_fires() {
    let (Some(list), Some(messages)) = (read("bridge-devices.json"), read("messages.jsonl")) else { return };
    let mut building = Building::new(&with_marker(&list));
    let site = building.run();
    let mut presses = Vec::new();
    for row in json_lines(&messages) {
        play(&mut building.bridge, &row);
        let payload: Json = serde_json::from_str(row["payload"].as_str().unwrap()).unwrap_or_default();
        if let Some(action) = payload["action"].as_str().filter(|action| !action.is_empty()) {
            presses.push(format!("{} {action}", topic(&row)));
        }
    }
    let mut notes = building.notes();
    notes.retain(|note| {
        ![" opened", " closed", " wet", " busy", " idle"].iter().any(|end| note.ends_with(end))
    });
    notes.retain(|note| !note.ends_with(" on") || presses.contains(note));
    assert!(presses.len() > 20);
    assert_eq!(notes, presses);
    let log = site.stop();
    assert!(log.contains(" 0 malformed"), "{log}");
}
