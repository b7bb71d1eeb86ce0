//! The messages between processes. See `codec` before changing any of them.

use serde::{Deserialize, Serialize};

use super::echo::Stamp;
use protocol::{Command, CommandId, Millis, Name, Update};

/// One coordinator's time in charge. A later one is greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Epoch {
    /// When the log was created. A new log numbers everything afresh.
    pub history: u64,
    /// The place in the log at which it took over.
    pub number: u64,
}

/// A program's files, as names and texts.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ProgramSources(pub Vec<(String, String)>);

impl ProgramSources {
    /// Of the texts alone, as the paths differ between machines.
    pub fn checksum(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        self.0.iter().for_each(|(_, text)| hasher.update(text.as_bytes()));
        hasher.finalize()
    }
}

/// From the active coordinator to everyone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Heartbeat {
    pub epoch: Epoch,
    pub holder: String,
    /// The site's clock, which a standby goes on from.
    pub site_time: Millis,
    /// The checksum of the program in force.
    pub program: u32,
    pub nodes: Vec<NodePresence>,
    /// The coordinator's own clock, to be echoed.
    pub(super) sent: Millis,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NodePresence {
    pub name: Name,
    /// The checksum of the program that it binds by, while it is heard from.
    pub program: Option<u32>,
    pub unfinished_commands: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FromNode {
    pub(super) node: Name,
    /// Drawn at random when the process starts.
    pub(super) incarnation: u64,
    pub(super) epoch: Epoch,
    pub(super) stamp: Stamp,
    /// A heartbeat, which is answered.
    pub(super) is_ping: bool,
    /// The checksums of the program that it binds by, and of the last that it was sent.
    pub(super) program: u32,
    pub(super) knows: u32,
    /// It has every command up to this one.
    pub(super) commands_through: Option<CommandId>,
    /// The number of the update before these; 0 if the log has all earlier ones.
    pub(super) after: u64,
    pub(super) updates: Vec<Numbered>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Numbered {
    /// They rise, with gaps where old updates were merged into a later one.
    pub number: u64,
    pub update: Update,
    pub trace: Option<crate::TraceParent>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ToNode {
    pub(super) epoch: Epoch,
    pub(super) incarnation: u64,
    pub(super) stamp: Stamp,
    /// Another process has taken this node's name.
    pub(super) is_retired: bool,
    /// The last update that the coordinator has, and the last that the log has.
    pub(super) received: u64,
    pub(super) logged: u64,
    /// How often the node's entities were made unavailable in this epoch.
    pub(super) silences: u32,
    /// The program in force, if the node does not know it.
    pub(super) program: Option<ProgramSources>,
    /// The unfinished command before these.
    pub(super) after: Option<CommandId>,
    pub(super) commands: Vec<(Command, Option<crate::TraceParent>)>,
}
