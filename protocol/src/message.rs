//! Updates go from a node to the coordinator, and commands the other way.
//!
//! An update states how things are, not how they changed, so a node need not
//! know what the coordinator remembers. The coordinator makes inputs of them.

use serde::{Deserialize, Serialize};

use crate::{Arguments, Arrival, Change, Millis, Name};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Update {
    /// What one device message changed.
    Report(Basis, Vec<Change>),
    /// These entities are the node's, and are as described.
    Register(Vec<Registration>),
    /// These entities are no longer the node's.
    Unregister(Vec<Name>),
    /// The node knows all its devices, and has no entities but these.
    EntityList(Vec<Name>),
    Receipt(CommandId, Outcome),
    /// The node cannot be heard, so its entities are unavailable. Said on its behalf.
    NodeSilent,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Basis {
    /// Seen to happen: a `set`.
    Live,
    /// A `baseline`.
    Learnt,
    /// A `baseline` of only those members that are undefined.
    Stale,
    /// Seen, but too long ago to act on: a `set` without the momentary events.
    Late,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Registration {
    /// With every attribute, defined or not.
    pub arrival: Arrival,
    /// An entity that the same device may have been, whose values and waits go with the device.
    pub formerly: Option<Name>,
}

/// NodeCounters a site's commands from its first ever.
pub type CommandId = u64;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Command {
    pub id: CommandId,
    pub entity: Name,
    pub action: Name,
    #[serde(with = "crate::codec::arguments")]
    pub arguments: Arguments,
    /// How long ago the rule gave it.
    pub age: Millis,
}

/// How a command ended.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Outcome {
    Done,
    /// A newer command for the same action took its place while it waited.
    Superseded,
    Expired,
    Failed(String),
}

impl Outcome {
    /// What metrics, traces and the API call it.
    pub fn word(&self) -> &'static str {
        match self {
            Self::Done => "done",
            Self::Superseded => "superseded",
            Self::Expired => "expired",
            Self::Failed(_) => "failed",
        }
    }
}
