//! The frozen messages between a cluster's processes. The rules in [`frozen`](crate::frozen) hold for them.
//!
//! A message goes out in [`OLDEST_VERSION`] unless its receiver has said, in the header of its own messages, that it
//! reads a newer format. So processes of different releases can run together, and be upgraded one at a time.

mod backup;
mod payload;
mod query;
mod session;

pub use backup::{StateFile, StateFiles};
pub use payload::{Command, Freshness, Registration, Update};
pub use query::{CoordinatorAnswer, CoordinatorQuery, NodeAnswer, NodeQuery, PermitJoinRequest};
pub use session::{
    CoordinatorMessage, Epoch, Heartbeat, NodeMessage, NodePresence, NumberedUpdate, ProgramSources,
    Timestamps, TraceParent, TracedCommand,
};

/// The newest wire format. Format 2 added [`Update::RegisterWithSetters`].
pub const VERSION: u8 = 2;

/// The format that every release reads.
pub const OLDEST_VERSION: u8 = 1;
