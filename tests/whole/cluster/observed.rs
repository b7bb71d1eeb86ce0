//! Probes, metrics, traces and the console of a cluster.

use hw::emulator::Chip;
use serde_json::json;

use super::servers::Servers;
use super::table;
use crate::dongle::{ROOMS, Stick};
use crate::support::browser::browse;
use crate::support::collector::Collector;
use crate::support::http::{Http, await_event};
use crate::support::{Folder, Process};

struct Floor {
    stick: Stick,
    folder: Folder,
    collector: Collector,
    servers: Servers,
}

impl Floor {
    /// Its devices are paired, and nothing runs yet.
    fn new() -> Self {
        let (stick, servers) = (Stick::new(Chip::Ember(13), &ROOMS), Servers::start(1, ""));
        let folder = stick.site();
        stick.pair(&folder).stop();
        let site = folder.read("site.toml").replace("[[dongle]]", "[[dongle]]\nnode = \"ground\"");
        folder.write("site.toml", site + &table(&servers.ports));
        Self { stick, folder, collector: Collector::start(), servers }
    }

    fn start(&self, arguments: &[&str]) -> (Process, Http) {
        let arguments = [arguments, &["site.toml", "--listen", "127.0.0.1:0"]].concat();
        let process = Process::spawn(self.collector.command(&self.folder, &arguments));
        let http = Http::of(&process);
        (process, http)
    }

    fn coordinator(&self) -> (Process, Http) {
        let (process, http) = self.start(&["coordinator"]);
        http.await_status("/readyz", 200);
        (process, http)
    }

    fn node(&self) -> (Process, Http) {
        let (process, http) = self.start(&["node", "--name", "ground"]);
        process.wait_for(": connected");
        (process, http)
    }

    fn occupy(&self, room: &str) {
        self.stick.device(&format!("{room}/motion")).set("occupancy", true).unwrap();
    }
}

#[test]
#[ignore = "needs nats-server; run tests/run"]
fn a_trace_crosses_processes_and_each_of_them_answers_for_the_whole_site() {
    let mut floor = Floor::new();
    let (node, at_node) = floor.node();
    assert_eq!((at_node.get("/healthz").status, at_node.get("/readyz").status), (200, 503));
    let [(_active, at_active), (_standby, at_standby)] = [floor.coordinator(), floor.coordinator()];
    let heard = r#"node_up{node="ground"}"#;
    at_active.await_metrics(&[("leader", 1), (heard, 1), ("entities", 5), ("devices", 0)]);
    at_standby.await_metrics(&[("leader", 0), (heard, 0), (r#"rule_firings_total{rule="1"}"#, 0)]);
    at_node.await_metrics(&[("ready", 1), ("devices", 5), ("entities", 0)]);

    let watch = at_standby.watch(&floor.folder);
    floor.occupy("hall");
    let trace = floor.collector.await_trace(
        "
node: report
  node: entity
  coordinator: link
    coordinator: round
      coordinator: tick number=1
        coordinator: rule rule=1 fired=true
        coordinator: join
        coordinator: dispatch rule=1 action=switch
          node: link
            node: command action=switch outcome=done
              node: send
              node: confirm
      coordinator: tick number=2
        coordinator: join",
    );
    await_event(&watch, |event| event["outcome"] == "done" && event["trace_id"] == *trace);
    for http in [&at_active, &at_standby, &at_node] {
        assert_eq!(http.get("/api/health").json()["nodes"][0]["links"][0]["devices"], 5);
        assert_eq!(http.get("/api/why?entity=hall/light").json()["steps"][0]["call"], "switch(true)");
    }
    assert_eq!(at_standby.post("/api/permit-join", json!({ "seconds": 60 })).status, 200);
    assert!(floor.stick.emulator.is_open());

    drop(node);
    at_standby.when("/api/health", |health| health["nodes"][0]["present"] == false);
    floor.servers.processes[0] = None;
    at_standby.await_status("/readyz", 503);
    await_event(&watch, |event| event["kind"] == "stalled");
    assert_eq!((at_standby.get("/healthz").status, at_standby.get("/api/health").status), (200, 503));
}

#[test]
#[ignore = "needs Chromium and nats-server; run tests/run"]
fn a_standbys_console_is_live_and_stays_so_when_it_takes_over() {
    let floor = Floor::new();
    let [(active, _), (_standby, http), (_node, _)] =
        [floor.coordinator(), floor.coordinator(), floor.node()];
    let mut active = Some(active);
    browse("standby", &http, |order| match order {
        "stop the active one" => drop(active.take().map(Process::stop)),
        room => floor.occupy(room),
    });
    assert!(floor.stick.emulator.is_open());
}

#[test]
#[ignore = "needs Chromium and nats-server; run tests/run"]
fn the_console_shows_the_degradations_of_the_active_coordinator_a_node_and_its_own_standby() {
    let floor = Floor::new();
    let start = |arguments: &[&str], bad_variable| {
        let arguments = [arguments, &["site.toml", "--listen", "127.0.0.1:0"]].concat();
        let mut command = floor.collector.command(&floor.folder, &arguments);
        command.env(bad_variable, "<b>");
        let process = Process::spawn(command);
        let http = Http::of(&process);
        http.await_status("/readyz", 200);
        http.await_metrics(&[("degradations", 1)]);
        (process, http)
    };
    let _active = start(&["coordinator"], "OTEL_TRACES_SAMPLER");
    let _node = start(&["node", "--name", "ground"], "OTEL_TRACES_EXPORTER");
    let (_standby, http) = start(&["coordinator"], "OTEL_EXPORTER_OTLP_PROTOCOL");
    browse("degraded", &http, |order| panic!("{order}"));
}
