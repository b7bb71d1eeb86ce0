//! Reading the replicated log in order.

use protocol::frame::{Assembler, FrameError, Piece};
use tracing::warn;
use transport::cluster::{ClusterSettings, Nats};

use super::LogError;
use super::log::{Channel, ENTRY_BYTES, Log, LogEntry, Mark, Stored};
use crate::journal::JournalEntry;

const BATCH: usize = 1_000;

pub(super) struct Reader {
    /// The sequence to read next; 0 before the first, wherever the log begins.
    pub next: u64,
    assembler: Assembler,
}

/// What the reader was to read next has been dropped from the log.
pub(super) struct Overtaken;

impl Reader {
    /// Begins at the last snapshot at or before `wall` (Unix milliseconds), or else at the oldest.
    pub(super) async fn since(log: &Log, wall: i64) -> Result<Self, LogError> {
        let marks = marks(log, usize::MAX).await?;
        let start = marks.iter().rev().find(|mark| mark.wall <= wall).or(marks.first());
        Ok(Self { next: start.map_or(0, |mark| mark.sequence), assembler: Assembler::new(ENTRY_BYTES) })
    }

    /// Reads what one request gives, up to the sequence `last`, and says whether that was anything.
    pub(super) async fn read<E: From<LogError>>(
        &mut self,
        log: &Log,
        last: u64,
        mut visit: impl FnMut(JournalEntry) -> Result<(), E>,
    ) -> Result<Result<bool, Overtaken>, E> {
        let batch = log.fetch(Channel::Any, self.next, BATCH).await?;
        let any = !batch.is_empty();
        for stored in batch.into_iter().take_while(|stored| stored.sequence <= last) {
            if self.next != 0 && stored.sequence != self.next {
                return Ok(Err(Overtaken));
            }
            self.next = stored.sequence + 1;
            match entry(&mut self.assembler, &stored)? {
                Some(LogEntry::Records(records)) => {
                    records.into_iter().map(JournalEntry::Record).try_for_each(&mut visit)?
                }
                Some(LogEntry::Snapshot(snapshot)) => visit(JournalEntry::Snapshot(*snapshot))?,
                Some(LogEntry::Mark(_)) | None => {}
            }
        }
        Ok(Ok(any))
    }
}

/// The entry that a message completes. What no coordinator appended in that place is passed over.
fn entry(assembler: &mut Assembler, stored: &Stored) -> Result<Option<LogEntry>, LogError> {
    let unusable =
        |error| LogError::Unusable(format!("message {} cannot be read, as {error}", stored.sequence));
    match Piece::read(&stored.payload) {
        _ if stored.is_epoch => Ok(None),
        Ok(piece) if piece.id.checked_add(piece.index.into()) == Some(stored.sequence) => {
            assembler.add(piece).map_err(unusable)
        }
        Ok(_) | Err(FrameError::Foreign) => {
            warn!("message {} of the log is not a coordinator's, and is passed over", stored.sequence);
            Ok(None)
        }
        Err(error) => Err(unusable(error)),
    }
}

/// The oldest marks.
pub(super) async fn marks(log: &Log, most: usize) -> Result<Vec<Mark>, LogError> {
    let (mut marks, mut next, mut assembler) = (Vec::new(), 1, Assembler::new(ENTRY_BYTES));
    while marks.len() < most {
        let batch = log.fetch(Channel::Mark, next, most.min(BATCH)).await?;
        let Some(last) = batch.last() else { break };
        next = last.sequence + 1;
        for stored in &batch {
            if let Some(LogEntry::Mark(mark)) = entry(&mut assembler, stored)? {
                marks.push(mark);
            }
        }
    }
    Ok(marks)
}

/// Visits a cluster's history as [`crate::journal::History::since`] does a folder's. Says whether the site has a log.
pub async fn history<E: From<LogError>>(
    nats: &Nats,
    settings: &ClusterSettings,
    wall: i64,
    mut visit: impl FnMut(JournalEntry) -> Result<(), E>,
) -> Result<bool, E> {
    const MOST_EMPTY_READS: u32 = 100;
    let Some(log) = Log::find(nats, settings).await? else { return Ok(false) };
    let ((last, _), mut reader, mut empty_reads) = (log.extent().await?, Reader::since(&log, wall).await?, 0);
    while reader.next.max(1) <= last {
        match reader.read(&log, last, &mut visit).await? {
            Ok(true) => empty_reads = 0,
            Ok(false) if empty_reads < MOST_EMPTY_READS => empty_reads += 1,
            Ok(false) => return Err(LogError::unavailable("its replicas lag behind").into()),
            Err(Overtaken) => {
                return Err(
                    LogError::unavailable("old history was dropped while it was read; try again").into()
                );
            }
        }
    }
    Ok(true)
}
