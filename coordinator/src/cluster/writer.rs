//! The active coordinator's journal. It appends to the log one entry at a time, each with all that has gathered.

use std::mem::take;
use std::rc::Rc;
use std::time::Duration;

use protocol::frame::{self, Formats, FrameError};
use protocol::frozen::convert_all;
use protocol::stored::{self, LogEntry, SnapshotMarker};
use protocol::wire::ProgramSources;
use protocol::{Cursor, Name};
use text::Throttle;
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;
use tracing::warn;
use transport::channel::CommandEnvelope;

use super::error::{LogError, StepDown};
use super::log::{Log, LogSubject, MAX_ENTRY_BYTES};
use super::log_watch::LogStatus;
use super::process::program_sources;
use super::trim::{Room, RoomMaker, trim};
use crate::journal::{Journal, Retention};
use crate::monitor::Monitor;
use crate::record::{Rebuild, Record};
use crate::snapshot::Snapshot;

/// A snapshot follows this many records, which bounds what a new standby must read.
const SEGMENT_RECORDS: usize = 50_000;
const SEGMENT_RECORDS_PER_ENTITY: usize = 10;
const MAX_SEGMENT_AGE: Duration = Duration::from_secs(86_400);
const MAX_ENTRY_RECORDS: usize = 20_000;
/// Rounds go on while an append is tried, so the wait must end. An election among NATS servers takes up to 10 s.
const MAX_STALL: Duration = Duration::from_secs(60);
/// A segment's records take this fraction of the log's limit at most, so that a full log has an old segment to drop.
const SEGMENTS_PER_LOG: u64 = 4;
/// NATS counts about this much for each message beside its payload.
const MESSAGE_OVERHEAD_BYTES: u64 = 160;
const FORMATS: Formats = Formats { written: stored::VERSION, sender_reads: stored::VERSION };

pub(super) enum WriteJob {
    Commit(Vec<Record>, Vec<CommittedCommand>),
    Snapshot(Box<Snapshot>),
    TellWhenStored(oneshot::Sender<()>),
}

pub(super) struct CommittedCommand {
    pub envelope: CommandEnvelope,
    pub committed_at: Instant,
}

/// What one append has put into the log, and may therefore be passed on to the nodes.
#[derive(Default)]
pub(super) struct Logged {
    pub cursors: Vec<(Name, Cursor)>,
    pub program: Option<ProgramSources>,
    pub commands: Vec<CommittedCommand>,
    /// Whether this append has brought the segment to its size.
    pub needs_snapshot: bool,
}

/// Passes jobs to a [`LogWriter`]. Nodes send only so much ahead of the log, which bounds the jobs.
pub(super) struct LogJournal {
    jobs: Option<mpsc::UnboundedSender<WriteJob>>,
    last_state: Option<oneshot::Sender<Snapshot>>,
    records_until_snapshot: usize,
    segment_began: Instant,
}

impl LogJournal {
    /// `last_state` is given the coordinator's state when it stops.
    pub(super) fn new(jobs: mpsc::UnboundedSender<WriteJob>, last_state: oneshot::Sender<Snapshot>) -> Self {
        Self {
            jobs: Some(jobs),
            last_state: Some(last_state),
            records_until_snapshot: 0,
            segment_began: Instant::now(),
        }
    }

    fn send(&self, job: WriteJob) {
        // The writer is gone only when this coordinator steps down.
        let _ = self.jobs.as_ref().map(|jobs| jobs.send(job));
    }
}

impl Journal for LogJournal {
    fn begin(&mut self, snapshot: Snapshot) {
        self.snapshot(snapshot);
    }

    fn commit(&mut self, records: Vec<Record>, commands: Vec<CommandEnvelope>) {
        self.records_until_snapshot = self.records_until_snapshot.saturating_sub(records.len());
        let committed_at = Instant::now();
        let commands = commands.into_iter().map(|envelope| CommittedCommand { envelope, committed_at });
        self.send(WriteJob::Commit(records, commands.collect()));
    }

    fn stores_at_once(&self) -> bool {
        false
    }

    fn tell_when_stored(&mut self, stored: oneshot::Sender<()>) {
        self.send(WriteJob::TellWhenStored(stored));
    }

