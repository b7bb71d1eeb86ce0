//! The link between processes, over NATS.
//!
//! Core NATS may lose any message, so both directions are numbered and sent
//! again until acknowledged. An update is acknowledged only when the log has it.
//! [`NodeSession`] is a node's end and [`CoordinatorSession`] the coordinator's; both are state
//! machines that are told the time.

mod backlog;
mod echo;
mod hub;
mod nats;
mod outpost;
mod receipts;
#[cfg(test)]
mod tests;
mod uplink;
mod wire;

use std::path::PathBuf;
use std::time::Duration;

pub use async_nats::ServerAddr;
pub use hub::CoordinatorSession;
pub use nats::{Nats, Subscription, Topic};
pub use outpost::{UplinkEvent, UplinkStatus};
pub use uplink::Uplink;
pub use wire::{Epoch, FromNode, Heartbeat, NodePresence, ProgramSources};

/// How often each side speaks when it has nothing to say.
pub const HEARTBEAT: Duration = Duration::from_millis(500);

/// What is not acknowledged within this time is sent again.
const RESEND_AFTER: Duration = Duration::from_secs(1);

/// The site file's `[cluster]`.
#[derive(Clone, PartialEq)]
pub struct ClusterSettings {
    pub servers: Vec<ServerAddr>,
    /// Keeps this site's subjects and streams apart from others'.
    pub site: String,
    pub replicas: usize,
    pub credentials: Credentials,
    pub ca_file: Option<PathBuf>,
    /// With its key's.
    pub certificate_file: Option<(PathBuf, PathBuf)>,
    /// An older press no longer counts.
    pub input_expiry: Duration,
    /// A node that is silent for this long is unavailable.
    pub node_timeout: Duration,
}

#[derive(Clone, PartialEq)]
pub enum Credentials {
    None,
    Password {
        username: String,
        password: String,
    },
    Token(String),
    /// The text of a `.creds` file.
    Jwt(String),
}
