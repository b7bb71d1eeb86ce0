//! The active coordinator's journal: appends to the log, one at a time, each with all that has gathered.

use std::time::Duration;

use protocol::Name;
use protocol::frame;
use text::Throttle;
use tokio::sync::mpsc;
use tokio::time::Instant;
use tracing::warn;
use transport::channel::{CommandEnvelope, Cursor};
use transport::cluster::ProgramSources;

use super::log::{Channel, ENTRY_BYTES, Log, LogEntry, Mark};
use super::{LogError, program_sources, reader};
use crate::journal::{Journal, Retention};
use crate::{Rebuild, Record, Snapshot};

/// A snapshot follows this many records, which bounds what a new standby must read.
const CHAPTER_RECORDS: usize = 50_000;
const CHAPTER_RECORDS_PER_ENTITY: usize = 10;
const LONGEST_CHAPTER: Duration = Duration::from_secs(86_400);
const MOST_IN_ENTRY: usize = 20_000;
/// Rounds go on while an append is tried, so the wait must end. An election takes up to 10 s.
const LONGEST_STALL: Duration = Duration::from_secs(60);

pub(super) enum Job {
    Commit(Vec<Record>, Vec<CommandEnvelope>, Instant),
    Snapshot(Box<Snapshot>),
}

/// What may go on now that the log has it.
#[derive(Default)]
pub(super) struct Logged {
    pub cursors: Vec<(Name, Cursor)>,
    pub program: Option<ProgramSources>,
    /// Each with when it was given.
    pub commands: Vec<(CommandEnvelope, Instant)>,
}

/// Nodes send only so much ahead of the log, which bounds the jobs.
pub(super) struct LogJournal {
    jobs: Option<mpsc::UnboundedSender<Job>>,
    room: usize,
    opened: Instant,
}

impl LogJournal {
    pub(super) fn new(jobs: mpsc::UnboundedSender<Job>) -> Self {
        Self { jobs: Some(jobs), room: 0, opened: Instant::now() }
    }

    fn send(&self, job: Job) {
        // The writer is gone only when this coordinator is deposed.
        let _ = self.jobs.as_ref().map(|jobs| jobs.send(job));
    }
}

impl Journal for LogJournal {
    fn begin(&mut self, snapshot: Snapshot) {
        self.snapshot(snapshot);
    }

    fn commit(&mut self, records: &[Record], commands: std::vec::Drain<'_, CommandEnvelope>) {
        self.room = self.room.saturating_sub(records.len());
        self.send(Job::Commit(records.to_vec(), commands.collect(), Instant::now()));
    }

    fn serves_many_nodes(&self) -> bool {
        true
    }

    fn wants_snapshot(&self) -> bool {
        self.room == 0 || self.opened.elapsed() >= LONGEST_CHAPTER
    }

    fn snapshot(&mut self, snapshot: Snapshot) {
        (self.room, self.opened) =
            (CHAPTER_RECORDS.max(snapshot.image.entities.len() * CHAPTER_RECORDS_PER_ENTITY), Instant::now());
        self.send(Job::Snapshot(Box::new(snapshot)));
    }

    /// A standby has the records, and must not be kept waiting.
    fn close(&mut self, _: Snapshot) {
        self.jobs = None;
    }
}

pub(super) struct Writer {
    pub log: Log,
    pub epoch: u64,
    pub last: u64,
    pub retention: Retention,
    pub logged: mpsc::UnboundedSender<Logged>,
}

impl Writer {
    /// Ends when the journal is closed and all is written, or else with why we are deposed.
    pub(super) async fn run(mut self, mut jobs: mpsc::UnboundedReceiver<Job>) -> Result<(), String> {
        let mut batch = Vec::new();
        while jobs.recv_many(&mut batch, 1024).await > 0 {
            let (mut records, mut commands) = (Vec::new(), Vec::new());
            for job in batch.drain(..) {
                match job {
                    Job::Commit(more, given, at) => {
                        records.extend(more);
                        commands.extend(given.into_iter().map(|command| (command, at)));
                        if records.len() >= MOST_IN_ENTRY {
                            self.commit(&mut records, &mut commands).await?;
                        }
                    }
                    Job::Snapshot(snapshot) => {
                        self.commit(&mut records, &mut commands).await?;
                        self.snapshot(snapshot).await?;
                    }
                }
            }
            self.commit(&mut records, &mut commands).await?;
        }
        Ok(())
    }

    async fn commit(
        &mut self,
        records: &mut Vec<Record>,
        commands: &mut Vec<(CommandEnvelope, Instant)>,
    ) -> Result<(), String> {
        let mut logged = Logged { commands: std::mem::take(commands), ..Logged::default() };
        for record in records.iter() {
            match record {
                Record::Taken { node, cursor } => logged.cursors.push((node.clone(), *cursor)),
                Record::Rebuilt { rebuild: Rebuild::Program(sources), .. } => {
                    logged.program = Some(program_sources(sources))
                }
                _ => {}
            }
        }
        if !records.is_empty() {
            self.append(Channel::Entry, LogEntry::Records(std::mem::take(records))).await?;
        }
        let _ = self.logged.send(logged);
        Ok(())
    }

    async fn snapshot(&mut self, snapshot: Box<Snapshot>) -> Result<(), String> {
        let mark = Mark { sequence: self.last + 1, at: snapshot.image.at, wall: snapshot.wall_time() };
        let program = Some(program_sources(&snapshot.sources));
        self.append(Channel::Entry, LogEntry::Snapshot(snapshot)).await?;
        self.append(Channel::Mark, LogEntry::Mark(mark)).await?;
        let _ = self.logged.send(Logged { program, ..Logged::default() });
        let (log, retention) = (self.log.clone(), self.retention);
        actix::spawn(async move {
            trim(&log, retention, mark)
                .await
                .inspect_err(|cause| warn!("old history is not dropped for now: {cause}"))
        });
        Ok(())
    }

    async fn append(&mut self, channel: Channel, entry: LogEntry) -> Result<(), String> {
        let pieces = frame::split(&entry, self.last + 1, ENTRY_BYTES)
            .map_err(|error| format!("an entry cannot be logged, as {error}"))?;
        drop(entry);
        for piece in pieces {
            let (began, mut throttle) = (Instant::now(), Throttle::default());
            loop {
                match self.log.append(channel, self.epoch, self.last, &piece).await {
                    Ok(true) => break,
                    // Never again with a fresher sequence: that would undo the fence.
                    Ok(false) => return Err("the log has been written by another".into()),
                    Err(cause) if began.elapsed() >= LONGEST_STALL => return Err(cause.to_string()),
                    Err(cause) if throttle.allows("", "") => warn!("{cause}; commands wait for it"),
                    Err(_) => {}
                }
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
            self.last += 1;
        }
        Ok(())
    }
}

/// Drops whole chapters from the oldest, but never that of `newest`.
async fn trim(log: &Log, retention: Retention, newest: Mark) -> Result<(), LogError> {
    while let Some(second) =
        reader::marks(log, 2).await?.get(1).filter(|second| second.sequence <= newest.sequence)
    {
        let (_, bytes) = log.extent().await?;
        if bytes <= retention.bytes && second.at >= newest.at.saturating_sub(retention.age) {
            break;
        }
        log.purge(second.sequence).await?;
    }
    Ok(())
}
