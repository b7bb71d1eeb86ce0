//! NATS servers on free ports, which sync every write, and what an operator or a mishap can do to them.

use std::fs;
use std::net::{SocketAddr, TcpListener};
use std::process::Command;
use std::time::Duration;

use async_nats::jetstream::message::PublishMessage;
use serde_json::{Value as Json, json};

use super::network::Host;
use super::proxy::Proxy;
use super::with_nats;
use crate::support::{Folder, Process, eventually};

pub(super) const LOG: &str = "pantagruel-hq";
pub(super) const LEASE: &str = "KV_pantagruel-hq-lease";

pub(super) struct Servers {
    /// The test reaches the servers at these loopback ports.
    pub ports: Vec<u16>,
    pub addresses: Vec<SocketAddr>,
    pub processes: Vec<Option<Process>>,
    hosts: Vec<Host>,
    folder: Folder,
}

/// More of each server's configuration.
#[derive(Default)]
pub(super) struct Settings<'a> {
    pub jetstream: &'a str,
    pub server: &'a str,
}

impl Servers {
    /// `settings` is more of each server's configuration.
    pub(super) fn start(count: usize, settings: &str) -> Self {
        Self::start_in(Folder::new(), count, settings)
    }

    /// The first server's store is the folder `s0` in `folder`, which may exist.
    pub(super) fn start_in(folder: Folder, count: usize, settings: &str) -> Self {
        Self::start_on(
            folder,
            &vec![Host::LOCAL; count],
            Settings { server: settings, ..Settings::default() },
        )
    }

    pub(super) fn start_on(folder: Folder, hosts: &[Host], settings: Settings<'_>) -> Self {
        // The ports are held until all are chosen, so that none is given twice.
        let held: Vec<_> = (0..2 * hosts.len()).map(|_| TcpListener::bind("127.0.0.1:0").unwrap()).collect();
        let free = hosts
            .iter()
            .cycle()
            .zip(held)
            .map(|(host, held)| (host.address, held.local_addr().unwrap().port()));
        let mut addresses: Vec<SocketAddr> = free.map(SocketAddr::from).collect();
        let routes = addresses.split_off(hosts.len());
        let urls: Vec<String> = routes.iter().map(|route| format!("nats://{route}")).collect();
        let Settings { jetstream, server } = settings;
        for (index, (address, route)) in addresses.iter().zip(&routes).enumerate() {
            // Clients that learnt the servers' own addresses would get round the tests' proxies.
            let cluster =
                format!("cluster {{ name: test, listen: {route}, routes: {urls:?}, no_advertise: true }}");
            let cluster = if hosts.len() > 1 { &cluster } else { "" };
            let own = format!(
                "server_name: s{index}\nlisten: {address}\njetstream {{ store_dir: s{index}, sync_interval: always\n{jetstream} }}"
            );
            folder.write(&format!("s{index}.conf"), format!("{own}\n{cluster}\n{server}\n"));
        }
        let ports = match hosts[0].address.is_loopback() {
            true => addresses.iter().map(SocketAddr::port).collect(),
            false => Proxy::between(Host::LOCAL.address, &addresses).ports,
        };
        let processes = hosts.iter().map(|_| None).collect();
        let mut servers = Self { ports, addresses, processes, hosts: hosts.to_vec(), folder };
        servers.restart_all();
        servers
    }

    pub(super) fn restart(&mut self, index: usize) {
        let mut command = Command::new("nats-server");
        command.args(["--config", &format!("s{index}.conf")]).current_dir(self.folder.path(""));
        let process = self.hosts[index].spawn(command);
        process.wait_for("Server is ready");
        self.processes[index] = Some(process);
    }

    /// Starts those that are not running.
    pub(super) fn restart_all(&mut self) {
        for index in 0..self.processes.len() {
            if self.processes[index].is_none() {
                self.restart(index);
            }
        }
    }

    pub(super) fn kill_all(&mut self) {
        self.processes.fill_with(|| None);
    }

    /// Kills the servers, and deletes their stores.
    pub(super) fn wipe(&mut self) {
        self.kill_all();
        (0..self.hosts.len())
            .for_each(|index| fs::remove_dir_all(self.folder.path(&format!("s{index}"))).unwrap());
    }

    /// Kills the servers, and gives a copy of their stores.
    pub(super) fn copy_stores(&mut self) -> Folder {
        self.kill_all();
        let copy = Folder::new();
        self.copy(&self.folder, &copy);
        copy
    }

