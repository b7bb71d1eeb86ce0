//! A cluster under load on three NATS servers, whose commands are held against the reference evaluator.

use std::collections::HashSet;
use std::ops::Range;
use std::time::{Duration, Instant};

use coordinator::cluster::{LogError, history};
use serde_json::{Value as Json, json};

use super::proxy::Proxy;
use super::servers::Servers;
use super::{table, with_nats};
use crate::support::oracle::{self, Oracle};
use crate::support::{Bridge, Folder, Mosquitto, Process, Release, TIMEOUT, eventually};

/// Two coordinators and two floors. Each process has its own site file, for its own way to NATS.
pub(super) struct Campus {
    pub coordinators: Vec<Process>,
    pub nodes: Vec<Process>,
    /// The coordinators' come first, and then the nodes'.
    pub proxies: Vec<Proxy>,
    bridges: Vec<Bridge>,
    pub servers: Servers,
    folder: Folder,
    _broker: Mosquitto,
    pub rng: fastrand::Rng,
    /// Each report's floor and sensor. A report's serial number is its position here.
    pub sent: Vec<(usize, String)>,
    pub received: Vec<(String, Json)>,
    pub outages: Vec<NodeOutage>,
}

/// A time in which a floor had no node.
pub(super) struct NodeOutage {
    pub floor: usize,
    /// Positions in `sent`.
    pub may_be_lost: Range<usize>,
    /// Positions in `received`.
    pub may_be_repeated: Range<usize>,
}

impl Campus {
    pub(super) fn start(seed: u64, release: &Release) -> Self {
        let (broker, servers, folder) = (Mosquitto::open(), Servers::start(3, ""), Folder::new());
        let link = |floor| {
            format!(
                "[[zigbee2mqtt]]\nurl = \"{}\"\nbase_topic = \"z{floor}\"\nnode = \"floor{floor}\"\ncommand_expiry = \"1h\"\n",
                broker.url()
            )
        };
        let proxies: Vec<Proxy> = (0..4).map(|_| Proxy::to(&servers.ports)).collect();
        folder.write("building.pg", oracle::PROGRAM);
        for (index, proxy) in proxies.iter().enumerate() {
            let cluster = format!(
                "{}replicas = 3\ninput_expiry = \"1h\"\nnode_timeout = \"2s\"\n",
                table(&proxy.ports)
            );
            folder.write(
                &format!("{index}.toml"),
                format!("program = \"building.pg\"\n{}{}{cluster}{}", link(0), link(1), oracle::BINDINGS),
            );
        }
        let bridges = (0..2).map(|floor| {
            let mut bridge = Bridge::connect(&broker, &format!("z{floor}"));
            bridge.retain("bridge/state", json!({ "state": "online" }));
            bridge.list(&oracle::room(floor + 1));
            bridge
        });
        let mut campus = Self {
            bridges: bridges.collect(),
            coordinators: Vec::new(),
            nodes: Vec::new(),
            rng: fastrand::Rng::with_seed(seed),
            sent: Vec::new(),
            received: Vec::new(),
            outages: Vec::new(),
            _broker: broker,
            proxies,
            servers,
            folder,
        };
        campus.coordinators = (0..2).map(|index| campus.start_coordinator(index, release)).collect();
        campus.nodes = (0..2).map(|floor| campus.start_node(floor, release)).collect();
        campus.recover();
        campus
    }

    pub(super) fn start_coordinator(&self, index: usize, release: &Release) -> Process {
        release.spawn(&self.folder, &["coordinator", &format!("{index}.toml"), "--verbose"])
    }

    pub(super) fn start_node(&self, floor: usize, release: &Release) -> Process {
        let process = release.spawn(
            &self.folder,
            &["node", &format!("{}.toml", 2 + floor), "--name", &format!("floor{floor}")],
        );
        process.wait_for(": connected");
        process.wait_for("entities: 3");
        process
    }

    /// Keeps up the load until `done`.
    #[track_caller]
    pub(super) fn load_until(&mut self, mut done: impl FnMut(&Self) -> bool) {
        let deadline = Instant::now() + 2 * TIMEOUT;
        while !done(self) {
            assert!(Instant::now() < deadline, "the campus did not get there");
            let floor = self.rng.usize(..2);
            let (topic, payload) = oracle::report(&mut self.rng, floor as u32 + 1, self.sent.len() as u64);
            self.bridges[floor].report(&topic, payload);
            self.sent.push((floor, topic));
            for bridge in &self.bridges {
                self.received.extend(std::iter::from_fn(|| bridge.command_within(Duration::from_millis(5))));
            }
        }
    }

