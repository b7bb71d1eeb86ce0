//! Updates and commands as they are sent. Each type mirrors the working type of the same name.
#![allow(missing_docs, reason = "the working types explain the fields")]

use serde::{Deserialize, Serialize};

use crate::frozen::{Arrival, Change, Outcome, Setter, Value, convert_all};
use crate::{CommandId, Millis, Name};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Update {
    Report(Freshness, Vec<Change>),
    Register(Vec<Registration>),
    Unregister(Vec<Name>),
    EntityList(Vec<Name>),
    Receipt(CommandId, Outcome),
    NodeSilent,
    /// Format 2 added it.
    RegisterWithSetters(Vec<(Registration, Vec<Setter>)>),
    /// Format 2 added it.
    Touched(Name),
    /// Format 2 added it.
    Settled,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Freshness {
    Live,
    Learnt,
    Stale,
    Late,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Registration {
    pub arrival: Arrival,
    pub formerly: Option<Name>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Command {
    pub id: CommandId,
    pub entity: Name,
    pub action: Name,
    pub arguments: Vec<Value>,
    pub age: Millis,
}

impl Update {
    /// Gives `update` in the wire format `version`.
    ///
    /// Format 1 has no setters. A coordinator that reads only that format sends their actions to the node. What else
    /// it lacks becomes an empty report, which keeps the update's number.
    pub fn freeze(update: crate::Update, version: u8) -> Self {
        match update {
            crate::Update::Report(freshness, changes) => Self::Report(freshness.into(), convert_all(changes)),
            crate::Update::Register(registrations) => {
                let frozen = registrations.into_iter().map(Registration::freeze);
                match version {
                    ..=1 => Self::Register(frozen.map(|(registration, _)| registration).collect()),
                    _ => Self::RegisterWithSetters(frozen.collect()),
                }
            }
            crate::Update::Unregister(entities) => Self::Unregister(entities),
            crate::Update::EntityList(entities) => Self::EntityList(entities),
            crate::Update::Receipt(command, outcome) => Self::Receipt(command, outcome.into()),
            crate::Update::NodeSilent => Self::NodeSilent,
            crate::Update::Touched(_) | crate::Update::Settled if version <= 1 => {
                Self::Report(Freshness::Stale, Vec::new())
            }
            crate::Update::Touched(entity) => Self::Touched(entity),
            crate::Update::Settled => Self::Settled,
        }
    }
}

impl From<Update> for crate::Update {
    fn from(update: Update) -> Self {
        match update {
            Update::Report(freshness, changes) => Self::Report(freshness.into(), convert_all(changes)),
            Update::Register(registrations) => {
                Self::Register(registrations.into_iter().map(|frozen| frozen.with(Vec::new())).collect())
            }
            Update::RegisterWithSetters(registrations) => Self::Register(
                registrations.into_iter().map(|(frozen, setters)| frozen.with(setters)).collect(),
            ),
            Update::Unregister(entities) => Self::Unregister(entities),
            Update::EntityList(entities) => Self::EntityList(entities),
            Update::Receipt(command, outcome) => Self::Receipt(command, outcome.into()),
            Update::NodeSilent => Self::NodeSilent,
            Update::Touched(entity) => Self::Touched(entity),
            Update::Settled => Self::Settled,
        }
    }
}

impl Registration {
    fn freeze(
        crate::Registration { arrival, formerly, setters }: crate::Registration,
    ) -> (Self, Vec<Setter>) {
        (Self { arrival: arrival.into(), formerly }, convert_all(setters))
    }

    fn with(self, setters: Vec<Setter>) -> crate::Registration {
        crate::Registration {
            arrival: self.arrival.into(),
            formerly: self.formerly,
            setters: convert_all(setters),
        }
    }
}

impl From<crate::Freshness> for Freshness {
    fn from(freshness: crate::Freshness) -> Self {
        match freshness {
            crate::Freshness::Live => Self::Live,
            crate::Freshness::Learnt => Self::Learnt,
            crate::Freshness::Stale => Self::Stale,
            crate::Freshness::Late => Self::Late,
        }
    }
}

impl From<Freshness> for crate::Freshness {
    fn from(freshness: Freshness) -> Self {
        match freshness {
            Freshness::Live => Self::Live,
            Freshness::Learnt => Self::Learnt,
            Freshness::Stale => Self::Stale,
            Freshness::Late => Self::Late,
        }
    }
}

impl From<crate::Command> for Command {
    fn from(crate::Command { id, entity, action, arguments, age }: crate::Command) -> Self {
        Self { id, entity, action, arguments: convert_all(arguments), age }
    }
}

impl From<Command> for crate::Command {
    fn from(Command { id, entity, action, arguments, age }: Command) -> Self {
        Self { id, entity, action, arguments: convert_all(arguments), age }
    }
}
