//! A site with standing rules, a room's state, a hold and a put-off call.

use std::time::Duration;

use serde_json::{Value as Json, json};

use super::devices::{binary, device, light, off};
use super::{Bridge, eventually};

pub(crate) const PROGRAM: &str = r#"
interface Placed { attribute room : Integer }
interface Smoke extends Placed { event smoke : Boolean }
interface Light extends Placed { action switch(Boolean)  action dim(Integer) }
interface Button { momentary event action : String }
interface Display { cumulative action show(String) }
interface Room per room of Placed {
  state presses : Integer = 0
  event burning : Boolean = count(s:Smoke in this with smoke = true) > 0
}
fob : Button {}
display : Display {}

rules
  (dark) each r:Room keep action switch(false) on l:Light in r end
  (fire) priority 100 while event burning from r:Room value = true keep action switch(true) on l:Light in r end
  (boost) priority 10 when event action from fob value = "boost"
  trigger action dim(9) on l:Light for 1h || action set_presses(r.presses + 1) on r:Room || action show("late") on display after 3s end
  when event action from fob value = "tell" trigger action show("" + sum(r.presses from r:Room)) on display end
end
"#;

/// It goes on from the bridge's table.
pub(crate) const TABLES: &str = r#"
[bind.Smoke]
[bind.Light]
members = { switch = "state", dim = "brightness" }
[bind.Display]
members = { show = "text" }
[discovery]
names = ["smoke_{room}", "light_{room}"]
"#;

pub(crate) fn devices() -> Vec<Json> {
    let [fob, _, display] = super::variables::devices();
    let rooms = (1..=2).flat_map(|room| {
        let smoke = json!([binary("smoke", 1, json!(true), json!(false))]);
        [device(10 + room, &format!("smoke_{room}"), smoke), light(20 + room, &format!("light_{room}"))]
    });
    rooms.chain([fob, display]).collect()
}

pub(crate) use super::variables::press;

/// Asks for the sum of the rooms' presses, and gives the lights' commands that come before it, and the sum.
pub(crate) fn until_told(bridge: &Bridge) -> (Vec<(String, Json)>, String) {
    press(bridge, "tell");
    let mut commands = Vec::new();
    loop {
        match bridge.command() {
            (device, payload) if device == "display" => {
                return (commands, payload["text"].as_str().unwrap().into());
            }
            command => commands.push(command),
        }
    }
}

/// Begins a hold and puts a call off while room 1 burns, lets `disturb` happen, and checks that all goes on.
pub(crate) fn fire_drill<T>(bridge: &Bridge, disturb: impl FnOnce() -> T) {
    press(bridge, "boost");
    assert_eq!(until_told(bridge), (vec![("light_2".into(), json!({ "brightness": 9 }))], "2".into()));
    let _running = disturb();
    bridge.expect(&[("display", json!({ "text": "late" }))]);
    let told = || {
        press(bridge, "tell");
        bridge.command_within(Duration::from_secs(5))
    };
    assert_eq!(eventually(|| "the sum".into(), told), ("display".into(), json!({ "text": "2" })));
    bridge.report("smoke_1", json!({ "smoke": false }));
    assert_eq!(until_told(bridge), (vec![("light_1".into(), off())], "2".into()));
    // The fire ends the hold for good, so the rule `dark` has the light afterwards.
    for (smoke, state) in [(true, "ON"), (false, "OFF")] {
        bridge.report("smoke_2", json!({ "smoke": smoke }));
        bridge.expect(&[("light_2", json!({ "state": state }))]);
    }
}