    fn wants_snapshot(&self) -> bool {
        self.records_until_snapshot == 0 || self.segment_began.elapsed() >= MAX_SEGMENT_AGE
    }

    fn snapshot(&mut self, snapshot: Snapshot) {
        self.records_until_snapshot =
            SEGMENT_RECORDS.max(snapshot.world.entities.len() * SEGMENT_RECORDS_PER_ENTITY);
        self.segment_began = Instant::now();
        self.send(WriteJob::Snapshot(Box::new(snapshot)));
    }

    /// The snapshot is not written, as a standby has the records and must not be kept waiting.
    fn close(&mut self, snapshot: Snapshot) {
        self.jobs = None;
        if let Some(last_state) = self.last_state.take() {
            let _ = last_state.send(snapshot);
        }
    }
}

/// Appends the jobs of a [`LogJournal`] to the log, and reports each append as a [`Logged`].
pub(super) struct LogWriter {
    log: Log,
    epoch: u64,
    status: Rc<LogStatus>,
    retention: Retention,
    room_maker: RoomMaker,
    /// The size of the segment's snapshot.
    snapshot_bytes: u64,
    /// The size of the segment's records, or `None` once the next snapshot has been asked for.
    record_bytes: Option<u64>,
    logged: mpsc::UnboundedSender<Logged>,
    /// These and `commands` wait for the next entry.
    records: Vec<Record>,
    commands: Vec<CommittedCommand>,
}

impl LogWriter {
    pub(super) fn new(
        log: Log,
        epoch: u64,
        status: Rc<LogStatus>,
        retention: Retention,
        monitor: Monitor,
        logged: mpsc::UnboundedSender<Logged>,
    ) -> Self {
        status.last_sequence.set(epoch);
        Self {
            log,
            epoch,
            status,
            room_maker: RoomMaker::new(retention, monitor),
            snapshot_bytes: 0,
            record_bytes: None,
            retention,
            logged,
            records: Vec::new(),
            commands: Vec::new(),
        }
    }

    /// Ends when the journal is closed and all is written, or when the log cannot be written.
    pub(super) async fn run(mut self, mut jobs: mpsc::UnboundedReceiver<WriteJob>) -> Result<(), StepDown> {
        let mut batch = Vec::new();
        while jobs.recv_many(&mut batch, 1024).await > 0 {
            for job in batch.drain(..) {
                match job {
                    WriteJob::Commit(records, commands) => {
                        self.records.extend(records);
                        self.commands.extend(commands);
                        if self.records.len() >= MAX_ENTRY_RECORDS {
                            self.write_records().await?;
                        }
                    }
                    WriteJob::TellWhenStored(stored) => {
                        self.write_records().await?;
                        let _ = stored.send(());
                    }
                    WriteJob::Snapshot(snapshot) => {
                        self.write_records().await?;
                        self.write_snapshot(*snapshot).await?;
                    }
                }
            }
            self.write_records().await?;
        }
        Ok(())
    }

    async fn write_records(&mut self) -> Result<(), StepDown> {
        let records = take(&mut self.records);
        let mut logged = Logged { commands: take(&mut self.commands), ..Logged::default() };
        for record in &records {
            match record {
                Record::Cursor { node, cursor } => logged.cursors.push((node.clone(), *cursor)),
                Record::Rebuilt { rebuild: Rebuild::Program(sources), .. } => {
                    logged.program = Some(program_sources(sources))
                }
                _ => {}
            }
        }
        if !records.is_empty() {
            let pieces = encode(&LogEntry::Records(convert_all(records)), self.next_sequence())?;
            self.append(LogSubject::Entry, &pieces, None).await?;
            let limit = self.retention.bytes.min(self.status.max_bytes.get().unwrap_or(u64::MAX));
            let limit = self.snapshot_bytes.max(limit / SEGMENTS_PER_LOG);
            self.record_bytes = self.record_bytes.map(|bytes| bytes + stored_bytes(&pieces));
            logged.needs_snapshot = self.record_bytes.take_if(|bytes| *bytes > limit).is_some();
        }
        let _ = self.logged.send(logged);
        Ok(())
    }

