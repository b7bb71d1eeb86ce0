//! Where records and snapshots are kept.
//!
//! On disk, history is a run of *chapters*: a snapshot and the records after it.
//! They live in a redb file (`archive`). redb can keep a commit from a `kill -9`
//! only by syncing it, which is too slow to do before each command and wears an
//! SD card, so the open chapter's records go to a plain append-only file first (`tail`).

mod archive;
mod disk;
mod folder;
mod history;
mod tail;
mod workers;

pub use disk::{DiskJournal, Retention};
pub use folder::{StateError, StateFolder};
pub use history::{History, JournalEntry};
use transport::channel::CommandEnvelope;

use crate::{Record, Snapshot};

/// Stands between the coordinator and its nodes, so that no command goes out
/// before its cause is kept. It reports its own faults and never stops the site.
pub trait Journal {
    /// The state that the first records follow.
    fn begin(&mut self, snapshot: Snapshot);

    /// Keeps `records`, and then sends `commands`.
    fn commit(&mut self, records: &[Record], commands: std::vec::Drain<'_, CommandEnvelope>);

    /// Whether each command must name its node.
    fn serves_many_nodes(&self) -> bool {
        false
    }

    fn wants_snapshot(&self) -> bool;

    /// Whether records are being lost.
    fn is_failing(&self) -> bool {
        false
    }

    /// The state after all the records so far.
    fn snapshot(&mut self, snapshot: Snapshot);

    /// As [`Self::snapshot`], for the last time; all is safe when it returns.
    fn close(&mut self, snapshot: Snapshot);
}
