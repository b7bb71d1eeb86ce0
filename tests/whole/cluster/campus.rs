//! A cluster under load on three NATS servers, whose commands are held against the reference evaluator.

use std::collections::HashSet;
use std::ops::Range;
use std::time::{Duration, Instant};

use coordinator::Record;
use coordinator::cluster::{LogError, history};
use coordinator::journal::JournalEntry;
use serde_json::{Value as Json, json};

use super::network::Network;
use super::proxy::Proxy;
use super::servers::{Servers, Settings};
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
    pub folder: Folder,
    _broker: Mosquitto,
    /// The first three hosts have a NATS server each, and two of them a coordinator. The last two have the nodes.
    network: Network,
    pub report_interval: Duration,
    pub rng: fastrand::Rng,
    /// Each report's floor and sensor. A report's serial number is its position here.
    pub sent: Vec<(usize, String)>,
    pub received: Vec<(String, Json)>,
    pub outages: Vec<NodeOutage>,
    /// All that has been read from the log, which may have lost it since.
    records: Vec<Record>,
    /// It has taken `records`.
    oracle: Oracle,
}

/// How far a campus had got at some time.
pub(super) struct Progress {
    sent: usize,
    received: usize,
    records: usize,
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
        Self::start_on(Network::loopback(), seed, release)
    }

    pub(super) fn start_on(network: Network, seed: u64, release: &Release) -> Self {
        let (mut broker, address) = (Mosquitto::new(), network.test_address);
        let port = broker.port;
        let for_hosts =
            if address.is_loopback() { String::new() } else { format!("listener {port} {address}") };
        broker.start(&format!("allow_anonymous true\n{for_hosts}"));
        let (servers, folder) =
            (Servers::start_on(Folder::new(), &network.hosts[..3], Settings::default()), Folder::new());
        let link = |floor| {
            format!(
                "[[zigbee2mqtt]]\nurl = \"mqtt://{address}:{port}\"\nbase_topic = \"z{floor}\"\nnode = \"floor{floor}\"\ncommand_expiry = \"1h\"\n"
            )
        };
        let proxies: Vec<Proxy> = (0..4).map(|_| Proxy::between(address, &servers.addresses)).collect();
        folder.write("building.pg", oracle::PROGRAM);
        for (index, proxy) in proxies.iter().enumerate() {
            let cluster = format!(
                "{}replicas = 3\ninput_expiry = \"1h\"\nnode_timeout = \"2s\"\n",
                table(&proxy.ports).replace("127.0.0.1", &address.to_string())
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
            records: Vec::new(),
            oracle: Oracle::new(),
            report_interval: Duration::from_millis(10),
            _broker: broker,
            network,
            proxies,
            servers,
            folder,
        };
        campus.start_processes(release);
        campus.recover();
        campus
    }

    pub(super) fn start_processes(&mut self, release: &Release) {
        self.coordinators = (0..2).map(|index| self.start_coordinator(index, release)).collect();
        self.nodes = (0..2).map(|floor| self.start_node(floor, release)).collect();
    }

    pub(super) fn start_coordinator(&self, index: usize, release: &Release) -> Process {
        self.network.hosts[index]
            .spawn(release.command(&self.folder, &["coordinator", &format!("{index}.toml")]))
    }

    pub(super) fn start_node(&self, floor: usize, release: &Release) -> Process {
        let arguments = ["node", &format!("{}.toml", 2 + floor), "--name", &format!("floor{floor}")];
        let process = self.network.hosts[3 + floor].spawn(release.command(&self.folder, &arguments));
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
            std::thread::sleep(self.report_interval);
            for bridge in &self.bridges {
                self.received.extend(std::iter::from_fn(|| bridge.command_within(Duration::ZERO)));
            }
        }
    }

    pub(super) fn load_for(&mut self, reports: usize) {
        let enough = self.sent.len() + reports;
        self.load_until(|campus| campus.sent.len() >= enough);
    }

    pub(super) fn load_during(&mut self, time: Duration) {
        let began = Instant::now();
        self.load_until(|_| began.elapsed() >= time);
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

    /// Says whether a coordinator's log shows it to be active.
    pub(super) fn is_active(&self, index: usize) -> bool {
        let log = self.coordinators[index].log();
        log.rfind("INFO active in epoch") > log.rfind("no longer active")
    }

    /// Keeps up the load until only one coordinator is active, and says which.
    pub(super) fn active(&mut self) -> usize {
        self.load_until(|campus| campus.is_active(0) != campus.is_active(1));
        usize::from(self.is_active(1))
    }

    pub(super) fn count_in_coordinators_logs(&self, words: &str) -> usize {
        self.coordinators.iter().map(|one| one.log().matches(words).count()).sum()
    }

    /// Waits, with no load, until the coordinators have said `words` more than `before` times.
    #[track_caller]
    pub(super) fn await_in_coordinators_logs(&self, words: &str, before: usize) {
        eventually(
            || format!("`{words}`"),
            || (self.count_in_coordinators_logs(words) > before).then_some(()),
        );
    }

    pub(super) fn progress(&self) -> Progress {
        Progress { sent: self.sent.len(), received: self.received.len(), records: self.records.len() }
    }

    /// The log has gone back to `progress`, so the nodes start afresh. It keeps up the load until they have.
    pub(super) fn forget_since(&mut self, progress: Progress) {
        self.received.truncate(progress.received);
        self.records.truncate(progress.records);
        self.oracle = Oracle::new();
        self.records.iter().for_each(|record| self.oracle.take(JournalEntry::Record(record.clone())));
        self.recover();
        self.outages.extend((0..2).map(|floor| NodeOutage {
            floor,
            may_be_lost: progress.sent..self.sent.len(),
            may_be_repeated: progress.received..self.received.len(),
        }));
    }

    /// Gives the oracle the records that it does not have yet.
    fn read_log(&mut self) -> Result<(), LogError> {
        let mut records = Vec::new();
        let visit = |entry| {
            if let JournalEntry::Record(record) = entry {
                records.push(record);
            }
            Ok::<_, LogError>(())
        };
        with_nats(&self.servers.ports, async |nats, settings| {
            history(nats, settings, i64::MIN, visit).await
        })?;
        let known = records.iter().rposition(|record| Some(record) == self.records.last());
        for record in records.into_iter().skip(known.map_or(0, |last| last + 1)) {
            self.oracle.take(JournalEntry::Record(record.clone()));
            self.records.push(record);
        }
        Ok(())
    }

    /// Brings the campus to rest, and checks all that has happened so far.
    pub(super) fn assert_commands(&mut self) {
        // No wait is left running, and each sensor's last report is known.
        let sensors: Vec<(usize, String)> = (0..2)
            .flat_map(|floor| ["a", "b"].map(|side| (floor, format!("sensor_{}_{side}", floor + 1))))
            .collect();
        for (floor, sensor) in sensors {
            self.bridges[floor].report(&sensor, json!({ "serial": self.sent.len(), "busy": false }));
            self.sent.push((floor, sensor));
        }
        let is_complete = || {
            // Reading the whole log is costly, and the last commands need a moment.
            std::thread::sleep(5 * self.report_interval);
            self.read_log().ok()?;
            let has_last_reports =
                (self.sent.len() - 4..self.sent.len()).all(|serial| self.has_logged(serial));
            (has_last_reports && self.oracle.is_at_rest()).then_some(())
        };
        eventually(|| "the log to be complete".into(), is_complete);
        for bridge in &self.bridges {
            bridge.report("last/set", json!({}));
            self.received.extend(
                std::iter::repeat_with(|| bridge.command()).take_while(|(device, _)| device != "last"),
            );
        }

        assert!(
            self.oracle.taken.values().all(|serials| serials.is_sorted_by(|a, b| a < b)),
            "a report was taken twice or out of order"
        );
        for (serial, (floor, _)) in
            self.sent.iter().enumerate().filter(|(serial, _)| !self.has_logged(*serial))
        {
            assert!(
                self.outages
                    .iter()
                    .any(|outage| outage.floor == *floor && outage.may_be_lost.contains(&serial)),
                "report {serial} was lost"
            );
        }
        let repeats = self.oracle.assert_commands(&self.received);
        let at_node_kills =
            self.outages.iter().flat_map(|outage| &self.received[outage.may_be_repeated.clone()]);
        let excused: HashSet<_> = at_node_kills
            .map(|(display, payload)| (display.clone(), payload["text"].as_str().unwrap().to_owned()))
            .collect();
        assert!(
            repeats.keys().all(|command| excused.contains(command)),
            "repeated with no node killed: {repeats:?}"
        );
    }

    fn has_logged(&self, serial: usize) -> bool {
        let serials = self.oracle.taken.get(&self.sent[serial].1);
        serials.is_some_and(|serials| serials.binary_search(&(serial as u64)).is_ok())
    }

    /// `tests/faults` adds these up.
    pub(super) fn totals(&self) -> String {
        let commands = self.oracle.commands();
        format!(
            "{} reports, {commands} commands, {} repeated",
            self.sent.len(),
            self.received.len() - commands
        )
    }
}