    async fn write_snapshot(&mut self, snapshot: Snapshot) -> Result<(), StepDown> {
        let marker = SnapshotMarker {
            sequence: self.next_sequence(),
            at: snapshot.world.at,
            unix_ms: snapshot.unix_ms(),
        };
        let program = Some(program_sources(&snapshot.sources));
        self.status.snapshot_sequence.set(None);
        let pieces = encode_snapshot(snapshot, marker.sequence).await?;
        (self.snapshot_bytes, self.record_bytes) = (stored_bytes(&pieces), Some(0));
        self.append(LogSubject::Entry, &pieces, Some(marker)).await?;
        let pieces = encode(&LogEntry::SnapshotMarker(marker), self.next_sequence())?;
        self.append(LogSubject::SnapshotMarker, &pieces, Some(marker)).await?;
        self.status.snapshot_sequence.set(Some(marker.sequence));
        let _ = self.logged.send(Logged { program, ..Logged::default() });
        let (log, retention) = (self.log.clone(), self.retention);
        actix::spawn(async move {
            trim(&log, retention, marker)
                .await
                .inspect_err(|cause| warn!("old history is not dropped for now: {cause}"))
        });
        Ok(())
    }

    fn next_sequence(&self) -> u64 {
        self.status.last_sequence.get() + 1
    }

    /// `snapshot` is the snapshot that the pieces are part of, if any.
    async fn append(
        &mut self,
        subject: LogSubject,
        pieces: &[Vec<u8>],
        snapshot: Option<SnapshotMarker>,
    ) -> Result<(), StepDown> {
        for piece in pieces {
            let (began, mut throttle, last) =
                (Instant::now(), Throttle::default(), self.status.last_sequence.get());
            loop {
                match self.log.append(subject, self.epoch, last, piece).await {
                    Ok(true) => break,
                    // Trying again with a newer sequence number would undo the fence.
                    Ok(false) => return Err(StepDown::Fenced),
                    Err(cause) if began.elapsed() >= MAX_STALL => return Err(StepDown::Stalled(cause)),
                    Err(full @ LogError::Full(_)) => self.make_room(full, snapshot).await?,
                    Err(cause) if throttle.allows_kind("stalled") => warn!("{cause}; commands wait for it"),
                    Err(_) => {}
                }
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
            self.room_maker.note_room();
            self.status.last_sequence.set(last + 1);
        }
        Ok(())
    }

    /// A failure to reach the log is left for the next try of the append to report.
    async fn make_room(&mut self, full: LogError, snapshot: Option<SnapshotMarker>) -> Result<(), StepDown> {
        if let Ok(Room::Exhausted) = self.room_maker.drop_old_segments(&self.log, &full).await {
            // Only a snapshot can replace the last segment, and the next epoch begins with one.
            let snapshot = snapshot.ok_or(StepDown::Stalled(full))?;
            let _ =
                self.room_maker.drop_last_segment(&self.log, snapshot.sequence, self.snapshot_bytes).await;
        }
        Ok(())
    }
}

/// Says how much room a snapshot takes in the log.
pub(super) async fn snapshot_bytes(snapshot: Snapshot) -> u64 {
    encode_snapshot(snapshot, 0).await.map_or(MAX_ENTRY_BYTES as u64, |pieces| stored_bytes(&pieces))
}

/// A large site's snapshot takes long to encode, so another thread does it.
async fn encode_snapshot(snapshot: Snapshot, sequence: u64) -> Result<Vec<Vec<u8>>, StepDown> {
    let work = move || encode(&LogEntry::Snapshot(Box::new(snapshot.into())), sequence);
    Ok(tokio::task::spawn_blocking(work).await.map_err(|_| StepDown::WriterStopped)??)
}

pub(super) fn encode(entry: &LogEntry, sequence: u64) -> Result<Vec<Vec<u8>>, FrameError> {
    frame::split(entry, FORMATS, sequence, MAX_ENTRY_BYTES)
}

fn stored_bytes(pieces: &[Vec<u8>]) -> u64 {
    pieces.iter().map(|piece| piece.len() as u64 + MESSAGE_OVERHEAD_BYTES).sum()
}
