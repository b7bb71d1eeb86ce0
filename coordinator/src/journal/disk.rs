//! The journal of a site that runs in one process.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use lang::Program;
use protocol::frozen::convert_all;
use protocol::stored;
use tracing::error;
use transport::channel::{CommandEnvelope, CommandSender};

use super::folder::{Part, StateError, StateFolder};
use super::history::History;
use super::interface::Journal;
use super::retention::Retention;
use super::tail::Tail;
use super::workers::{self, Archiver, JournalStatus};
use crate::record::Record;
use crate::replayer::Replayer;
use crate::snapshot::Snapshot;

/// A segment ends at this size, which bounds the time that recovery takes.
const SEGMENT_BYTES: u64 = 2 << 20;
/// A large site's segments are longer, or snapshots would be most of what is written.
const SEGMENT_BYTES_PER_ENTITY: u64 = 400;
const MAX_SEGMENT_AGE: Duration = Duration::from_secs(86_400);
/// A journal that fails tries to start a new segment this often.
const RETRY: Duration = Duration::from_secs(5);

/// The journal in a state folder.
pub struct DiskJournal {
    folder: StateFolder,
    commands: CommandSender,
    archiver: Archiver,
    archiving: Option<JoinHandle<()>>,
    syncer: mpsc::Sender<Arc<Tail>>,
    segment: u64,
    /// Whether the folder has any whole snapshot. A tail with none before it could never be read.
    has_snapshot: bool,
    /// It is `None` from when a record is lost until the next segment.
    tail: Option<Arc<Tail>>,
    segment_began: Instant,
    max_tail_bytes: u64,
    scratch: Vec<u8>,
}

impl DiskJournal {
    /// Opens it, and gives the site's last state unless it has never run. `fallback` is as for [`Replayer::restore`].
    pub fn open(
        folder: StateFolder,
        retention: Retention,
        commands: CommandSender,
        fallback: &Arc<Program>,
    ) -> Result<(Self, Option<Replayer>), StateError> {
        let paths = folder.paths.clone();
        let history = History::open(&paths.0)?;
        let replayer = history.latest(fallback)?;
        let (segment, status) = (history.next_segment(), Arc::new(JournalStatus::default()));
        status.set_damage_aside(&history, &paths);
        if replayer.is_none() && !history.is_empty() {
            error!(
                "{} holds no whole snapshot, so the site starts afresh; `pantagruel restore` puts back a backup",
                paths.0.display()
            );
        }
        let journal = Self {
            syncer: workers::spawn_syncer(paths.clone(), status.clone()).map_err(StateError::io(&paths.0))?,
            archiver: Archiver { paths, retention, status, is_closed: Arc::default() },
            archiving: None,
            has_snapshot: replayer.is_some(),
            tail: None,
            segment_began: Instant::now(),
            max_tail_bytes: 0,
            scratch: Vec::new(),
            folder,
            commands,
            segment,
        };
        Ok((journal, replayer))
    }

    fn open_tail(&mut self, entities: usize) {
        let path = self.folder.paths.part(self.segment, Part::Tail);
        let follows = self.tail.take().map(|tail| tail.length());
        self.max_tail_bytes = SEGMENT_BYTES
            .min(self.archiver.retention.bytes / 32)
            .max(entities as u64 * SEGMENT_BYTES_PER_ENTITY);
        match Tail::create(&path, follows) {
            Ok(tail) => self.tail = Some(Arc::new(tail)),
            Err(cause) => self.archiver.status.fail(&StateError::Io(path, cause)),
        }
    }

    fn await_archiver(&mut self) {
        if let Some(worker) = self.archiving.take() {
            let _ = worker.join();
        }
    }
}

impl Drop for DiskJournal {
    fn drop(&mut self) {
        *self.archiver.lock() = true;
    }
}

impl Journal for DiskJournal {
    fn begin(&mut self, snapshot: Snapshot) {
        let entities = snapshot.world.entities.len();
        if self.archiver.store(self.segment, snapshot) {
            self.has_snapshot = true;
            self.open_tail(entities);
            self.archiver.clone().check_in_background();
        }
    }

    fn commit(&mut self, records: Vec<Record>, commands: Vec<CommandEnvelope>) {
        if let Some(tail) = &self.tail {
            let records: Vec<stored::Record> = convert_all(records);
            if let Err(cause) = tail.append(&records, &mut self.scratch) {
                self.archiver
                    .status
                    .fail(&StateError::Io(self.folder.paths.part(self.segment, Part::Tail), cause));
                self.tail = None;
            } else if !tail.awaits_sync.swap(true, Ordering::SeqCst) {
                let _ = self.syncer.send(tail.clone());
            }
            self.scratch.clear();
            self.scratch.shrink_to(64 << 10);
        }
        if !commands.is_empty() {
            // The node is gone only when the process is stopping.
            let _ = self.commands.send(commands);
        }
    }

    fn is_failing(&self) -> bool {
        self.archiver.status.is_failing()
    }

    fn wants_snapshot(&self) -> bool {
        let due = match &self.tail {
            Some(tail) if !self.archiver.status.is_failing() => {
                tail.length() >= self.max_tail_bytes || self.segment_began.elapsed() >= MAX_SEGMENT_AGE
            }
            _ => self.segment_began.elapsed() >= RETRY,
        };
        due && self.archiving.as_ref().is_none_or(JoinHandle::is_finished)
    }

    fn snapshot(&mut self, snapshot: Snapshot) {
        self.await_archiver();
        self.segment += 1;
        self.segment_began = Instant::now();
        if self.has_snapshot {
            self.open_tail(snapshot.world.entities.len());
            self.archiving =
                self.archiver.clone().store_in_background(self.segment, snapshot, self.tail.is_some());
        } else {
            // The disk has not been writable since the very first start.
            self.begin(snapshot);
            if self.tail.is_some() {
                self.archiver.status.recover();
            }
        }
    }

    fn close(&mut self, snapshot: Snapshot) {
        self.await_archiver();
        if let Some(tail) = self.tail.take() {
            // Should the snapshot fail, the records still lead to the same state.
            let _ = tail.sync();
        }
        self.archiver.store(self.segment + 1, snapshot);
    }
}
