//! Reads the replicated log in order.

use protocol::codec::CodecError;
use protocol::frame::{Assembler, FrameError, Piece};
use protocol::stored::{self, LogEntry, SnapshotMarker};
use tracing::warn;
use transport::cluster::{ClusterSettings, Nats};

use super::error::LogError;
use super::log::{Log, LogMessage, LogSubject, MAX_ENTRY_BYTES};
use crate::journal::JournalEntry;

const BATCH: usize = 1_000;
/// Any replica may answer a read, so another try may give a good copy of a damaged message.
const READS_OF_DAMAGED_MESSAGE: u32 = 8;

pub(super) struct LogReader {
    /// The sequence number to read next, or 0 for the first message wherever the log begins.
    pub next: u64,
    /// When NATS stored the message before `next`. That message is read again, to see that the log still has it.
    previous_stored_at: Option<String>,
    assembler: Assembler,
    failed_reads: u32,
}

/// What one request to the log gave.
pub(super) enum Progress {
    /// There may be more to read.
    Advanced,
    /// The replica that answered has nothing new.
    CaughtUp,
    /// What was to be read next has been dropped as old history.
    Trimmed,
    /// The log no longer has the message that was read last, as it has gone back.
    Replaced,
    /// The message with this sequence number is lost. The reader has moved past it.
    Damaged(u64),
}

impl LogReader {
    /// Begins at the last snapshot at or before `unix_ms`, or else at the oldest.
    pub(super) async fn since(log: &Log, unix_ms: i64) -> Result<Self, LogError> {
        let (first, mut markers) =
            (log.extent().await?.first_sequence, snapshot_markers(log, usize::MAX).await?);
        markers.retain(|marker| marker.sequence >= first);
        let start = markers.iter().rev().find(|marker| marker.unix_ms <= unix_ms).or(markers.first());
        Ok(Self::at(start.map_or(0, |marker| marker.sequence)))
    }

    pub(super) fn at(next: u64) -> Self {
        Self { next, previous_stored_at: None, assembler: Assembler::new(MAX_ENTRY_BYTES), failed_reads: 0 }
    }

    /// Visits what one request gives, up to the sequence number `last`.
    pub(super) async fn read<E: From<LogError>>(
        &mut self,
        log: &Log,
        last: u64,
        mut visit: impl FnMut(JournalEntry) -> Result<(), E>,
    ) -> Result<Progress, E> {
        let first = self.next - u64::from(self.previous_stored_at.is_some());
        let mut batch = log.fetch(LogSubject::Any, first, BATCH).await?;
        if self.previous_stored_at.is_some() {
            let previous = (!batch.is_empty()).then(|| batch.remove(0));
            if previous.as_ref().is_none_or(|again| again.stored_at != self.previous_stored_at) {
                let extent = log.extent().await?;
                return Ok(match previous {
                    _ if extent.first_sequence > first => Progress::Trimmed,
                    None if extent.last_sequence >= first => Progress::CaughtUp,
                    _ => Progress::Replaced,
                });
            }
        }
        if batch.is_empty() {
            return Ok(Progress::CaughtUp);
        }
        for message in batch.into_iter().take_while(|message| message.sequence <= last) {
            if self.next != 0 && message.sequence != self.next {
                // NATS drops a message that fails its own checksum, which leaves a gap too.
                let is_trimmed = log.extent().await?.first_sequence > self.next;
                return Ok(if is_trimmed {
                    Progress::Trimmed
                } else {
                    self.retry_or_skip(self.next, message.sequence)
                });
            }
            let entry = match decode(&mut self.assembler, &message) {
                Err(LogError::Damaged(sequence)) => return Ok(self.retry_or_skip(sequence, sequence + 1)),
                entry => entry?,
            };
            (self.next, self.failed_reads) = (message.sequence + 1, 0);
            self.previous_stored_at = message.stored_at;
            let snapshot = |snapshot: stored::Snapshot| JournalEntry::Snapshot(Box::new(snapshot.into()));
            match entry {
                Some(LogEntry::Records(records)) => {
                    records.into_iter().try_for_each(|record| visit(JournalEntry::Record(record.into())))?
                }
                Some(LogEntry::Snapshot(whole)) => visit(snapshot(*whole))?,
                Some(LogEntry::SnapshotCore(core)) => visit(snapshot((*core).into()))?,
                Some(LogEntry::SnapshotMarker(_)) | None => {}
            }
        }
        Ok(Progress::Advanced)
    }

