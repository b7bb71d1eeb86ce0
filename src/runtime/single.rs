//! A whole site in one process: the coordinator, one node, and the channels between them.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use coordinator::journal::{DiskJournal, Retention, StateFolder};
use coordinator::{Coordinator, CoordinatorSetup, Replayer};
use node::{Node, NodeStateFile};
use protocol::Name;
use text::counted;
use tracing::{info, warn};
use transport::channel;

use super::reloader::{ProcessEvent, SiteReloader};
use super::shutdown::{DRAIN_TIMEOUT, log_totals};
use crate::api;
use crate::process_state::ProcessState;
use crate::role::SINGLE_NODE;
use crate::site::{Site, SiteScope};

/// Runs the site until a signal stops it or `until` ends, and reloads it when its files change.
pub(crate) async fn run(
    path: &Path,
    process: Rc<ProcessState>,
    listen: Option<SocketAddr>,
    until: impl Future<Output = ()>,
) -> anyhow::Result<()> {
    let (mut reloader, site) = SiteReloader::start(path, &SiteScope::Whole, process, listen)?;
    let (state_folder, process) = (site.state.clone(), reloader.process.clone());
    let running = RunningSite::start(site, &process)?;
    actix::spawn(api::work_for_coordinator(process.clone()));
    actix::spawn(api::work_for_node(process.clone(), running.node.inspector()));
    let socket = actix::spawn(api::serve_on_socket(process, state_folder));
    let mut until = std::pin::pin!(until);
    loop {
        let event = tokio::select! {
            () = &mut until => ProcessEvent::Stop,
            event = reloader.next() => event,
        };
        if event == ProcessEvent::Stop {
            socket.abort();
            running.stop().await;
            return Ok(());
        }
        if let Some(site) = reloader.reload(event, &SiteScope::Whole).await {
            running.reload(site).await;
        }
    }
}

struct RunningSite {
    coordinator: Coordinator,
    node: Node,
    /// The retention at the start, which a reload cannot change.
    retention: Retention,
}

fn nodes() -> BTreeSet<Name> {
    [SINGLE_NODE.into()].into()
}

impl RunningSite {
    fn start(site: Site, process: &ProcessState) -> anyhow::Result<Self> {
        let (node_end, coordinator_end) = channel::pair();
        let folder = StateFolder::lock(&site.state)?;
        let node_state_file = site.node_state_file(&SINGLE_NODE.into());
        let mut node_state = NodeStateFile::load_or_set_aside(&node_state_file)?;
        let program = site.bindings.program().clone();
        let (journal, replayer) =
            DiskJournal::open(folder, site.retention, coordinator_end.commands, &program)?;
        let from = if replayer.is_some() { "going on from" } else { "keeping state in" };
        info!(
            "running {}, {from} {}",
            counted(program.rule_names().len(), "rule", "rules"),
            site.state.display()
        );
        let replayer = replayer.unwrap_or_else(|| Replayer::new(program.clone()));
        node_state.set_choices(api::device_choices(replayer.documents()));
        let coordinator = CoordinatorSetup {
            replayer,
            program,
            nodes: nodes(),
            keep_absent: site.retention.absent,
            updates: coordinator_end.updates,
            journal: Box::new(journal),
            monitor: process.monitor.clone(),
        }
        .start();
        let retention = site.retention;
        let node =
            Node::start(SINGLE_NODE.into(), site.into_node_config(), node_end, node_state, node_state_file);
        process.node.replace(Some(node.inspector()));
        Ok(Self { coordinator, node, retention })
    }

    async fn reload(&self, site: Site) {
        if site.retention != self.retention {
            warn!("the changes to [journal] take effect at the next restart");
        }
        let program = site.bindings.program().clone();
        let rules = program.rule_names().len();
        // The coordinator reloads first. It can drop updates from the old bindings, but could not use any from
        // the new ones while it has the old program.
        self.coordinator.reload(program, nodes()).await;
        self.node.reload(site.into_node_config()).await;
        info!("reloaded: {}", counted(rules, "rule", "rules"));
    }

    async fn stop(self) {
        let drained = async {
            // The node must be idle twice in a row, as a message can be on its way between it and the coordinator.
            let mut idle_checks = 0;
            while idle_checks < 2 {
                let is_idle = self.node.drain().await;
                self.coordinator.commit().await;
                idle_checks = if is_idle { idle_checks + 1 } else { 0 };
                tokio::time::sleep(Duration::from_millis(5)).await;
            }
        };
        let _ = tokio::time::timeout(DRAIN_TIMEOUT, drained).await;
        self.coordinator.stop().await;
        log_totals(self.node.stop().await);
    }
}
