//! One of several coordinators, of which one is active.
//!
//! The lease only chooses who tries. The fence is the log: a coordinator takes
//! over by appending an epoch, and each of its later appends names the sequence
//! that it expects, so its predecessor's next append is refused.

mod leader;
mod lease;
mod log;
mod reader;
mod standby;
mod writer;

use std::collections::BTreeSet;
use std::sync::Arc;

use lang::{Program, Source};
use protocol::Name;
pub use reader::history;
use standby::Claim;
use tokio::sync::watch;
use tracing::warn;
use transport::cluster::{ClusterSettings, Nats, ProgramSources};

use crate::journal::Retention;
use crate::monitor::Monitor;

/// What a coordinator's own files say.
#[derive(Clone)]
pub struct DesiredConfig {
    pub program: Arc<Program>,
    pub nodes: BTreeSet<Name>,
}

pub struct ClusterMember {
    pub nats: Nats,
    pub settings: ClusterSettings,
    pub retention: Retention,
    /// Tells this process from the other coordinators.
    pub holder: String,
    pub monitor: Monitor,
    pub desired: watch::Receiver<DesiredConfig>,
    /// Becomes true when the process is to stop.
    pub stop: watch::Receiver<bool>,
}

#[derive(Debug, thiserror::Error)]
pub enum LogError {
    /// It may pass, as an election does.
    #[error("the site's log in NATS cannot be reached: {0}")]
    Unavailable(String),
    #[error("the site's log in NATS cannot be used: {0}. Nothing was changed")]
    Unusable(String),
}

impl LogError {
    fn unavailable(cause: impl ToString) -> Self {
        Self::Unavailable(cause.to_string())
    }
}

impl ClusterMember {
    /// Stands by and leads in turn, until it is stopped.
    pub async fn serve(mut self) -> Result<(), LogError> {
        let mut claim = Claim::AtStart;
        loop {
            let mut stop = self.stop.clone();
            let term = tokio::select! {
                term = standby::stand_by(&mut self, &mut claim) => term?,
                _ = stop.wait_for(|stop| *stop) => return Ok(()),
            };
            claim = Claim::None;
            match leader::lead(&mut self, term).await? {
                Some(reason) => warn!("no longer active: {reason}"),
                None => return Ok(()),
            }
        }
    }
}

/// A program as nodes are sent it.
pub fn program_sources(sources: &[Source]) -> ProgramSources {
    ProgramSources(sources.iter().map(|source| (source.name.clone(), source.text.clone())).collect())
}
