//! A small site for tests of what is remembered.

use serde_json::{Value as Json, json};

use super::devices::{binary, device};
use super::{Bridge, Folder, Mosquitto, Process, json_lines};

pub(crate) const INTERFACES: &str = "
interface Heater { event on : Boolean  action switch(Boolean) }
interface Button { momentary event action : String }
interface Display { cumulative action show(String) }
";

/// Answers each press, so that a test knows when all before it has been dealt with.
pub(crate) const ECHO: &str =
    "(echo) when event action from b:Button value changed trigger action show(b.action) on d:Display end\n";

pub(crate) const BINDINGS: &str = r#"
[bind.Heater]
members = { on = "state", switch = "state" }
[bind.Button]
[bind.Display]
members = { show = "text" }
"#;

pub(crate) fn limit(duration: &str) -> String {
    format!(
        "(limit) when event on from h:Heater value = true for {duration} trigger action switch(false) on h end\n"
    )
}

pub(crate) fn program(rules: &str) -> String {
    format!("{INTERFACES}rules\n{rules}{ECHO}end\n")
}

pub(crate) fn devices() -> Vec<Json> {
    let power = json!({ "type": "numeric", "name": "power", "property": "power", "access": 1 });
    vec![
        device(1, "heater", json!([binary("state", 3, json!("ON"), json!("OFF")), power])),
        device(
            2,
            "button",
            json!([{ "type": "enum", "name": "action", "property": "action", "access": 1, "values": [] }]),
        ),
        device(3, "display", json!([{ "type": "text", "name": "text", "property": "text", "access": 2 }])),
    ]
}

pub(crate) fn shown(text: &str) -> (&'static str, Json) {
    ("display", json!({ "text": text }))
}

pub(crate) struct Heaters {
    pub folder: Folder,
    pub bridge: Bridge,
    _broker: Mosquitto,
}

impl Heaters {
    pub(crate) fn new(rules: &str) -> Self {
        let broker = Mosquitto::open();
        Self {
            folder: Folder::site(&broker, &program(rules), BINDINGS),
            bridge: Bridge::online(&broker, &devices()),
            _broker: broker,
        }
    }

    /// Presses the button, and gives the commands that came before its echo.
    pub(crate) fn settle(&self, word: &str) -> Vec<(String, Json)> {
        self.bridge.report("button", json!({ "action": word }));
        std::iter::repeat_with(|| self.bridge.command())
            .take_while(|(_, payload)| payload["text"] != word)
            .collect()
    }

    /// Kills the site when no command is in flight, so that none may be repeated.
    pub(crate) fn kill_at_rest(&self, site: Process) {
        super::eventually(
            || "all receipts".into(),
            || (self.latest().unfinished_commands() == 0).then_some(()),
        );
        drop(site);
    }

    pub(crate) fn latest(&self) -> coordinator::Replayer {
        self.folder.latest_state()
    }

    pub(crate) fn replay(&self, arguments: &[&str]) -> Vec<Json> {
        json_lines(
            &self
                .folder
                .pantagruel(&[&["replay", "site.toml", "--format", "json"], arguments].concat())
                .succeeded(),
        )
    }

    /// When each action of `rule` was given, on the site's clock.
    pub(crate) fn times(&self, rule: &str) -> Vec<u64> {
        self.replay(&[])
            .iter()
            .filter(|row| row["rule"] == rule)
            .map(|row| row["at"].as_u64().unwrap())
            .collect()
    }
}
