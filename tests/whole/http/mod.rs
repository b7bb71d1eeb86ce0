//! The HTTP server: its settings, access policy and limits, the metrics, the API and the console.

mod access;
mod api;
mod console;
mod limits;
mod metrics;
mod openapi;
mod routing;
mod settings;
mod typescript;

use serde_json::json;

use crate::support::devices::{binary, device, light, motion};
use crate::support::http::Http;
use crate::support::{Bridge, Folder, Mosquitto, Process};

pub(crate) const ANY_PORT: &str = "[http]\nlisten = \"127.0.0.1:0\"\n";

/// Gives a site with no devices, whose file ends with `settings`.
pub(crate) fn bare_site(settings: &str) -> Folder {
    let folder = Folder::new();
    folder.write("building.pg", "interface Lamp { action switch(Boolean) }");
    folder.write("site.toml", format!("program = \"building.pg\"\n{settings}"));
    folder
}

/// Starts the site, and waits until it is ready.
pub(crate) fn serve(folder: &Folder) -> (Process, Http) {
    let site = folder.start();
    let http = Http::of(&site);
    http.await_status("/readyz", 200);
    (site, http)
}

/// `dark` loses a conflict to `lights`, `glow` follows in a second tick, and `ghost` has no device.
const PROGRAM: &str = r#"
interface Placed { attribute floor : Integer  attribute room : String }
interface Motion extends Placed { event occupancy : Boolean }
interface Light extends Placed { event lit : Boolean  action switch(Boolean)  action dim(Integer) }
interface Panel extends Placed { event text : String }
ghost : Light {}
rules
  (lights) when event occupancy from m:Motion value = true
  trigger action switch(true) on l:Light with room = m.room end

  (dark) when event occupancy from m:Motion with room = "hall" value = true
  trigger action switch(false) on l:Light with room = "hall" || action switch(false) on ghost end

  (glow) when event switch from l:Light with floor = 1 value = true
  trigger action dim(200) on l end

  (night) when all event occupancy from m:Motion value = false groupby room for 1h
  while event lit from l:Light with room = m.room value = true or event available from ghost value = true
  trigger action switch(false) on l end

  (intruder) never event occupancy from m:Motion with room = "hall" value = true end
end"#;

const BINDINGS: &str = r#"
[discovery]
names = ["{floor}/{room}/*"]
[bind.Motion]
[bind.Panel]
[bind.Light]
members = { switch = "state", lit = "state", dim = "brightness" }
"#;

/// It would run a script, if it were ever taken for markup.
const MARKUP: &str = "<img src=x onerror=\"window.ran=1\">";

/// A site behind a bridge, in which much goes wrong when someone enters the hall.
struct Office {
    site: Process,
    http: Http,
    bridge: Bridge,
    folder: Folder,
    broker: Mosquitto,
}

impl Office {
    fn open() -> Self {
        let text = json!([{ "type": "text", "name": "text", "property": "text", "access": 1 }]);
        Self::of(&[
            motion(1, "1/hall/motion"),
            light(2, &format!("1/hall/{MARKUP}")),
            motion(3, "2/attic/motion"),
            light(4, "2/attic/light"),
            device(5, &format!("2/{MARKUP}/panel"), text),
            device(6, &format!("smoke {MARKUP}"), json!([binary("smoke", 1, json!(true), json!(false))])),
        ])
    }

    fn of(devices: &[serde_json::Value]) -> Self {
        let broker = Mosquitto::open();
        let (folder, bridge) = (
            Folder::site(&broker, PROGRAM, &[BINDINGS, ANY_PORT].concat()),
            Bridge::online(&broker, devices),
        );
        let (site, http) = serve(&folder);
        site.wait_for(": connected");
        Self { site, http, bridge, folder, broker }
    }

    fn occupy(&self, room: &str, is_occupied: bool) {
        self.bridge.report(&format!("{room}/motion"), json!({ "occupancy": is_occupied }));
    }

    fn break_program(&self) {
        self.folder.write("building.pg", PROGRAM.replace("dim(200)", "dimm(200)"));
        self.site.wait_for("reload refused");
    }
}
