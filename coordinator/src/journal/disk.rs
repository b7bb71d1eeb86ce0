//! The journal of a site that runs in one process.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use protocol::Millis;
use transport::channel::{CommandEnvelope, Sender};

use super::tail::Tail;
use super::workers::{self, Archivist, Health};
use super::{History, Journal, StateError, StateFolder, archive};
use crate::{Record, Replayer, Snapshot};

/// A chapter ends at this size, which bounds the time that recovery takes.
const CHAPTER_BYTES: u64 = 2 << 20;
/// A large site's chapters are longer, or snapshots would be most of what is written.
const CHAPTER_BYTES_PER_ENTITY: u64 = 400;
const LONGEST_CHAPTER: Duration = Duration::from_secs(86_400);
const RETRY: Duration = Duration::from_secs(5);

/// How much history is kept. The latest snapshot always is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Retention {
    pub age: Millis,
    /// For the journal's files together.
    pub bytes: u64,
}

impl Retention {
    /// redb grows its file by doubling, and needs room for a commit beside what that replaces.
    pub(super) fn archive_bytes(self) -> u64 {
        self.bytes / 3
    }

    fn chapter_bytes(self, entities: usize) -> u64 {
        CHAPTER_BYTES.min(self.bytes / 32).max(entities as u64 * CHAPTER_BYTES_PER_ENTITY)
    }
}

pub struct DiskJournal {
    folder: StateFolder,
    commands: Sender<CommandEnvelope>,
    archivist: Archivist,
    archiving: Option<JoinHandle<()>>,
    syncer: mpsc::Sender<Arc<Tail>>,
    chapter: u64,
    /// `None` since a record was lost.
    tail: Option<Arc<Tail>>,
    opened: Instant,
    full_at: u64,
    scratch: Vec<u8>,
}

impl DiskJournal {
    /// Also gives where the site stood, unless it has never run.
    pub fn open(
        folder: StateFolder,
        retention: Retention,
        commands: Sender<CommandEnvelope>,
    ) -> Result<(Self, Option<Replayer>), StateError> {
        let paths = folder.paths.clone();
        let history = match History::open(&paths.0) {
            Err(StateError::Unrepaired(path)) => {
                archive::repair(&path).and_then(|()| History::open(&paths.0))
            }
            opened => opened,
        }?;
        let (past, chapter) = (history.latest()?, history.next_chapter()?);
        let health = Arc::new(Health::default());
        let journal = Self {
            syncer: workers::syncer(paths.clone(), health.clone()).map_err(StateError::io(&paths.0))?,
            archivist: Archivist { paths, retention, health },
            archiving: None,
            tail: None,
            opened: Instant::now(),
            full_at: 0,
            scratch: Vec::new(),
            folder,
            commands,
            chapter,
        };
        Ok((journal, past))
    }

    fn open_tail(&mut self, entities: usize) {
        let path = self.folder.paths.tail(self.chapter);
        let follows = self.tail.take().map(|tail| tail.length());
        self.full_at = self.archivist.retention.chapter_bytes(entities);
        match Tail::create(&path, follows) {
            Ok(tail) => self.tail = Some(Arc::new(tail)),
            Err(cause) => self.archivist.health.fail(&StateError::Io(path, cause)),
        }
    }

    fn await_archivist(&mut self) {
        if let Some(worker) = self.archiving.take() {
            let _ = worker.join();
        }
    }
}

impl Journal for DiskJournal {
    fn begin(&mut self, snapshot: Snapshot) {
        let entities = snapshot.image.entities.len();
        // A tail with no snapshot before it could never be read.
        if self.archivist.store(self.chapter, snapshot) {
            self.open_tail(entities);
        }
    }

    fn commit(&mut self, records: &[Record], commands: std::vec::Drain<'_, CommandEnvelope>) {
        if let Some(tail) = &self.tail {
            if let Err(cause) = tail.append(records, &mut self.scratch) {
                self.archivist.health.fail(&StateError::Io(self.folder.paths.tail(self.chapter), cause));
                self.tail = None;
            } else if !tail.awaits_sync.swap(true, Ordering::SeqCst) {
                let _ = self.syncer.send(tail.clone());
            }
            self.scratch.clear();
            self.scratch.shrink_to(64 << 10);
        }
        self.commands.send_all(commands);
    }

    fn is_failing(&self) -> bool {
        self.archivist.health.is_failing()
    }

    fn wants_snapshot(&self) -> bool {
        let due = match &self.tail {
            Some(tail) if !self.archivist.health.is_failing() => {
                tail.length() >= self.full_at || self.opened.elapsed() >= LONGEST_CHAPTER
            }
            _ => self.opened.elapsed() >= RETRY,
        };
        due && self.archiving.as_ref().is_none_or(JoinHandle::is_finished)
    }

    fn snapshot(&mut self, snapshot: Snapshot) {
        self.await_archivist();
        self.chapter += 1;
        self.opened = Instant::now();
        if self.folder.paths.archive().exists() {
            self.open_tail(snapshot.image.entities.len());
            self.archiving =
                self.archivist.clone().in_background(self.chapter, snapshot, self.tail.is_some());
        } else {
            // The disk has been full since the very first start.
            self.begin(snapshot);
        }
    }

    fn close(&mut self, snapshot: Snapshot) {
        self.await_archivist();
        if let Some(tail) = self.tail.take() {
            // Should the snapshot fail, the records still lead to the same state.
            let _ = tail.sync();
        }
        self.archivist.store(self.chapter + 1, snapshot);
    }
}
