//! A site whose rules read and set variables, and bursts of reports that would show a lost or late assignment.

use rustix::process::Signal;
use serde_json::{Value as Json, json};

use super::devices::{device, motion, occupied};
use super::{Bridge, Folder, Process, json_lines};

pub(crate) const PROGRAM: &str = r#"
interface Button { momentary event action : String }
interface Motion { event occupancy : Boolean }
interface Display { cumulative action show(String) }
interface House {
  event count : Integer  event doubled : Integer  event mode : String
  action set_count(Integer)  action set_doubled(Integer)  action set_mode(String)
}
fob : Button {}
hall : Motion {}
display : Display {}
house : House {}

rules
  when event action from fob value = "count" trigger action set_count(house.count + 1) on house end
  when event count from house value changed trigger action set_doubled(house.count * 2) on house end
  when event action from fob value = "arm" trigger action set_mode("armed") on house end
  when event action from fob value = "disarm" trigger action set_mode("off") on house end
  when event occupancy from hall value = true while event mode from house value = "armed"
  trigger action set_mode("entered") on house || action show("intruder at " + house.count) on display end
  when event action from fob value = "tell"
  trigger action show(house.count + " " + house.doubled + " " + house.mode) on display end
  when event action from fob value = "echo" trigger action show("echo") on display end
end
"#;

/// It ends in the `[[variables]]` table, so a `node` key can follow.
pub(crate) const TABLES: &str = r#"
[bind.Display]
members = { show = "text" }
[[variables]]
name = "house"
initial = { count = 0, doubled = 0, mode = "off" }
"#;

pub(crate) fn devices() -> [Json; 3] {
    let action = json!({ "type": "enum", "name": "action", "property": "action", "access": 1, "values": [] });
    let text = json!({ "type": "text", "name": "text", "property": "text", "access": 2 });
    [device(1, "fob", json!([action])), motion(2, "hall"), device(3, "display", json!([text]))]
}

pub(crate) fn press(bridge: &Bridge, word: &str) {
    bridge.report("fob", json!({ "action": word }));
}

/// Gives the next text on the display.
pub(crate) fn shown(bridge: &Bridge) -> String {
    bridge.command().1["text"].as_str().unwrap().to_owned()
}

/// Sends seeded bursts to `node`, and checks the display against what `simulate` makes of the reports that were sent.
pub(crate) fn check_bursts(folder: &Folder, bridge: &Bridge, node: &Process) {
    let mut rng = fastrand::Rng::with_seed(12);
    let (mut trace, mut counted) = (String::new(), 0);
    for _ in 0..25 {
        // The reports wait in the socket meanwhile, so the node reads them all at once.
        node.signal(Signal::STOP);
        let words = (0..rng.usize(5..40))
            .map(|_| ["count", "count", "arm", "disarm", "motion", "tell"][rng.usize(..6)]);
        for word in words.chain(["tell"]) {
            counted += u32::from(word == "count");
            let reports = match word {
                "motion" => vec![("hall", occupied(true)), ("hall", occupied(false))],
                _ => vec![("fob", json!({ "action": word }))],
            };
            for (entity, payload) in reports {
                trace += &format!("{}\n", json!({ "set": { entity: payload } }));
                bridge.report(entity, payload);
            }
        }
        node.signal(Signal::CONT);
    }

    folder.write("sent.jsonl", trace);
    let arguments = ["simulate", "--site", "site.toml", "--input", "sent.jsonl", "--format", "json"];
    let rows = json_lines(&folder.pantagruel(&arguments).succeeded());
    let expected: Vec<&str> = rows
        .iter()
        .filter(|row| row["action"] == "show")
        .map(|row| row["args"][0].as_str().unwrap())
        .collect();
    assert!(expected.last().unwrap().starts_with(&format!("{counted} {} ", 2 * counted)), "{expected:?}");
    assert!(expected.iter().filter(|text| text.starts_with("intruder")).count() > 10);
    for (position, text) in expected.iter().enumerate() {
        assert_eq!(shown(bridge), *text, "command {position}");
    }
}
