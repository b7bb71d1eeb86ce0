//! The journal's snapshots as they are stored.

use serde::{Deserialize, Serialize};

use super::claims::{Claims, PerState, Retry};
use super::parts::{Absences, DocumentEdit, Listing, WaitSubject};
use super::record::{ClockAnchor, Cursor};
use crate::codec::{self, CodecError};
use crate::frozen::{Setter, Source, Value};
use crate::{CommandId, Millis, Name};

/// A snapshot of format 2 or later.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Snapshot {
    pub core: SnapshotCore,
    /// A section that is absent counts as empty.
    pub sections: Vec<Section>,
}

/// What every snapshot has. In format 1 it is the whole snapshot.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SnapshotCore {
    pub sources: Vec<Source>,
    pub at: Millis,
    pub entities: Vec<Entity>,
    pub waits: Vec<Wait>,
    /// Each entity with its node.
    pub owners: Vec<(Name, Name)>,
    pub next_command: CommandId,
    pub unfinished: Vec<(CommandId, IssuedCommand)>,
    pub anchor: Option<ClockAnchor>,
    /// Each node with its cursor.
    pub cursors: Vec<(Name, Cursor)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Section {
    /// The fingerprint of each rule, by which its waits are found if the program no longer compiles.
    Fingerprints(Vec<String>),
    /// Each entity that has setters, with them.
    Setters(Vec<(Name, Vec<Setter>)>),
    Absences(Absences),
    /// Each entity that more nodes than its owner list, with their listings.
    OtherListings(Vec<(Name, Vec<Listing>)>),
    /// The position among the core's waits of each that has a length of its own, with that length.
    WaitLengths(Vec<(usize, Millis)>),
    PerState(Vec<PerState>),
    Claims(Claims),
    Retries(Vec<Retry>),
    /// The edits that make the documents out of none.
    Documents(Vec<DocumentEdit>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entity {
    pub name: Name,
    pub interfaces: Vec<Name>,
    pub values: Vec<(Name, Value)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Wait {
    pub rule: usize,
    pub test: usize,
    pub subject: WaitSubject,
    pub since: Millis,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IssuedCommand {
    pub at: Millis,
    pub entity: Name,
    pub action: Name,
    pub arguments: Vec<Value>,
}

impl Snapshot {
    /// Decodes a state folder's snapshot of any format.
    pub fn decode(bytes: &[u8]) -> Result<Self, CodecError> {
        match bytes {
            [1, ..] => codec::decode::<SnapshotCore>(1, bytes).map(Self::from),
            _ => codec::decode(super::VERSION, bytes),
        }
    }
}

impl From<SnapshotCore> for Snapshot {
    fn from(core: SnapshotCore) -> Self {
        Self { core, sections: Vec::new() }
    }
}
