//! Nodes and coordinators as separate processes, on real NATS servers.

mod access;
mod campus;
mod damage;
mod faults;
mod floors;
mod keeping;
mod moves;
mod network;
mod observed;
mod proxy;
mod recovery;
mod servers;
mod staff;
mod stalls;
mod stored;
mod upgrade;
mod variables;

use serde_json::Value as Json;
use transport::cluster::{ClusterSettings, Credentials, Nats};

use crate::support::{Folder, Process, eventually, json_lines};

/// The `[cluster]` table of the site `hq`.
fn table(ports: &[u16]) -> String {
    let urls: Vec<String> = ports.iter().map(|port| format!("nats://127.0.0.1:{port}")).collect();
    format!("[cluster]\nnats = {urls:?}\nsite = \"hq\"\n")
}

fn node(folder: &Folder, site: &str, name: &str) -> Process {
    Process::spawn(folder.command(&["node", site, "--name", name]))
}

fn coordinator(folder: &Folder, site: &str) -> Process {
    Process::spawn(folder.command(&["coordinator", site, "--verbose"]))
}

/// What `status` says, once it meets `condition`.
#[track_caller]
fn status_when(folder: &Folder, condition: impl Fn(&Json) -> bool) -> Json {
    let ask = || folder.pantagruel(&["status", "site.toml", "--format", "json"]);
    eventually(
        || format!("another status than {:?}", ask()),
        || json_lines(&ask().out).pop().filter(&condition),
    )
}

/// Whether every node is heard from and binds by the program in force.
fn all_nodes_ready(status: &Json) -> bool {
    status["nodes"].as_array().unwrap().iter().all(|node| node["program"] == status["program"])
}

fn is_active(status: &Json, coordinator: &Process) -> bool {
    status["coordinator"].as_str().unwrap().ends_with(&format!("/{}", coordinator.pid().as_raw_nonzero()))
}

/// Runs `work` with a connection of the test's own.
fn with_nats<T>(ports: &[u16], work: impl AsyncFnOnce(&Nats, &ClusterSettings) -> T) -> T {
    let settings = ClusterSettings {
        servers: ports.iter().map(|port| format!("nats://127.0.0.1:{port}").parse().unwrap()).collect(),
        site: "hq".into(),
        replicas: ports.len(),
        credentials: Credentials::None,
        ca_file: None,
        client_certificate: None,
        input_expiry: Default::default(),
        node_timeout: Default::default(),
    };
    actix::System::new().block_on(async { work(&Nats::connect(&settings, "test").await, &settings).await })
}
