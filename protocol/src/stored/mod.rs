//! The frozen types of the journal, on disk and in a cluster's log, and of a node's receipt file.
//!
//! The rules in [`frozen`](crate::frozen) hold for them, so one set of types reads every format up to [`VERSION`].
//! New things have a place that needs no migration:
//!
//! | New | Goes at the end of |
//! | --- | --- |
//! | A cause of a round, such as the state of a floor that ran on its own | [`Input`] |
//! | A result of a tick | [`TickResult`] |
//! | A fact between rounds, such as a command's end | [`Record`] |
//! | State that outlasts a round, such as holds | [`Section`] |
//!
//! A member that holds state is one more value of its [`Entity`], and needs nothing new. Neither does what the rules never
//! read, such as an account or an alarm, which is a JSON document in a [`DocumentEdit`].
#![allow(missing_docs, reason = "the working types in `coordinator` and `lang` explain the fields")]

mod claims;
mod parts;
mod record;
mod snapshot;

pub use claims::{Claims, PerState, RememberedCall, Retry, TimedCall};
pub use parts::{Absences, AbsentValues, DocumentEdit, Listing, PausedWait, WaitSubject};
pub use record::{ClockAnchor, Cursor, EntityRedefinition, Input, Rebuild, Record, Tick, TickResult};
use serde::{Deserialize, Serialize};
pub use snapshot::{Entity, IssuedCommand, Section, Snapshot, SnapshotCore, Wait};

use crate::frozen::Outcome;
use crate::{CommandId, Millis};

/// The newest stored format, which is the only one that is written. Format 2 added a round's ticks, some records, and
/// the sections of a snapshot.
pub const VERSION: u8 = 2;

/// When a segment's snapshot was taken. The state folder keeps it apart, so that finding a time decodes no snapshot.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SegmentHeader {
    pub at: Millis,
    pub unix_ms: i64,
}

/// One entry of a cluster's log. The id of its frame is the sequence number of its first piece.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum LogEntry {
    Records(Vec<Record>),
    /// Only format 1 wrote it.
    SnapshotCore(Box<SnapshotCore>),
    SnapshotMarker(SnapshotMarker),
    /// Format 2 added it.
    Snapshot(Box<Snapshot>),
}

/// It follows a snapshot once all of that is in the log, under a subject of its own so that it can be found.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SnapshotMarker {
    /// The sequence number at which the snapshot begins.
    pub sequence: u64,
    pub at: Millis,
    pub unix_ms: i64,
}

/// A receipt in a node's receipt file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Receipt {
    /// The log that numbered the command.
    pub log_id: u64,
    pub command: CommandId,
    pub outcome: Outcome,
}
