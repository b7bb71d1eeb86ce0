//! What users see of a cluster: silence, expiry, takeover, reload and inspection.

use std::time::{Duration, Instant};

use rustix::process::Signal;
use serde_json::json;

use super::proxy::Proxy;
use super::servers::Servers;
use super::{all_nodes_ready, coordinator, is_active, node, status_when, table};
use crate::support::devices::{off, on};
use crate::support::heaters::{BINDINGS, devices, limit, program, shown};
use crate::support::{Bridge, Folder, Mosquitto, Process, eventually, json_lines};

const WATCH: &str = r#"
(state) when event on from h:Heater value changed trigger action show("on " + h.on) on d:Display end
(reach) when event available from h:Heater value changed trigger action show("available " + h.available) on d:Display end
"#;

/// The heater and the button are upstairs, behind a proxy. The display is downstairs.
pub(super) struct House {
    pub nodes: Vec<Process>,
    pub upstairs: Bridge,
    pub downstairs: Bridge,
    pub folder: Folder,
    proxy: Proxy,
    _broker: Mosquitto,
}

impl House {
    /// `cluster` makes the `[cluster]` table for some ports. No coordinator runs yet.
    pub(super) fn start(servers: &Servers, rules: &str, cluster: impl Fn(&[u16]) -> String) -> Self {
        let (broker, folder, proxy) = (Mosquitto::open(), Folder::new(), Proxy::to(&servers.ports));
        let link = |floor| {
            format!(
                "[[zigbee2mqtt]]\nurl = \"{}\"\nbase_topic = \"{floor}\"\nnode = \"{floor}\"\ncommand_expiry = \"3s\"\n",
                broker.url()
            )
        };
        folder.write("building.pg", program(rules));
        for (file, ports) in [("site.toml", &servers.ports), ("up.toml", &proxy.ports)] {
            folder.write(
                file,
                format!(
                    "program = \"building.pg\"\n{}{}{BINDINGS}{}",
                    link("up"),
                    link("down"),
                    cluster(ports)
                ),
            );
        }
        let [upstairs, downstairs] = [("up", 0..2), ("down", 2..3)].map(|(floor, own)| {
            let mut bridge = Bridge::connect(&broker, floor);
            bridge.retain("bridge/state", json!({ "state": "online" }));
            bridge.list(&devices()[own]);
            bridge
        });
        Self { nodes: Vec::new(), upstairs, downstairs, folder, proxy, _broker: broker }
    }

