//! Carries updates and commands between nodes and the coordinator.

pub mod channel;
pub mod cluster;
mod mailbox;
mod queue;
mod trace_parent;

pub use mailbox::Mailbox;
pub use trace_parent::{TraceParent, end_span};
