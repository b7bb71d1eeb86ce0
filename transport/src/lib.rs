//! Carries updates from nodes to the coordinator, and commands back.
//!
//! In one process that is a pair of tokio [`channel`]s. In a [`cluster`] the same channels end at a session that
//! crosses NATS, so the actors on either side cannot tell the difference.
//!
//! It must not know rules or devices, nor what the journal stores.
//!
//! ```
//! use protocol::Update;
//! use transport::channel::{self, UpdateEnvelope};
//!
//! let (node, mut coordinator) = channel::pair();
//! let update = Update::EntityList(vec!["hall".into()]);
//! node.updates.try_send(vec![UpdateEnvelope::new("floor1".into(), update.clone())])?;
//! assert_eq!(coordinator.updates.try_recv()?[0].update, update);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![warn(missing_docs)]

pub mod channel;
pub mod cluster;
pub mod spans;
