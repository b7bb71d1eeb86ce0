//! Variables are atomic in a cluster too, also when another node has them.

use std::time::Duration;

use super::servers::Servers;
use super::{all_nodes_ready, status_when, table};
use crate::support::variables::{PROGRAM, TABLES, check_bursts, devices, press, shown};
use crate::support::{Bridge, Folder, Mosquitto, Process, Release, eventually};

/// The node `floor` has the devices, and the node `cellar` has the variables.
pub(super) struct VariableSite {
    pub folder: Folder,
    pub bridge: Bridge,
    pub servers: Servers,
    _broker: Mosquitto,
}

impl VariableSite {
    /// No process of the site runs yet.
    pub(super) fn new() -> Self {
        Self::on(Servers::start(1, ""), "")
    }

    /// `settings` follow the keys of `[cluster]`.
    pub(super) fn on(servers: Servers, settings: &str) -> Self {
        let broker = Mosquitto::open();
        let tables =
            format!("node = \"floor\"\n{TABLES}node = \"cellar\"\n{}{settings}", table(&servers.ports));
        let (folder, bridge) = (Folder::site(&broker, PROGRAM, &tables), Bridge::online(&broker, &devices()));
        Self { folder, bridge, servers, _broker: broker }
    }

    pub(super) fn start_coordinator(&self, release: &Release) -> Process {
        release.spawn(&self.folder, &["coordinator", "site.toml"])
    }

    pub(super) fn start_node(&self, name: &str, release: &Release) -> Process {
        let node = release.spawn(&self.folder, &["node", "site.toml", "--name", name]);
        node.wait_for("following the coordinator");
        node.wait_for(if name == "floor" { ": connected" } else { "entities: 1" });
        node
    }

    /// Waits until the coordinator has every entity, and the counter shows `count`.
    pub(super) fn wait_for_count(&self, count: u32) {
        status_when(&self.folder, all_nodes_ready);
        let expected = format!("{count} {} off", 2 * count);
        eventually(
            || expected.clone(),
            || {
                press(&self.bridge, "tell");
                // While the variables are undefined, the rule shows nothing.
                let (_, payload) = self.bridge.command_within(Duration::from_millis(500))?;
                (payload["text"] == expected).then_some(())
            },
        );
        // A slow answer may still be on its way.
        press(&self.bridge, "echo");
        while shown(&self.bridge) != "echo" {}
    }
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn under_bursts_a_cluster_gives_what_simulate_gives() {
    let (site, release) = (VariableSite::new(), Release::current());
    let _coordinator = site.start_coordinator(&release);
    let [_cellar, floor] = ["cellar", "floor"].map(|name| site.start_node(name, &release));
    site.wait_for_count(0);
    check_bursts(&site.folder, &site.bridge, &floor);
}
