//! The link between nodes and the coordinator. In one process it is two queues;
//! a transport between processes stands in for the far end of each.

use std::ops::RangeInclusive;
use std::time::Instant;

use tracing::Span;

use crate::queue::queue;
pub use crate::queue::{Receiver, Sender};
use protocol::{Command, CommandId, Name, Update};

/// Spans do not cross a mailbox by themselves, so each message carries its parent.
#[derive(Debug)]
pub struct UpdateEnvelope {
    pub node: Name,
    pub update: Update,
    /// Its place among the node's updates, where the link can lose or repeat them.
    pub cursor: Option<Cursor>,
    /// When this process learnt of it, if it may be a report.
    pub heard: Option<Instant>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Cursor {
    /// Tells one process of a node from the next.
    pub incarnation: u64,
    pub number: u64,
}

#[derive(Debug)]
pub struct CommandEnvelope {
    /// `None` within one process, and for an entity that no node has admitted.
    pub node: Option<Name>,
    pub command: Command,
    pub span: Span,
}

impl CommandEnvelope {
    /// From the first's number to the last's.
    pub fn ids<'a>(
        mut commands: impl DoubleEndedIterator<Item = &'a Self>,
    ) -> Option<RangeInclusive<CommandId>> {
        let first = commands.next()?;
        Some(first.command.id..=commands.next_back().unwrap_or(first).command.id)
    }
}

pub struct NodeEnd {
    pub updates: Sender<UpdateEnvelope>,
    pub commands: Receiver<CommandEnvelope>,
}

pub struct CoordinatorEnd {
    pub updates: Receiver<UpdateEnvelope>,
    pub commands: Sender<CommandEnvelope>,
}

pub fn in_process() -> (NodeEnd, CoordinatorEnd) {
    let ((up_sender, up_receiver), (down_sender, down_receiver)) = (queue(), queue());
    (
        NodeEnd { updates: up_sender, commands: down_receiver },
        CoordinatorEnd { updates: up_receiver, commands: down_sender },
    )
}
