//! Standing rules, state, holds and put-off calls over a takeover.

use serde_json::json;

use super::servers::Servers;
use super::{coordinator, node, status_when, table};
use crate::support::devices::{off, on};
use crate::support::fire::{PROGRAM, TABLES, devices, fire_drill};
use crate::support::{Bridge, Folder, Mosquitto};

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn a_standby_takes_over_state_holds_and_put_off_calls_and_repeats_nothing() {
    let (broker, servers) = (Mosquitto::open(), Servers::start(1, ""));
    let folder =
        Folder::site(&broker, PROGRAM, &format!("node = \"floor\"\n{TABLES}{}", table(&servers.ports)));
    let bridge = Bridge::online(&broker, &devices());
    bridge.retain("smoke_1", json!({ "smoke": true }));
    let active = coordinator(&folder, "site.toml");
    active.wait_for("active in epoch");
    let (standby, _node) = (coordinator(&folder, "site.toml"), node(&folder, "site.toml", "floor"));
    standby.wait_for("standing by");
    bridge.expect(&[("light_1", on()), ("light_2", off())]);
    fire_drill(&bridge, || {
        status_when(&folder, |status| status["nodes"][0]["unfinished_commands"] == 0);
        drop(active);
    });
}
