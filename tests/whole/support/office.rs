//! A site with all the kinds of state that a fault could cost: devices' values, variables of rooms, and groups' waits.

use std::fs;
use std::path::PathBuf;

use serde_json::{Value as Json, json};

use super::devices::{device, light, motion, occupied, on};
use super::{Bridge, Folder, Mosquitto, Process, eventually};

pub(crate) const PROGRAM: &str = r#"
interface Motion { attribute room : Integer  event occupancy : Boolean }
interface Light { attribute room : Integer  action switch(Boolean) }
interface Room { attribute room : Integer  event visits : Integer  action set_visits(Integer) }
interface Button { momentary event action : String }
interface Display { cumulative action show(String) }

rules
  when event occupancy from m:Motion value = true
  trigger action switch(true) on l:Light with room = m.room || action set_visits(r.visits + 1) on r:Room with room = m.room end

  when all event occupancy from m:Motion value = false groupby room for 1h
  trigger action switch(false) on l:Light with room = m.room end

  when event available from m:Motion value changed trigger action show(m.name + " " + m.available) on d:Display end

  when event action from b:Button value changed trigger action show(b.action) on d:Display end
end
"#;

/// It goes on from the bridge's table, and ends in the `[[variables]]` table.
pub(crate) const TABLES: &str = r#"
[bind.Motion]
[bind.Light]
members = { switch = "state" }
[bind.Button]
[bind.Display]
members = { show = "text" }
[discovery]
names = ["motion_{room}", "light_{room}"]
[[variables]]
name = "rooms"
per = "room"
interface = "Room"
initial = { visits = 0 }
"#;

pub(crate) fn devices() -> Vec<Json> {
    let action = json!({ "type": "enum", "name": "action", "property": "action", "access": 1, "values": [] });
    let text = json!({ "type": "text", "name": "text", "property": "text", "access": 2 });
    let rooms = (1..=2).flat_map(|room| {
        [motion(10 + room, &format!("motion_{room}")), light(20 + room, &format!("light_{room}"))]
    });
    rooms.chain([device(1, "button", json!([action])), device(2, "display", json!([text]))]).collect()
}

/// Each room's visits, and when the first light goes off.
#[derive(Debug, PartialEq)]
pub(crate) struct OfficeState {
    pub visits: [Option<protocol::Value>; 2],
    pub deadline: Option<u64>,
}

pub(crate) struct Office {
    pub folder: Folder,
    pub bridge: Bridge,
    pub broker: Mosquitto,
}

impl Office {
    pub(crate) fn new() -> Self {
        let broker = Mosquitto::open();
        Self {
            folder: Folder::site(&broker, PROGRAM, TABLES),
            bridge: Bridge::online(&broker, &devices()),
            broker,
        }
    }

    /// Starts the site, and gives each room one visit that has ended and so left a wait running.
    pub(crate) fn run_with_visits(&self) -> Process {
        let process = self.folder.run();
        self.commands_so_far();
        (1..=2).for_each(|room| self.visit(room));
        process
    }

    pub(crate) fn visit(&self, room: u32) {
        self.bridge.report(&format!("motion_{room}"), occupied(true));
        self.bridge.report(&format!("motion_{room}"), occupied(false));
        assert_eq!(self.commands_so_far(), [(format!("light_{room}"), on())]);
    }

    /// Presses the button, and gives the commands that came before the display showed that.
    pub(crate) fn commands_so_far(&self) -> Vec<(String, Json)> {
        self.bridge.report("button", json!({ "action": "echo" }));
        std::iter::repeat_with(|| self.bridge.command())
            .take_while(|(_, payload)| payload["text"] != "echo")
            .collect()
    }

    /// Waits until the journal has every receipt, so that a kill repeats no command.
    pub(crate) fn state(&self) -> OfficeState {
        let at_rest = || Some(self.folder.latest_state()).filter(|state| state.unfinished_commands() == 0);
        let state = eventually(|| "all receipts".into(), at_rest);
        let visits = ["rooms/1", "rooms/2"].map(|room| state.world().value(room, "visits").cloned());
        OfficeState { visits, deadline: state.world().next_deadline() }
    }

    /// Has the bridge list no devices, and then all again.
    pub(crate) fn blank_the_device_list(&mut self, process: &Process) {
        let count = |words| process.log().matches(words).count();
        let (left, joined) = (count("display has left"), count("display has joined"));
        self.bridge.list(&[]);
        process.wait_for_count("display has left", left + 1);
        self.bridge.list(&devices());
        process.wait_for_count("display has joined", joined + 1);
    }

    /// Changes a file, and waits for the reload.
    pub(crate) fn edit(&self, process: &Process, file: &str, change: impl FnOnce(&str) -> String) {
        let reloads = process.log().matches("reloaded: ").count();
        self.folder.write(file, change(&self.folder.read(file)));
        process.wait_for_count("reloaded: ", reloads + 1);
    }

    /// Makes an edit, and takes it back.
    pub(crate) fn edit_and_undo(&self, process: &Process, file: &str, change: impl FnOnce(&str) -> String) {
        let original = self.folder.read(file);
        self.edit(process, file, change);
        self.edit(process, file, |_| original);
    }

    /// Lists the state folder's files whose names end so, in order.
    pub(crate) fn state_files(&self, ending: &str) -> Vec<PathBuf> {
        let files = fs::read_dir(self.folder.path("state")).unwrap().map(|file| file.unwrap().path());
        let mut files: Vec<PathBuf> = files.filter(|path| path.to_str().unwrap().ends_with(ending)).collect();
        files.sort_by_key(|path| (path.as_os_str().len(), path.clone()));
        files
    }
}

/// Gives the file's new content.
pub(crate) fn flip_a_bit(path: &std::path::Path) -> Vec<u8> {
    let mut bytes = fs::read(path).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 4;
    fs::write(path, &bytes).unwrap();
    bytes
}
