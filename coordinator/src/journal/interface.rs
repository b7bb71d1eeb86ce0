//! What the journal on disk and a cluster's log have in common.

use tokio::sync::oneshot;
use transport::channel::CommandEnvelope;

use crate::record::Record;
use crate::snapshot::Snapshot;

/// Stands between the coordinator and its nodes, so that no command goes out before its cause is stored.
///
/// It logs its own faults and never stops the site, so while a disk cannot be written, commands go out all the same.
pub trait Journal {
    /// Stores the state that the first records follow.
    fn begin(&mut self, snapshot: Snapshot);

    /// Stores `records`, all or none, and then sends `commands`.
    fn commit(&mut self, records: Vec<Record>, commands: Vec<CommandEnvelope>);

    /// Says whether [`Self::commit`] has stored and sent everything when it returns.
    fn stores_at_once(&self) -> bool {
        true
    }

    /// Answers once all that has been committed is stored.
    fn tell_when_stored(&mut self, stored: oneshot::Sender<()>) {
        let _ = stored.send(());
    }

    /// Says whether it is time to start a new segment.
    fn wants_snapshot(&self) -> bool;

    /// Says whether records are being lost.
    fn is_failing(&self) -> bool {
        false
    }

    /// Stores the state after all the records so far, which starts a new segment.
    fn snapshot(&mut self, snapshot: Snapshot);

    /// As [`Self::snapshot`], for the last time. Nothing is lost if the process ends after it returns.
    fn close(&mut self, snapshot: Snapshot);
}

/// What a reader of a journal is given, in order.
pub enum JournalEntry {
    /// The state at this point. The first entry is always one.
    Snapshot(Box<Snapshot>),
    /// What happened next.
    Record(Record),
}
