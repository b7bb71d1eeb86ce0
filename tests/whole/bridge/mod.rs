//! The whole program behind a zigbee2mqtt bridge, on a real broker.

mod commands;
mod connections;
mod recordings;
mod refusals;
mod reports;

use std::cell::Cell;

use serde_json::{Value as Json, json};

use crate::support::devices::{binary, device, light, motion, numeric};
use crate::support::{Bridge, Folder, Mosquitto, Process};

/// Every firing leaves a note with one device behind a second bridge, so that they
/// can be read in order, also while the first bridge is down.
const PROGRAM: &str = r#"
interface Witness { cumulative action note(String) }
interface Button { momentary event action : String }
interface Door { event open : Boolean }
interface Leak { event water_leak : Boolean }
interface Motion { event occupancy : Boolean }
interface Plug { event on : Boolean }
interface Meter { event power : Float }
interface Light { action switch(Boolean)  action dim(Integer) }
rules
  when event action from d:Button value != "" trigger action note(d.name + " " + d.action) on w:Witness end
  when event open from d:Door value = true trigger action note(d.name + " opened") on w:Witness end
  when event open from d:Door value = false trigger action note(d.name + " closed") on w:Witness end
  when event water_leak from d:Leak value = true trigger action note(d.name + " wet") on w:Witness end
  when event occupancy from d:Motion value = true trigger action note(d.name + " busy") on w:Witness end
  when event on from d:Plug value = true trigger action note(d.name + " on") on w:Witness end
  when event power from d:Meter value < 5 trigger action note(d.name + " idle") on w:Witness end
"#;

const BINDINGS: &str = r#"
[bind.Witness]
[bind.Button]
[bind.Door]
members = { open = { property = "contact", invert = true } }
[bind.Leak]
[bind.Motion]
[bind.Plug]
kind = "switch"
members = { on = "state" }
[bind.Meter]
[bind.Light]
kind = "light"
members = { switch = "state", dim = "brightness" }
"#;

const NOTHING: [&str; 0] = [];

fn button(serial: u32, name: &str) -> Json {
    let action =
        json!({ "type": "enum", "name": "action", "property": "action", "access": 1, "values": ["single"] });
    device(serial, name, json!([action, numeric("battery", 1, 0, 100)]))
}

fn door(serial: u32, name: &str) -> Json {
    device(serial, name, json!([binary("contact", 1, json!(false), json!(true))]))
}

fn plug(serial: u32, name: &str) -> Json {
    let switch = json!({ "type": "switch", "features": [binary("state", 7, json!("ON"), json!("OFF"))] });
    device(serial, name, json!([switch, numeric("power", 1, 0, 4000)]))
}

/// A press of it goes the same way as every other message, and so marks their end.
fn marker() -> Json {
    button(0xfff1, "marker")
}

fn house() -> Vec<Json> {
    let leak = device(4, "leak", json!([binary("water_leak", 1, json!(true), json!(false))]));
    vec![
        marker(),
        door(1, "door"),
        button(2, "button"),
        plug(3, "plug"),
        leak,
        motion(5, "motion"),
        light(6, "lamp"),
    ]
}

fn contact(closed: bool) -> Json {
    json!({ "contact": closed })
}

fn press(action: &str) -> Json {
    json!({ "action": action })
}

struct Building {
    broker: Mosquitto,
    folder: Folder,
    bridge: Bridge,
    witness: Bridge,
    markers: Cell<u32>,
}

impl Building {
    fn new(devices: &[Json]) -> Self {
        Self::with(devices, "", "")
    }

    /// With more rules, and more keys for the first bridge's table.
    fn with(devices: &[Json], rules: &str, keys: &str) -> Self {
        let broker = Mosquitto::open();
        let second = format!("[[zigbee2mqtt]]\nurl = \"{}\"\nbase_topic = \"annex/z2m\"", broker.url());
        let folder =
            Folder::site(&broker, &format!("{PROGRAM}{rules}\nend"), &format!("{keys}\n{second}{BINDINGS}"));
        Self {
            bridge: Bridge::online(&broker, devices),
            witness: witness(&broker),
            markers: Cell::new(0),
            broker,
            folder,
        }
    }

    fn run(&self) -> Process {
        let site = self.folder.run();
        site.wait_for_count(": connected", 2);
        site
    }

    /// The broker forgets what was retained. Only the witness's bridge announces itself again.
    fn restart_broker(&mut self) {
        self.broker.stop();
        self.broker.start("allow_anonymous true");
        (self.bridge, self.witness) = (Bridge::connect(&self.broker, "zigbee2mqtt"), witness(&self.broker));
    }

    fn bridge_goes(&self, state: &str) {
        self.bridge.retain("bridge/state", json!({ "state": state }));
    }

    #[track_caller]
    fn note(&self) -> String {
        self.witness.command().1["note"].as_str().unwrap().to_owned()
    }

    /// All the notes that the messages so far have caused.
    #[track_caller]
    fn notes(&self) -> Vec<String> {
        // Numbered, as one that was unconfirmed when a broker died comes again.
        let number = self.markers.replace(self.markers.get() + 1);
        self.bridge.report("marker", press(&format!("end {number}")));
        let notes = std::iter::repeat_with(|| self.note());
        let before = notes.take_while(|note| *note != format!("marker end {number}"));
        before.filter(|note| !note.starts_with("marker end")).collect()
    }
}

fn witness(broker: &Mosquitto) -> Bridge {
    let mut bridge = Bridge::connect(broker, "annex/z2m");
    bridge.list(&[device(0xfff0, "witness", json!([{ "type": "text", "property": "note", "access": 2 }]))]);
    bridge.retain("bridge/state", json!({ "state": "online" }));
    bridge
}