    /// Starts the nodes, the display's first, with a coordinator running.
    pub(super) fn start_nodes(&mut self) {
        for (site, name) in [("site.toml", "down"), ("up.toml", "up")] {
            let process = node(&self.folder, site, name);
            [": connected", "entities: ", "following the coordinator"]
                .iter()
                .for_each(|words| process.wait_for(words));
            self.nodes.push(process);
            status_when(&self.folder, |status| {
                status["nodes"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .any(|node| node["name"] == name && node["present"] == true)
            });
        }
    }

    pub(super) fn press(&self, word: &str) {
        self.upstairs.report("button", json!({ "action": word }));
        self.downstairs.expect(&[shown(word)]);
    }
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn a_floor_that_is_cut_off_is_unavailable_and_catches_up_with_no_old_press_command_or_edge() {
    let (servers, rules) = (
        Servers::start(1, ""),
        format!(
            "{WATCH}when event available from h:Heater value = false trigger action switch(false) on h end\n"
        ),
    );
    let mut house = House::start(&servers, &rules, |ports| table(ports) + "input_expiry = \"3s\"\n");
    let _active = coordinator(&house.folder, "site.toml");
    house.start_nodes();
    house.downstairs.expect(&[shown("available true")]);
    house.upstairs.report("heater", off());
    house.downstairs.expect(&[shown("on false")]);

    house.proxy.set_cut(true);
    house.upstairs.report("button", json!({ "action": "stale" }));
    [on(), off(), on()].into_iter().for_each(|state| house.upstairs.report("heater", state));
    house.downstairs.expect(&[shown("available false")]);
    let expired = Instant::now() + Duration::from_secs(3);
    eventually(|| "the command to expire".into(), || (Instant::now() > expired).then_some(()));
    house.proxy.set_cut(false);

    house.downstairs.expect(&[shown("on true")]);
    house.downstairs.expect(&[shown("available true")]);
    house.nodes[1].wait_for("`switch` was not carried out: it expired");
    house.press("fresh");
    assert_eq!(house.upstairs.command_within(Duration::ZERO), None);
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn a_standby_goes_on_with_the_same_values_and_waits_and_the_cluster_can_be_inspected() {
    let servers = Servers::start(1, "");
    let mut house = House::start(&servers, &format!("{WATCH}{}", limit("6s")), |ports| {
        table(ports) + "node_timeout = \"1m\"\n"
    });
    let first = coordinator(&house.folder, "site.toml");
    house.start_nodes();
    let second = coordinator(&house.folder, "site.toml");
    second.wait_for("standing by");
    house.downstairs.expect(&[shown("available true")]);
    house.upstairs.report("heater", on());
    house.downstairs.expect(&[shown("on true")]);
    drop(first);
    house.upstairs.expect(&[("heater", off())]);
    house.press("second");

    let third = coordinator(&house.folder, "site.toml");
    third.wait_for("standing by");
    second.stop();
    house.upstairs.report("heater", on());
    house.press("third");
    assert!(is_active(&status_when(&house.folder, all_nodes_ready), &third));

    let rows = json_lines(
        &house.folder.pantagruel(&["replay", "site.toml", "--since", "1h", "--format", "json"]).succeeded(),
    );
    assert_eq!(
        rows.iter().map(|row| &row["rule"]).collect::<Vec<_>>(),
        ["reach", "state", "limit", "echo", "echo"]
    );
    assert!(rows[2]["at"].as_u64().unwrap() >= rows[1]["at"].as_u64().unwrap() + 6000);
    let why = house.folder.pantagruel(&["why", "site.toml", "heater"]).succeeded();
    assert!(why.contains("a wait ended\n  tick 1: rule limit gave heater.switch(false)"), "{why}");
    let devices = house.folder.pantagruel(&["devices", "site.toml"]).succeeded();
    assert!(
        devices.contains("on the node up\n  heater") && devices.contains("entity display : Display"),
        "{devices}"
    );
    assert!(house.nodes.remove(1).stop().contains("1 done"));
    assert!(
        house
            .folder
            .pantagruel(&["devices", "site.toml", "--timeout", "2s"])
            .refused()
            .contains("the node up does not answer")
    );
    assert!(!house.folder.path("state/journal.redb").exists());
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn every_process_follows_the_active_coordinators_program_and_a_stale_standby_does_not_undo_it() {
    let servers = Servers::start(1, "");
    let mut house = House::start(&servers, "", table);
    // Only the first coordinator's copy of the program is edited.
    house.folder.write("own.pg", program(""));
    house.folder.write("own.toml", house.folder.read("site.toml").replace("building.pg", "own.pg"));
    let first = coordinator(&house.folder, "own.toml");
    house.start_nodes();
    let second = coordinator(&house.folder, "site.toml");
    second.wait_for("standing by");
    let metered = program(
        "when event power from h:Heater value changed trigger action show(\"power \" + h.power) on d:Display end\n",
    );
    house
        .folder
        .write("own.pg", metered.replace("event on : Boolean", "event on : Boolean  event power : Integer"));
    status_when(&house.folder, |status| status["same_as_here"] == false && all_nodes_ready(status));
    house.upstairs.report("heater", json!({ "power": 1 }));
    house.downstairs.expect(&[shown("power 1")]);

    first.stop();
    house.upstairs.report("heater", json!({ "power": 2 }));
    house.downstairs.expect(&[shown("power 2")]);
    second.signal(Signal::HUP);
    status_when(&house.folder, |status| status["same_as_here"] == true && all_nodes_ready(status));
    house.upstairs.report("heater", json!({ "power": 3 }));
    house.press("done");
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn old_history_is_dropped_and_the_state_is_not() {
    let servers = Servers::start(1, "");
    let mut house = House::start(&servers, WATCH, |ports| table(ports) + "[journal]\nkeep = \"1ms\"\n");
    let mut active = coordinator(&house.folder, "site.toml");
    house.start_nodes();
    house.upstairs.report("heater", on());
    house.downstairs.expect(&[shown("available true"), shown("on true")]);
    for word in ["second", "third"] {
        active.stop();
        active = coordinator(&house.folder, "site.toml");
        house.upstairs.report("heater", on());
        house.press(word);
    }
    let kept = || house.folder.pantagruel(&["replay", "site.toml"]).out;
    eventually(kept, || Some(kept()).filter(|kept| kept.contains("third") && !kept.contains("on true")));
}
