//! The transport between processes, over NATS.
//!
//! Core NATS may lose any message, so both directions are numbered and sent again until they are acknowledged.
//! An update is acknowledged only when the log has it. A node's end is a `NodeSession`, which [`Uplink`] runs, and
//! the coordinator's is a [`CoordinatorSession`]. Both are state machines that do no I/O and are told the time.

mod backlog;
mod coordinator_session;
mod merge;
mod nats;
mod node_session;
mod receipt_file;
mod remote_node;
mod settings;
#[cfg(test)]
mod tests;
mod transit_clock;
mod uplink;

use std::time::Duration;

pub use async_nats::ServerAddr;
pub use coordinator_session::{CoordinatorSession, LaterHistory};
pub use nats::{Nats, NatsError, Received, SiteSubject, Subscription};
pub use node_session::{UplinkEvent, UplinkStatus};
pub use settings::{ClientCertificate, ClusterSettings, Credentials};
pub use uplink::Uplink;

/// How often each side sends a message when it has nothing to say.
pub const HEARTBEAT: Duration = Duration::from_millis(500);
/// Past this many commands with no receipt for one node, the oldest expires.
const MAX_UNFINISHED_COMMANDS: usize = 100_000;
/// What is not acknowledged within this time is sent again.
const RESEND_AFTER: Duration = Duration::from_secs(1);
