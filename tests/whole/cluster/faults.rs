//! Faults under load, on three NATS servers, held against the reference evaluator.

use std::collections::HashSet;
use std::ops::Range;
use std::time::{Duration, Instant};

use coordinator::cluster::{LogError, history};
use rustix::process::Signal;
use serde_json::{Value as Json, json};

use super::proxy::Proxy;
use super::servers::Servers;
use super::{coordinator, node, table, with_nats};
use crate::support::oracle::{self, Oracle};
use crate::support::{Bridge, Folder, Mosquitto, PATIENCE, Process, eventually};

#[derive(Clone, Copy, Debug)]
enum Fault {
    KillActive,
    StopActive,
    FreezeActive,
    CutActive,
    CutStandby,
    KillNode,
    CutNode,
    KillCutNode,
    KillStreamLeader,
    FreezeStreamLeader,
}

const FAULTS: [Fault; 10] = {
    use Fault::*;
    [
        KillActive,
        StopActive,
        FreezeActive,
        CutActive,
        CutStandby,
        KillNode,
        CutNode,
        KillCutNode,
        KillStreamLeader,
        FreezeStreamLeader,
    ]
};

/// Two coordinators and two floors. Each process has its own site file, for its own way to NATS.
struct Campus {
    coordinators: Vec<Process>,
    nodes: Vec<Process>,
    /// The coordinators', then the nodes'.
    proxies: Vec<Proxy>,
    bridges: Vec<Bridge>,
    servers: Servers,
    folder: Folder,
    _broker: Mosquitto,
    rng: fastrand::Rng,
    /// By serial: the report's floor and sensor.
    sent: Vec<(usize, String)>,
    received: Vec<(String, Json)>,
    /// For each killed node: its floor, and the reports and commands of that time.
    node_kills: Vec<(usize, Range<usize>, Range<usize>)>,
}