    fn retry_or_skip(&mut self, damaged: u64, following: u64) -> Progress {
        self.failed_reads += 1;
        if self.failed_reads < READS_OF_DAMAGED_MESSAGE {
            return Progress::Advanced;
        }
        (self.next, self.previous_stored_at, self.failed_reads) = (following, None, 0);
        Progress::Damaged(damaged)
    }
}

/// Gives the entry that a message completes. A message that no coordinator appended in that place is passed over.
fn decode(assembler: &mut Assembler, message: &LogMessage) -> Result<Option<LogEntry>, LogError> {
    let unusable =
        |error| LogError::Unusable(format!("message {} cannot be read, as {error}", message.sequence));
    match Piece::read(stored::VERSION, &message.payload) {
        _ if message.is_epoch => Ok(None),
        Ok(piece) if piece.id.checked_add(piece.index.into()) == Some(message.sequence) => {
            assembler.add(piece).map_err(|error| match error {
                FrameError::Codec(CodecError::NewerFormat { .. }) => unusable(error),
                _ => LogError::Damaged(message.sequence),
            })
        }
        Err(FrameError::Corrupt) if message.was_appended_by_coordinator() => {
            Err(LogError::Damaged(message.sequence))
        }
        Ok(_) | Err(FrameError::Corrupt) => {
            warn!("message {} of the log is not a coordinator's, and is passed over", message.sequence);
            Ok(None)
        }
        Err(error) => Err(unusable(error)),
    }
}

/// Gives at least the `wanted` oldest markers, if the log has so many.
pub(super) async fn snapshot_markers(log: &Log, wanted: usize) -> Result<Vec<SnapshotMarker>, LogError> {
    let (mut markers, mut next, mut assembler) = (Vec::new(), 1, Assembler::new(MAX_ENTRY_BYTES));
    while markers.len() < wanted {
        let batch = log.fetch(LogSubject::SnapshotMarker, next, wanted.min(BATCH)).await?;
        let Some(last) = batch.last() else { break };
        next = last.sequence + 1;
        for message in &batch {
            match decode(&mut assembler, message) {
                Ok(Some(LogEntry::SnapshotMarker(marker))) => markers.push(marker),
                // Without its marker, a snapshot is still found by reading on from the one before.
                Ok(_) | Err(LogError::Damaged(_)) => {}
                Err(error) => return Err(error),
            }
        }
    }
    Ok(markers)
}

/// Visits a cluster's history as [`crate::journal::History::since`] does a folder's. Says whether the site has a log.
pub async fn history<E: From<LogError>>(
    nats: &Nats,
    settings: &ClusterSettings,
    unix_ms: i64,
    mut visit: impl FnMut(JournalEntry) -> Result<(), E>,
) -> Result<bool, E> {
    const MAX_EMPTY_READS: u32 = 100;
    let Some(log) = Log::find(nats, settings).await? else { return Ok(false) };
    let last = log.extent().await?.last_sequence;
    let (mut reader, mut empty_reads) = (LogReader::since(&log, unix_ms).await?, 0);
    while reader.next.max(1) <= last {
        match reader.read(&log, last, &mut visit).await? {
            Progress::Advanced => empty_reads = 0,
            Progress::CaughtUp if empty_reads < MAX_EMPTY_READS => empty_reads += 1,
            Progress::CaughtUp => return Err(LogError::unavailable("its replicas lag behind").into()),
            Progress::Trimmed | Progress::Replaced => {
                return Err(
                    LogError::unavailable("old history was dropped while it was read; try again").into()
                );
            }
            Progress::Damaged(sequence) => return Err(LogError::Damaged(sequence).into()),
        }
    }
    Ok(true)
}
