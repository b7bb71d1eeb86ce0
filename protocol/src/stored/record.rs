//! The journal's records as they are stored.

use serde::{Deserialize, Serialize};

use super::claims::Retry;
use super::parts::{Absences, DocumentEdit, Listing};
use crate::frozen::{Arrival, Change, Outcome, Setter, Source, Value};
use crate::{CommandId, Millis, Name};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Record {
    /// Only format 1 wrote it. Its commands must be derived by running the round again.
    RoundWithoutTicks {
        at: Millis,
        input: Option<Input>,
        first_command: CommandId,
    },
    Receipt {
        at: Millis,
        command: CommandId,
        outcome: Outcome,
    },
    Ownership {
        node: Option<Name>,
        entities: Vec<Name>,
    },
    Rebuilt {
        at: Millis,
        rebuild: Rebuild,
    },
    ClockAnchor(ClockAnchor),
    Resumed {
        at: Millis,
    },
    Cursor {
        node: Name,
        cursor: Cursor,
    },
    /// Format 2 added it.
    Round {
        at: Millis,
        input: Option<Input>,
        first_command: CommandId,
        ticks: Vec<Tick>,
    },
    /// Format 2 added it.
    Setters(Vec<(Name, Vec<Setter>)>),
    /// Format 2 added it.
    DeadlinesHeld,
    /// Format 2 added it.
    Absent(Absences),
    /// Format 2 added it.
    AbsencesExpired {
        through: Millis,
    },
    /// Format 2 added it.
    OtherListings(Name, Vec<Listing>),
    /// Format 2 added it.
    DevicesLearnt {
        at: Millis,
    },
    /// Format 2 added it.
    Retry(Retry),
    /// Format 2 added it.
    Documents(Vec<DocumentEdit>),
    /// Format 2 added it.
    Confirmed(Vec<CommandId>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Input {
    Set(Vec<Change>),
    Baseline(Vec<Change>),
    Join(Vec<Arrival>),
    Leave(Vec<Name>),
    /// Format 2 added it.
    Act {
        entity: Name,
        action: Name,
        arguments: Vec<Value>,
        hold: Option<Millis>,
        by: Option<Name>,
    },
    /// Format 2 added it.
    Release(Name),
    /// Format 2 added it.
    Again(Name),
}

/// A tick in which something happened.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tick {
    pub number: u32,
    pub results: Vec<TickResult>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum TickResult {
    /// A round's actions became commands in this order, numbered from its `first_command`.
    Action {
        rule: Name,
        entity: Name,
        action: Name,
        arguments: Vec<Value>,
    },
    Conflict {
        entity: Name,
        action: Name,
        rules: Vec<Name>,
    },
    Overrun {
        rule: Name,
    },
    Violation {
        property: Name,
        entities: Vec<Name>,
    },
    Blocked {
        entity: Name,
        action: Name,
        rule: Name,
        by: Name,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Rebuild {
    Program(Vec<Source>),
    Entities(Vec<EntityRedefinition>),
    /// Format 2 added it.
    Return(Vec<Arrival>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct EntityRedefinition {
    pub formerly: Name,
    pub entity: Name,
    pub interfaces: Vec<Name>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ClockAnchor {
    pub site_time: Millis,
    pub unix_ms: i64,
    /// The machine's boot id, and its uptime.
    pub boot: Option<(String, Millis)>,
    pub is_trusted: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cursor {
    pub incarnation: u64,
    pub number: u64,
}
