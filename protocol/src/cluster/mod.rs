//! The link between processes, over NATS.
//!
//! Core NATS may lose any message, so both directions are numbered and sent
//! again until acknowledged. An update is acknowledged only when the log has it.
//! [`Outpost`] is a node's end and [`Hub`] the coordinator's; both are state
//! machines that are told the time.

mod backlog;
mod echo;
pub mod frame;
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
pub use hub::Hub;
pub use nats::{Inbox, Nats, Topic};
pub use outpost::{Notice, UplinkStatus};
pub use uplink::Uplink;
pub use wire::{Beat, Edition, Epoch, FromNode, NodeStatus};

/// How often each side speaks when it has nothing to say.
pub const HEARTBEAT: Duration = Duration::from_millis(500);

/// What is not acknowledged within this time is sent again.
const RESEND_AFTER: Duration = Duration::from_secs(1);

/// The site file's `[cluster]`.
#[derive(Clone, PartialEq)]
pub struct Settings {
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