    /// Kills the servers, and puts a copy of their stores back.
    pub(super) fn restore(&mut self, copy: &Folder) {
        self.wipe();
        self.copy(copy, &self.folder);
    }

    fn copy(&self, from: &Folder, to: &Folder) {
        let stores = (0..self.hosts.len()).map(|index| from.path(&format!("s{index}")));
        assert!(Command::new("cp").arg("-R").args(stores).arg(to.path("")).status().unwrap().success());
    }

    /// Makes a request such as `INFO` of JetStream's API for streams, and gives the answer unless it is an error.
    pub(super) fn try_ask(&self, verb: &str, stream: &str, body: &Json) -> Option<Json> {
        let body = if body.is_null() { String::new() } else { body.to_string() };
        let answer = with_nats(&self.ports, async |nats, _| {
            let request = nats.client().request(format!("$JS.API.STREAM.{verb}.{stream}"), body.into());
            tokio::time::timeout(Duration::from_secs(2), request).await
        });
        // Callers ask until they are content, and each try costs a connection.
        std::thread::sleep(Duration::from_millis(100));
        serde_json::from_slice(&answer.ok()?.ok()?.payload)
            .ok()
            .filter(|answer: &Json| answer["error"].is_null())
    }

    #[track_caller]
    pub(super) fn ask(&self, verb: &str, stream: &str, body: Json) -> Json {
        eventually(|| format!("NATS to answer {verb} of {stream}"), || self.try_ask(verb, stream, &body))
    }

    #[track_caller]
    pub(super) fn info(&self, stream: &str) -> Json {
        self.ask("INFO", stream, Json::Null)
    }

    /// Changes these of the log's settings.
    pub(super) fn configure_log(&self, changes: Json) {
        let mut config = self.info(LOG)["config"].take();
        changes.as_object().unwrap().iter().for_each(|(key, value)| config[key] = value.clone());
        self.ask("UPDATE", LOG, config);
    }

    /// NATS may delete the bucket without answering, and a coordinator makes another at once, which must stay.
    pub(super) fn delete_lease(&self) {
        let created = self.info(LEASE)["created"].take();
        let delete = || {
            let is_replaced = self.try_ask("INFO", LEASE, &Json::Null)?["created"] != created;
            (is_replaced || self.try_ask("DELETE", LEASE, &Json::Null).is_some()).then_some(())
        };
        eventually(|| "the lease to be deleted".into(), delete);
    }

    /// Creates the lease's bucket as the release e40040b did.
    pub(super) fn create_lease_in_memory(&self) {
        let config = json!({
            "name": LEASE, "subjects": ["$KV.pantagruel-hq-lease.>"], "storage": "memory", "num_replicas": self.hosts.len(),
            "max_msgs_per_subject": 1, "max_age": 2_000_000_000, "discard": "new", "allow_direct": true, "allow_rollup_hdrs": true,
        });
        self.ask("CREATE", LEASE, config);
    }

    /// Appends what a coordinator's entry would be if its bytes had been changed, and gives its sequence number.
    pub(super) fn append_damaged_entry(&self) -> u64 {
        let append = || {
            let last = self.info(LOG)["state"]["last_seq"].as_u64().unwrap();
            let entry = PublishMessage::build().payload("PG and rubbish".into());
            let entry = entry.message_id(format!("0-{last}")).expected_last_sequence(last);
            with_nats(&self.ports, async |nats, _| {
                let jetstream = async_nats::jetstream::new(nats.client().clone());
                Some(
                    jetstream.send_publish("pantagruel.hq.log.entry", entry).await.ok()?.await.ok()?.sequence,
                )
            })
        };
        eventually(|| "the damaged entry to be stored".into(), append)
    }

    /// Waits until a server leads the stream and the others are up to date, and says which.
    pub(super) fn leader(&self, stream: &str) -> usize {
        let leader = || {
            let info = self.try_ask("INFO", stream, &Json::Null)?;
            let is_whole =
                info["cluster"]["replicas"].as_array()?.iter().all(|replica| replica["current"] == true);
            info["cluster"]["leader"].as_str().filter(|_| is_whole)?.strip_prefix('s')?.parse().ok()
        };
        eventually(|| format!("all replicas of {stream}"), leader)
    }
}
