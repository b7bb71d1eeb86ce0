//! The active coordinator's journal. It appends to the log one entry at a time, each with all that has gathered.

use std::mem::take;
use std::time::Duration;

use protocol::frame::{self, Formats};
use protocol::frozen::convert_all;
use protocol::stored::{self, LogEntry, SnapshotMarker};
use protocol::wire::ProgramSources;
use protocol::{Cursor, Name};
use text::Throttle;
use tokio::sync::mpsc;
use tokio::time::Instant;
use tracing::warn;
use transport::channel::CommandEnvelope;

use super::error::{LogError, StepDown};
use super::log::{Log, LogSubject, MAX_ENTRY_BYTES};
use super::process::program_sources;
use super::reader::snapshot_markers;
use crate::journal::{Journal, Retention};
use crate::record::{Rebuild, Record};
use crate::snapshot::Snapshot;

/// A snapshot follows this many records, which bounds what a new standby must read.
const SEGMENT_RECORDS: usize = 50_000;
const SEGMENT_RECORDS_PER_ENTITY: usize = 10;
const MAX_SEGMENT_AGE: Duration = Duration::from_secs(86_400);
const MAX_ENTRY_RECORDS: usize = 20_000;
/// Rounds go on while an append is tried, so the wait must end. An election among NATS servers takes up to 10 s.
const MAX_STALL: Duration = Duration::from_secs(60);
const FORMATS: Formats = Formats { written: stored::VERSION, sender_reads: stored::VERSION };

pub(super) enum WriteJob {
    Commit(Vec<Record>, Vec<CommittedCommand>),
    Snapshot(Box<Snapshot>),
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
}

/// Passes jobs to a [`LogWriter`]. Nodes send only so much ahead of the log, which bounds the jobs.
pub(super) struct LogJournal {
    jobs: Option<mpsc::UnboundedSender<WriteJob>>,
    records_until_snapshot: usize,
    segment_began: Instant,
}

impl LogJournal {
    pub(super) fn new(jobs: mpsc::UnboundedSender<WriteJob>) -> Self {
        Self { jobs: Some(jobs), records_until_snapshot: 0, segment_began: Instant::now() }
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
    fn close(&mut self, _: Snapshot) {
        self.jobs = None;
    }
}

/// Appends the jobs of a [`LogJournal`] to the log, and reports each append as a [`Logged`].
pub(super) struct LogWriter {
    log: Log,
    epoch: u64,
    last_sequence: u64,
    retention: Retention,
    logged: mpsc::UnboundedSender<Logged>,
    /// These and `commands` wait for the next entry.
    records: Vec<Record>,
    commands: Vec<CommittedCommand>,
}

impl LogWriter {
    pub(super) fn new(
        log: Log,
        epoch: u64,
        retention: Retention,
        logged: mpsc::UnboundedSender<Logged>,
    ) -> Self {
        Self {
            log,
            epoch,
            last_sequence: epoch,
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
            self.append(LogSubject::Entry, LogEntry::Records(convert_all(records))).await?;
        }
        let _ = self.logged.send(logged);
        Ok(())
    }

    async fn write_snapshot(&mut self, snapshot: Snapshot) -> Result<(), StepDown> {
        let marker = SnapshotMarker {
            sequence: self.last_sequence + 1,
            at: snapshot.world.at,
            unix_ms: snapshot.unix_ms(),
        };
        let program = Some(program_sources(&snapshot.sources));
        self.append(LogSubject::Entry, LogEntry::Snapshot(Box::new(snapshot.into()))).await?;
        self.append(LogSubject::SnapshotMarker, LogEntry::SnapshotMarker(marker)).await?;
        let _ = self.logged.send(Logged { program, ..Logged::default() });
        let (log, retention) = (self.log.clone(), self.retention);
        actix::spawn(async move {
            trim(&log, retention, marker)
                .await
                .inspect_err(|cause| warn!("old history is not dropped for now: {cause}"))
        });
        Ok(())
    }

    async fn append(&mut self, subject: LogSubject, entry: LogEntry) -> Result<(), StepDown> {
        let pieces = frame::split(&entry, FORMATS, self.last_sequence + 1, MAX_ENTRY_BYTES)
            .map_err(StepDown::Unloggable)?;
        drop(entry);
        for piece in pieces {
            let (began, mut throttle) = (Instant::now(), Throttle::default());
            loop {
                match self.log.append(subject, self.epoch, self.last_sequence, &piece).await {
                    Ok(true) => break,
                    // Trying again with a newer sequence number would undo the fence.
                    Ok(false) => return Err(StepDown::Fenced),
                    Err(cause) if began.elapsed() >= MAX_STALL => return Err(StepDown::Stalled(cause)),
                    Err(cause) if throttle.allows_kind("stalled") => warn!("{cause}; commands wait for it"),
                    Err(_) => {}
                }
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
            self.last_sequence += 1;
        }
        Ok(())
    }
}

/// Drops whole segments from the oldest, but never that of `newest`.
async fn trim(log: &Log, retention: Retention, newest: SnapshotMarker) -> Result<(), LogError> {
    while let Some(second) =
        snapshot_markers(log, 2).await?.get(1).filter(|second| second.sequence <= newest.sequence)
    {
        if log.extent().await?.bytes <= retention.bytes
            && second.at >= newest.at.saturating_sub(retention.age)
        {
            break;
        }
        log.purge(second.sequence).await?;
    }
    Ok(())
}
