//! The messages of the sessions between the active coordinator and its nodes.

use serde::{Deserialize, Serialize};

use super::payload::{Command, Update};
use crate::frozen::Source;
use crate::{CommandId, Millis, Name};

/// One coordinator's term as the active one. A later epoch compares greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Epoch {
    /// The Unix time, in milliseconds, at which the log was created. A new log numbers everything afresh.
    pub log_id: u64,
    /// The sequence number in the log at which the coordinator took over.
    pub number: u64,
}

/// The files of a program.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ProgramSources(pub Vec<Source>);

impl ProgramSources {
    /// The checksum covers only the texts, as the paths differ between machines.
    pub fn checksum(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        self.0.iter().for_each(|source| hasher.update(source.text.as_bytes()));
        hasher.finalize()
    }
}

/// The active coordinator broadcasts this twice a second.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Heartbeat {
    /// The sender's epoch.
    pub epoch: Epoch,
    /// The sender's host name and process id.
    pub coordinator: String,
    /// The site's clock, from which a standby goes on if it takes over.
    pub site_time: Millis,
    /// The checksum of the program in force.
    pub program: u32,
    /// Every node that the site file names.
    pub nodes: Vec<NodePresence>,
    /// The sender's own clock, which nodes echo in their [`Timestamps`].
    pub sent_at: Millis,
}

/// What the active coordinator knows of one node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NodePresence {
    /// The node's name.
    pub name: Name,
    /// The checksum of the program that its bindings are for, or `None` while the node is silent.
    pub program: Option<u32>,
    /// How many of its commands have no receipt.
    pub unfinished_commands: usize,
}

/// Lets a receiver bound how long a message was on its way, with no clocks in step.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Timestamps {
    /// The sender's clock when it sent the message.
    pub sent_at: Millis,
    /// The receiver's clock was at least this at that moment.
    pub echo: Millis,
}

/// The identity of a span, as in the W3C `traceparent` header. It carries a trace into another process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TraceParent {
    /// The trace's id.
    pub trace_id: [u8; 16],
    /// The span's id.
    pub span_id: [u8; 8],
    /// The W3C trace flags.
    pub flags: u8,
}

/// A message from a node to the active coordinator.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NodeMessage {
    /// The sender's name.
    pub node: Name,
    /// A random number that the node's process drew when it started.
    pub incarnation: u64,
    /// The epoch that the node follows.
    pub epoch: Epoch,
    /// A message that took too long is ignored.
    pub timestamps: Timestamps,
    /// Whether this is the node's heartbeat, which the coordinator answers.
    pub is_heartbeat: bool,
    /// The checksum of the program that the node's bindings are for.
    pub bound_program: u32,
    /// The checksum of the last program that the node was sent.
    pub received_program: u32,
    /// The node has received every command up to this one.
    pub commands_through: Option<CommandId>,
    /// The number of the update before `updates`, or 0 if the log has all earlier ones.
    pub previous_update: u64,
    /// Updates that the log does not have yet, in order.
    pub updates: Vec<NumberedUpdate>,
}

/// An update with its position among its node's updates.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NumberedUpdate {
    /// The numbers rise, with gaps where old updates were merged into a later one.
    pub number: u64,
    /// The update itself.
    pub update: Update,
    /// The span of the report, if spans are exported.
    pub trace: Option<TraceParent>,
}

/// A message from the active coordinator to one node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CoordinatorMessage {
    /// The sender's epoch.
    pub epoch: Epoch,
    /// The process of the node that the message is for.
    pub incarnation: u64,
    /// The time that the message took is added to its commands' age.
    pub timestamps: Timestamps,
    /// Whether another process has taken the node's name.
    pub is_replaced: bool,
    /// The number of the node's last update that the coordinator has.
    pub received_through: u64,
    /// The number of the node's last update that the log has.
    pub logged_through: u64,
    /// How often the node has timed out in this epoch. Each time, its entities were made unavailable.
    pub timeouts: u32,
    /// The program in force, if the node does not have it.
    pub program: Option<ProgramSources>,
    /// The unfinished command before `commands`, by which the node notices a lost message.
    pub previous_command: Option<CommandId>,
    /// Commands to carry out, in order.
    pub commands: Vec<TracedCommand>,
}

/// A command with the span that dispatched it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TracedCommand {
    /// The command itself.
    pub command: Command,
    /// It is `None` unless spans are exported.
    pub trace: Option<TraceParent>,
}
