//! What staff do to a running site: control, alarms, history, commissioning and accounts.

mod accounts;
mod alarms;
mod commissioning;
mod control;
mod history;
mod tls;

use hw::emulator::Chip;
use serde_json::{Value as Json, json};

use crate::dongle::Stick;
use crate::support::http::Http;
use crate::support::{Folder, Process, eventually};

const PROGRAM: &str = r#"
interface Placed { attribute floor : Integer  attribute room : String }
interface Motion extends Placed { event occupancy : Boolean }
interface Smoke extends Placed { event smoke : Boolean }
interface Light extends Placed { event lit : Boolean  action switch(Boolean) }
interface Notifier { cumulative action notify(String) }
interface Room per room of Light { event lamps_on : Integer = count(l:Light in this with lit = true) }
enum Scene { "day", "night" }
interface House {
  state scene : Scene = "day"
  state comfort : Float = 20
  state note : String
  state switchings : Integer = 0
  event warm : Boolean = this.comfort > 25
}
house : House {}
pager : Notifier {}
rules
  (lights) when event occupancy from m:Motion value changed
  trigger action switch(m.occupancy) on l:Light with room = m.room end

  (tally) when event switch from l:Light value = true
  trigger action set_switchings(house.switchings + 1) on house end

  (fire) priority 100 while event smoke from s:Smoke value = true keep action switch(true) on l:Light end

  (too_warm) never event warm from house value = true end
end"#;

/// No interface fits the leak sensor or a plug.
const SETTINGS: &str = r#"program = "building.pg"
discovery.names = ["{room}/*"]
bind.Motion = {}
bind.Smoke = {}
bind.Light = { kind = "light", members = { switch = "state", lit = "state" } }
alarms.notify = "pager"
http.listen = "127.0.0.1:0"
[[notify.log]]
name = "pager"
"#;

/// A small site on an emulated dongle, whose devices are paired.
pub(crate) struct Home {
    pub stick: Stick,
    pub folder: Folder,
}

impl Home {
    /// Gives it with the process that paired its devices, which runs on.
    pub(crate) fn open() -> (Self, Process, Http) {
        let stick = Stick::new(Chip::Cc2652, &["hall/motion", "hall/light", "hall/smoke", "hall/leak"]);
        let folder = stick.site();
        let dongle = folder.read("site.toml").split_once("[[dongle]]").unwrap().1.to_owned();
        folder.write("building.pg", PROGRAM);
        folder.write("site.toml", format!("{SETTINGS}[[dongle]]{dongle}"));
        let site = stick.pair(&folder);
        let http = Http::of(&site);
        await_value(&http, "hall/light", "lit", json!(false));
        await_value(&http, "hall/motion", "occupancy", json!(false));
        (Self { stick, folder }, site, http)
    }

    fn start(&self) -> (Process, Http) {
        let site = self.folder.run();
        let http = Http::of(&site);
        (site, http)
    }

    pub(crate) fn set(&self, device: &str, property: &str, value: bool) {
        self.stick.device(device).set(property, value).unwrap();
    }

    #[track_caller]
    fn await_light(&self, is_on: bool) {
        let state = || self.stick.device("hall/light").get("state").unwrap();
        eventually(|| format!("the light to be {is_on}"), || (state() == is_on).then_some(()));
    }

    /// Gives a client with a new API token.
    fn client(&self, http: &Http, name: &str, role: &str) -> Http {
        let token = self.folder.pantagruel(&["token", "add", "site.toml", name, "--role", role]).succeeded();
        http.with(&format!("Authorization: Bearer {}", token.trim()))
    }
}

#[track_caller]
pub(crate) fn done(http: &Http, path: &str, body: Json) -> Json {
    let answer = http.post(path, body);
    assert_eq!(answer.status, 200, "{path}: {answer:?}");
    answer.json()
}

#[track_caller]
fn act(http: &Http, entity: &str, action: &str, argument: Json) -> Json {
    done(http, "/api/act", json!({ "entity": entity, "action": action, "args": [argument] }))
}

/// Waits until the entity with this name has that value, as an event or an attribute.
#[track_caller]
pub(crate) fn await_value(http: &Http, name: &str, member: &str, value: Json) {
    http.when("/api/entities", |answer| {
        answer["entities"].as_array().unwrap().iter().any(|entity| {
            (entity["id"] == name || entity["attributes"]["name"] == name)
                && (entity["events"][member] == value || entity["attributes"][member] == value)
        })
    });
}

/// Gives one field of each item of a list.
pub(crate) fn column(list: &Json, field: &str) -> Json {
    list.as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}
