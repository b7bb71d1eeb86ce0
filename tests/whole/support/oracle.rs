//! A site whose every command is unique, and what the reference evaluator says of its history.

use std::collections::{BTreeMap, HashMap};

use coordinator::Record;
use coordinator::journal::JournalEntry;
use lang::reference::Reference;
use lang::{Conjunction, Source};
use protocol::{Input, Value};
use serde_json::{Value as Json, json};

use super::devices::{binary, device};

/// Presses, a remembered value, a running wait and a group, each told to the display of another room.
pub(crate) const PROGRAM: &str = r#"
interface Sensor { attribute room : Integer  event serial : Integer  event busy : Boolean  momentary event action : String }
interface Display { attribute room : Integer  cumulative action show(String) }
rules
  when event action from s:Sensor value changed
  trigger action show("press " + s.action + " after " + s.serial) on d:Display with room != s.room end

  when event serial from s:Sensor value changed
  trigger action show("serial " + s.serial) on d:Display with room = s.room end

  when event busy from s:Sensor value = true for 150ms
  trigger action show("still busy " + s.serial) on d:Display with room = s.room end

  when all event busy from s:Sensor value = false groupby room
  trigger action show("quiet " + s.serial) on d:Display with room = s.room end
end
"#;

pub(crate) const BINDINGS: &str = r#"
[bind.Sensor]
[bind.Display]
members = { show = "text" }
[discovery]
names = ["sensor_{room}_*", "display_{room}"]
"#;

pub(crate) fn room(room: u32) -> Vec<Json> {
    let property = |of: &str, name: &str, access: u8| json!({ "type": of, "name": name, "property": name, "access": access, "values": [] });
    let sensor = json!([
        property("numeric", "serial", 1),
        property("enum", "action", 1),
        binary("busy", 1, json!(true), json!(false))
    ]);
    vec![
        device(room * 10, &format!("display_{room}"), json!([property("text", "text", 2)])),
        device(room * 10 + 1, &format!("sensor_{room}_a"), sensor.clone()),
        device(room * 10 + 2, &format!("sensor_{room}_b"), sensor),
    ]
}

/// The topic and payload of a sensor's report, unlike any with another `serial`.
pub(crate) fn report(rng: &mut fastrand::Rng, room: u32, serial: u64) -> (String, Json) {
    let payload = if rng.u8(..3) == 0 {
        json!({ "action": serial.to_string() })
    } else {
        json!({ "serial": serial, "busy": rng.bool() })
    };
    (format!("sensor_{room}_{}", if rng.bool() { 'a' } else { 'b' }), payload)
}

pub(crate) struct Oracle {
    reference: Reference,
    has_resumed: bool,
    commands: Vec<ExpectedCommand>,
    /// Each command's position in `commands`, by its number. A coordinator may skip numbers, but never reuse one.
    positions: HashMap<u64, usize>,
    /// By text, how many times a coordinator began with it unfinished.
    interrupted: HashMap<(String, String), usize>,
    /// By sensor, the serials of its reports as they were taken.
    pub taken: BTreeMap<String, Vec<u64>>,
}

struct ExpectedCommand {
    display: String,
    text: String,
    has_receipt: bool,
}

impl Oracle {
    pub(crate) fn new() -> Self {
        let reference = Reference::new(
            lang::compile(&[Source::new("building.pg", PROGRAM)]).unwrap(),
            Conjunction::OneEdge,
        );
        Self {
            reference,
            has_resumed: false,
            commands: Vec::new(),
            positions: HashMap::new(),
            interrupted: HashMap::new(),
            taken: BTreeMap::new(),
        }
    }

    /// It takes no snapshot and no deadline on trust: only the inputs and their times.
    pub(crate) fn take(&mut self, entry: JournalEntry) {
        match entry {
            JournalEntry::Record(Record::Resumed { .. }) => {
                (self.has_resumed, self.reference.holds_deadlines) = (true, false);
                for ExpectedCommand { display, text, .. } in
                    self.commands.iter().filter(|command| !command.has_receipt)
                {
                    *self.interrupted.entry((display.clone(), text.clone())).or_default() += 1;
                }
            }
            JournalEntry::Record(Record::DeadlinesHeld) => self.reference.holds_deadlines = true,
            JournalEntry::Record(Record::Receipt { command, .. }) => {
                self.commands[self.positions[&command]].has_receipt = true
            }
            JournalEntry::Record(Record::Round { at, input, first_command, .. }) => {
                let ticks = if std::mem::take(&mut self.has_resumed) {
                    self.reference.round(at, input.as_ref())
                } else {
                    self.reference.run(at, input.as_ref())
                };
                for (number, action) in (first_command..).zip(ticks.into_iter().flat_map(|tick| tick.actions))
                {
                    assert_eq!(
                        self.positions.insert(number, self.commands.len()),
                        None,
                        "{number} is reused"
                    );
                    self.commands.push(ExpectedCommand {
                        display: self.name(&action.entity),
                        text: text(&action.arguments[0]),
                        has_receipt: false,
                    });
                }
                let Some(Input::Set(changes)) = input else { return };
                for change in
                    changes.iter().filter(|change| change.member == "serial" || change.member == "action")
                {
                    self.taken
                        .entry(self.name(&change.entity))
                        .or_default()
                        .push(text(change.value.as_ref().unwrap()).parse().unwrap());
                }
            }
            _ => {}
        }
    }

    fn name(&self, entity: &str) -> String {
        text(&self.reference.value(entity, "name").unwrap())
    }

    pub(crate) fn is_at_rest(&self) -> bool {
        self.commands.iter().all(|command| command.has_receipt)
    }

    pub(crate) fn commands(&self) -> usize {
        self.commands.len()
    }

    /// How many times a coordinator began with this command unfinished.
    pub(crate) fn interruptions(&self, command: &(String, String)) -> usize {
        self.interrupted.get(command).copied().unwrap_or(0)
    }

    /// Checks that each display got exactly its commands, in order, and gives those that came again.
    pub(crate) fn assert_commands(&self, received: &[(String, Json)]) -> HashMap<(String, String), usize> {
        let mut expected: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
        self.commands.iter().for_each(|ExpectedCommand { display, text, .. }| {
            expected.entry(display).or_default().push(text)
        });
        let (mut reached, mut repeats): (BTreeMap<&str, usize>, HashMap<_, usize>) = Default::default();
        for (display, payload) in received {
            let (text, texts, place) = (
                payload["text"].as_str().unwrap(),
                &expected[display.as_str()],
                reached.entry(display).or_default(),
            );
            if texts.get(*place) == Some(&text) {
                *place += 1;
            } else {
                assert!(
                    texts[..*place].contains(&text),
                    "{display} got `{text}` where {:?} was due",
                    texts.get(*place)
                );
                *repeats.entry((display.clone(), text.to_owned())).or_default() += 1;
            }
        }
        assert_eq!(
            reached,
            expected.iter().map(|(display, texts)| (*display, texts.len())).collect(),
            "commands were lost"
        );
        repeats
    }
}

fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.to_string(),
        other => other.to_string(),
    }
}