impl Campus {
    fn start(seed: u64) -> Self {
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
            coordinators: (0..2).map(|index| coordinator(&folder, &format!("{index}.toml"))).collect(),
            nodes: Vec::new(),
            rng: fastrand::Rng::with_seed(seed),
            sent: Vec::new(),
            received: Vec::new(),
            node_kills: Vec::new(),
            _broker: broker,
            proxies,
            servers,
            folder,
        };
        campus.nodes = (0..2).map(|floor| campus.start_node(floor)).collect();
        campus.recover();
        campus
    }

    fn start_node(&self, floor: usize) -> Process {
        let process = node(&self.folder, &format!("{}.toml", 2 + floor), &format!("floor{floor}"));
        process.wait_for(": connected");
        process.wait_for("entities: 3");
        process
    }

    /// Keeps up the load until `done`.
    #[track_caller]
    fn load_until(&mut self, mut done: impl FnMut(&Self) -> bool) {
        let deadline = Instant::now() + 2 * PATIENCE;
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

    fn load_for(&mut self, reports: usize) {
        let enough = self.sent.len() + reports;
        self.load_until(|campus| campus.sent.len() >= enough);
    }

    /// Until each floor's display has shown a report made from now on.
    fn recover(&mut self) {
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

    /// The latest epoch that each coordinator has been active in.
    fn epochs(&self) -> [u64; 2] {
        let epoch = |log: String| {
            log.rsplit_once("INFO active in epoch ")
                .and_then(|(_, rest)| rest.split(',').next()?.parse().ok())
        };
        [0, 1].map(|index| epoch(self.coordinators[index].log()).unwrap_or(0))
    }

    fn inflict(&mut self, fault: Fault) {
        let (epochs, floor) = (self.epochs(), self.rng.usize(..2));
        let active = usize::from(epochs[1] > epochs[0]);
        let has_taken_over = |campus: &Self| campus.epochs()[1 - active] > epochs[active];
        match fault {
            Fault::KillActive | Fault::StopActive => {
                self.coordinators[active].signal(if matches!(fault, Fault::KillActive) {
                    Signal::KILL
                } else {
                    Signal::TERM
                });
                self.load_until(has_taken_over);
                self.coordinators[active] = coordinator(&self.folder, &format!("{active}.toml"));
            }
            Fault::FreezeActive => {
                self.coordinators[active].signal(Signal::STOP);
                self.load_until(has_taken_over);
                self.coordinators[active].signal(Signal::CONT);
            }
            Fault::CutActive => self.cut(active, |campus| campus.load_until(has_taken_over)),
            Fault::CutStandby => self.cut(1 - active, |campus| campus.load_for(100)),
            Fault::CutNode => {
                let silences = |campus: &Self| {
                    campus
                        .coordinators
                        .iter()
                        .map(|one| one.log().matches(&format!("floor{floor} is silent")).count())
                        .sum::<usize>()
                };
                let before = silences(self);
                self.cut(2 + floor, |campus| campus.load_until(|campus| silences(campus) > before));
            }
            Fault::KillNode => self.kill_node(floor, |_| {}),
            Fault::KillCutNode => self.kill_node(floor, |campus| {
                campus.proxies[2 + floor].set_cut(true);
                campus.load_for(20);
            }),
            Fault::KillStreamLeader | Fault::FreezeStreamLeader => {
                let leader = eventually(|| "a whole stream".into(), || self.servers.stream_leader());
                let server = self.servers.processes[leader].take().unwrap();
                server.signal(if matches!(fault, Fault::KillStreamLeader) {
                    Signal::KILL
                } else {
                    Signal::STOP
                });
                self.recover();
                if matches!(fault, Fault::KillStreamLeader) {
                    drop(server);
                    self.servers.revive(leader);
                } else {
                    server.signal(Signal::CONT);
                    self.servers.processes[leader] = Some(server);
                }
            }
        }
        self.recover();
    }

    fn cut(&mut self, proxy: usize, meanwhile: impl FnOnce(&mut Self)) {
        self.proxies[proxy].set_cut(true);
        meanwhile(self);
        self.proxies[proxy].set_cut(false);
    }

    fn kill_node(&mut self, floor: usize, first: impl FnOnce(&mut Self)) {
        let (reports, commands) = (self.sent.len(), self.received.len());
        self.recover();
        first(self);
        self.nodes[floor].signal(Signal::KILL);
        self.load_for(10);
        self.proxies[2 + floor].set_cut(false);
        self.nodes[floor] = self.start_node(floor);
        self.node_kills.push((floor, reports..self.sent.len(), commands..self.received.len()));
    }

    fn consult(&self) -> Option<Oracle> {
        let mut oracle = Oracle::new();
        let visit = |entry| {
            oracle.take(entry);
            Ok::<_, LogError>(())
        };
        with_nats(&self.servers.ports, async |nats, settings| history(nats, settings, i64::MIN, visit).await)
            .ok()?;
        Some(oracle)
    }

    fn judge(mut self) {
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
        let oracle = eventually(|| "the log to be complete".into(), || self.consult().filter(is_complete));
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
                self.node_kills
                    .iter()
                    .any(|(killed, reports, _)| killed == floor && reports.contains(&serial)),
                "report {serial} was lost"
            );
        }
        let repeats = oracle.judge(&self.received);
        let at_node_kills =
            self.node_kills.iter().flat_map(|(_, _, commands)| &self.received[commands.clone()]);
        let excused: HashSet<_> = at_node_kills
            .map(|(display, payload)| (display.clone(), payload["text"].as_str().unwrap().to_owned()))
            .collect();
        assert!(
            repeats.keys().all(|command| excused.contains(command)),
            "repeated with no node killed: {repeats:?}"
        );
        println!(
            "{} reports, {} commands, {} repeated over {} node kills",
            self.sent.len(),
            oracle.commands(),
            repeats.len(),
            self.node_kills.len()
        );
    }
}

/// `PANTAGRUEL_FAULTS` asks for a longer run, and `PANTAGRUEL_SEED` for another.
#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn through_every_fault_devices_get_what_the_reference_gives() {
    let number = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let mut campus = Campus::start(number("PANTAGRUEL_SEED", 1) as u64);
    let mut faults: Vec<Fault> =
        FAULTS.into_iter().cycle().take(number("PANTAGRUEL_FAULTS", FAULTS.len())).collect();
    campus.rng.shuffle(&mut faults);
    for fault in faults {
        let began = Instant::now();
        campus.inflict(fault);
        println!("{fault:?}: over after {:.1?}", began.elapsed());
    }
    campus.judge();
}
