//! Commands, which go from the coordinator to a node, and how they end.

use crate::{Arguments, CommandId, Millis, Name};

/// A rule's action on its way to a device.
#[derive(Clone, Debug, PartialEq)]
pub struct Command {
    /// Pairs the command with its receipt.
    pub id: CommandId,
    /// The entity that is to act.
    pub entity: Name,
    /// The name of the action.
    pub action: Name,
    /// The values that the rule gave.
    pub arguments: Arguments,
    /// How long ago the rule gave it.
    pub age: Millis,
}

/// How a command ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// It was confirmed, as far as its link can tell.
    Done,
    /// A newer command for the same action took its place while it waited.
    Superseded,
    /// It waited too long, and was not sent.
    Expired,
    /// It was refused or given up, for this reason.
    Failed(String),
}

impl Outcome {
    /// Gives the word that metrics, traces and the API use for it.
    pub fn word(&self) -> &'static str {
        match self {
            Self::Done => "done",
            Self::Superseded => "superseded",
            Self::Expired => "expired",
            Self::Failed(_) => "failed",
        }
    }

    /// Says why the command was not carried out, if that is worth a warning.
    pub fn failure(&self) -> Option<&str> {
        match self {
            Self::Done | Self::Superseded => None,
            Self::Expired => Some("it expired before it could be sent"),
            Self::Failed(reason) => Some(reason),
        }
    }
}