    pub(super) fn load_for(&mut self, reports: usize) {
        let enough = self.sent.len() + reports;
        self.load_until(|campus| campus.sent.len() >= enough);
    }

    /// Keeps up the load until each floor's display has shown a report made from now on.
    pub(super) fn recover(&mut self) {
        let (first, from) = (self.sent.len(), self.received.len());
        let is_new = |payload: &Json| {
            payload["text"]
                .as_str()
                .unwrap()
                .strip_prefix("serial ")
                .is_some_and(|serial| serial.parse::<usize>().unwrap() >= first)
        };
        self.load_until(|campus| {
            ["display_1", "display_2"].iter().all(|display| {
                campus.received[from..].iter().any(|(name, payload)| name == display && is_new(payload))
            })
        });
    }

    /// Gives the latest epoch that each coordinator has been active in.
    pub(super) fn epochs(&self) -> [u64; 2] {
        let epoch = |log: String| {
            log.rsplit_once("INFO active in epoch ")
                .and_then(|(_, rest)| rest.split(',').next()?.parse().ok())
        };
        [0, 1].map(|index| epoch(self.coordinators[index].log()).unwrap_or(0))
    }

    fn replay_into_oracle(&self) -> Option<Oracle> {
        let mut oracle = Oracle::new();
        let visit = |entry| {
            oracle.take(entry);
            Ok::<_, LogError>(())
        };
        with_nats(&self.servers.ports, async |nats, settings| history(nats, settings, i64::MIN, visit).await)
            .ok()?;
        Some(oracle)
    }

    pub(super) fn assert_commands(mut self) {
        // No wait is left running, and each sensor's last report is known.
        let sensors: Vec<(usize, String)> = (0..2)
            .flat_map(|floor| ["a", "b"].map(|side| (floor, format!("sensor_{}_{side}", floor + 1))))
            .collect();
        for (floor, sensor) in sensors {
            self.bridges[floor].report(&sensor, json!({ "serial": self.sent.len(), "busy": false }));
            self.sent.push((floor, sensor));
        }
        let has = |oracle: &Oracle, serial: usize| {
            oracle
                .taken
                .get(&self.sent[serial].1)
                .is_some_and(|serials| serials.binary_search(&(serial as u64)).is_ok())
        };
        let is_complete = |oracle: &Oracle| {
            oracle.is_at_rest() && (self.sent.len() - 4..self.sent.len()).all(|serial| has(oracle, serial))
        };
        let oracle =
            eventually(|| "the log to be complete".into(), || self.replay_into_oracle().filter(is_complete));
        for bridge in &self.bridges {
            bridge.report("last/set", json!({}));
            self.received.extend(
                std::iter::repeat_with(|| bridge.command()).take_while(|(device, _)| device != "last"),
            );
        }

        assert!(
            oracle.taken.values().all(|serials| serials.is_sorted_by(|a, b| a < b)),
            "a report was taken twice or out of order"
        );
        for (serial, (floor, _)) in self.sent.iter().enumerate().filter(|(serial, _)| !has(&oracle, *serial))
        {
            assert!(
                self.outages
                    .iter()
                    .any(|outage| outage.floor == *floor && outage.may_be_lost.contains(&serial)),
                "report {serial} was lost"
            );
        }
        let repeats = oracle.assert_commands(&self.received);
        let at_node_kills =
            self.outages.iter().flat_map(|outage| &self.received[outage.may_be_repeated.clone()]);
        let excused: HashSet<_> = at_node_kills
            .map(|(display, payload)| (display.clone(), payload["text"].as_str().unwrap().to_owned()))
            .collect();
        assert!(
            repeats.keys().all(|command| excused.contains(command)),
            "repeated with no node killed: {repeats:?}"
        );
        println!(
            "{} reports, {} commands, {} repeated over {} outages of a node",
            self.sent.len(),
            oracle.commands(),
            repeats.len(),
            self.outages.len()
        );
    }
}
