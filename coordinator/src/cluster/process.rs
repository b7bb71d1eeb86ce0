//! What a coordinator process brings to its cluster.

use std::collections::BTreeSet;
use std::sync::Arc;

use lang::{Program, Source};
use protocol::Name;
use protocol::wire::ProgramSources;
use tokio::sync::watch;
use transport::cluster::ClusterSettings;

use super::nats_thread::NatsThread;
use crate::journal::Retention;
use crate::monitor::Monitor;
use crate::stored::freeze_sources;

/// One coordinator process of a cluster.
pub struct CoordinatorProcess {
    /// The connection to the site's NATS.
    pub connection: NatsThread,
    /// The site file's `[cluster]`.
    pub settings: ClusterSettings,
    /// How much of the log is kept while this process is active.
    pub retention: Retention,
    /// Tells this process from the other coordinators.
    pub instance_id: String,
    /// It is told what happens, for metrics and the console.
    pub monitor: Monitor,
    /// It changes when this process reloads its files.
    pub desired: watch::Receiver<DesiredConfig>,
    /// It becomes true when the process is to stop.
    pub stop: watch::Receiver<bool>,
}

/// What a coordinator's own files say, which may differ from what is in force.
#[derive(Clone)]
pub struct DesiredConfig {
    /// The compiled program.
    pub program: Arc<Program>,
    /// The names of all the site's nodes.
    pub nodes: BTreeSet<Name>,
}

/// Gives a program's files as nodes are sent them.
pub fn program_sources(sources: &[Source]) -> ProgramSources {
    ProgramSources(freeze_sources(sources.to_vec()))
}
