//! `pantagruel node`, `coordinator` and `status`

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;
use coordinator::cluster::program_sources;
use protocol::wire::{Heartbeat, NodePresence};
use serde_json::json;
use text::printable;
use transport::cluster::{ClusterSettings, Nats, SiteSubject};

use super::executor::block_on;
use super::flags::{ServerFlags, parse_duration};
use crate::files::FileTracker;
use crate::output::{Format, write_json};
use crate::process_state::ProcessState;
use crate::role::ProcessRole;
use crate::site::{LoadMode, Site, SiteScope};
use crate::{runtime, telemetry};

#[derive(clap::Args)]
pub(crate) struct NodeCommand {
    /// The site file
    site: PathBuf,
    /// It runs the links that have this as their `node`
    #[arg(long)]
    name: String,
    #[command(flatten)]
    server: ServerFlags,
}

impl NodeCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let process = ProcessState::new(ProcessRole::Node(self.name.as_str().into()));
        telemetry::start(&process.role, self.server.log_format, false)?;
        block_on(runtime::run_node(&self.site, self.name.into(), process, self.server.listen))
    }
}

#[derive(clap::Args)]
pub(crate) struct CoordinatorCommand {
    /// The site file
    site: PathBuf,
    /// Log each action that a rule gives
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    server: ServerFlags,
}

impl CoordinatorCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let process = ProcessState::new(ProcessRole::Coordinator);
        telemetry::start(&process.role, self.server.log_format, self.verbose)?;
        block_on(runtime::run_coordinator(&self.site, process, self.server.listen))
    }
}

#[derive(clap::Args)]
pub(crate) struct StatusCommand {
    /// The site file
    site: PathBuf,
    /// How long to wait for an active coordinator
    #[arg(long, default_value = "5s", value_parser = parse_duration)]
    timeout: Duration,
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
}

impl StatusCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let (settings, site) = settings(&self.site)?;
        let heartbeat: Heartbeat = block_on(async {
            let nats = connect(&settings).await?;
            let mut heartbeats = nats.listen(SiteSubject::Heartbeat).await.map_err(anyhow::Error::msg)?;
            tokio::time::timeout(self.timeout, heartbeats.next())
                .await
                .ok()
                .with_context(|| format!("no coordinator of `{}` is active", settings.site))
        })?;
        let matches_local_files =
            heartbeat.program == program_sources(site.bindings.program().sources()).checksum();
        let hex = |checksum: u32| format!("{checksum:08x}");
        let mut out = io::stdout().lock();
        if self.format == Format::Json {
            let node = |node: &NodePresence| json!({ "name": node.name, "present": node.program.is_some(), "program": node.program.map(hex), "unfinished_commands": node.unfinished_commands });
            let nodes: Vec<_> = heartbeat.nodes.iter().map(node).collect();
            let row = json!({ "coordinator": heartbeat.coordinator, "epoch": heartbeat.epoch.number, "program": hex(heartbeat.program), "same_as_here": matches_local_files, "nodes": nodes });
            return Ok(write_json(&mut out, &row)?);
        }
        writeln!(out, "coordinator {}, epoch {}", printable(&heartbeat.coordinator), heartbeat.epoch.number)?;
        writeln!(
            out,
            "program {}, {} the files here",
            hex(heartbeat.program),
            if matches_local_files { "the same as" } else { "not that of" }
        )?;
        for NodePresence { name, program, unfinished_commands } in &heartbeat.nodes {
            let state = match program {
                None => "silent",
                Some(program) if *program == heartbeat.program => "present",
                Some(_) => "present, but its site file does not fit the program yet",
            };
            writeln!(out, "node {}: {state}; {unfinished_commands} unfinished commands", printable(name))?;
        }
        Ok(())
    }
}

/// Loads a site and its cluster's settings, for a command that only inspects it.
pub(super) fn settings(path: &Path) -> anyhow::Result<(ClusterSettings, Site)> {
    let site =
        Site::load_scoped(path, LoadMode::Inspect, &SiteScope::Coordinator, &mut FileTracker::default())?;
    Ok((site.cluster_settings()?, site))
}

pub(super) async fn connect(settings: &ClusterSettings) -> anyhow::Result<Nats> {
    Nats::try_connect(settings, "inspection").await.map_err(anyhow::Error::msg)
}
