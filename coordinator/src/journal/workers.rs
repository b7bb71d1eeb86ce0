//! The two threads that wait for the disk, so that no round does.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;
use std::{fs, io};

use protocol::codec;
use protocol::stored::{self, SegmentHeader};
use text::Throttle;
use tracing::{error, info};

use super::archive::{self, Part, Trim};
use super::folder::{Paths, StateError};
use super::retention::Retention;
use super::tail::Tail;
use crate::snapshot::Snapshot;

/// Writes share one sync for this long. With the sync itself, a power cut then loses about a second.
const SYNC_DELAY: Duration = Duration::from_millis(750);

/// Knows whether the journal can be written, and logs each change of that.
#[derive(Default)]
pub(super) struct WriteStatus {
    failing: AtomicBool,
    throttle: Mutex<Throttle>,
}

impl WriteStatus {
    pub(super) fn is_failing(&self) -> bool {
        self.failing.load(Ordering::Acquire)
    }

    pub(super) fn fail(&self, cause: &StateError) {
        self.failing.store(true, Ordering::Release);
        if self.throttle.lock().unwrap_or_else(PoisonError::into_inner).allows_kind("failing") {
            let remedy = if cause.is_full_disk() { "The disk is full: free some space. " } else { "" };
            error!(
                "the journal cannot be written: {cause}. {remedy}The rules keep running, but a restart would forget what happens from now on"
            );
        }
    }

    fn recover(&self) {
        if self.failing.swap(false, Ordering::AcqRel) {
            *self.throttle.lock().unwrap_or_else(PoisonError::into_inner) = Throttle::default();
            info!("the journal is being written again");
        }
    }
}

/// Starts a thread that syncs each tail that it is sent. It ends when its sender is dropped.
pub(super) fn spawn_syncer(paths: Paths, status: Arc<WriteStatus>) -> io::Result<Sender<Arc<Tail>>> {
    let (sender, tails) = mpsc::channel::<Arc<Tail>>();
    thread::Builder::new().name("journal-sync".into()).spawn(move || {
        while let Ok(first) = tails.recv() {
            thread::sleep(SYNC_DELAY);
            for tail in [first].into_iter().chain(tails.try_iter().collect::<Vec<_>>()) {
                let is_new = tail.was_never_synced();
                if let Err(cause) = tail.sync().and_then(|()| if is_new { paths.sync() } else { Ok(()) }) {
                    status.fail(&StateError::Io(paths.0.clone(), cause));
                }
            }
        }
    })?;
    Ok(sender)
}

/// Stores a segment's snapshot, and moves the tails before it into the archive.
#[derive(Clone)]
pub(super) struct Archiver {
    pub paths: Paths,
    pub retention: Retention,
    pub status: Arc<WriteStatus>,
}

impl Archiver {
    /// The journal has recovered only if the snapshot is stored and the segment `has_tail` for its records.
    pub(super) fn store_in_background(
        self,
        segment: u64,
        snapshot: Snapshot,
        has_tail: bool,
    ) -> Option<JoinHandle<()>> {
        let (paths, status) = (self.paths.clone(), self.status.clone());
        let worker = thread::Builder::new().name("journal-archive".into()).spawn(move || {
            if self.store(segment, snapshot) && has_tail {
                self.status.recover();
            }
        });
        worker.inspect_err(|cause| status.fail(&StateError::Io(paths.0, cause.kind().into()))).ok()
    }

    /// Logs any failure, and says whether it worked.
    pub(super) fn store(&self, segment: u64, snapshot: Snapshot) -> bool {
        self.try_store(segment, snapshot).inspect_err(|cause| self.status.fail(cause)).is_ok()
    }

    fn try_store(&self, segment: u64, snapshot: Snapshot) -> Result<(), StateError> {
        let header = SegmentHeader { at: snapshot.world.at, unix_ms: snapshot.unix_ms() };
        let mut parts = vec![
            (segment, Part::Header, self.encode(&header)?),
            (segment, Part::Snapshot, self.encode(&stored::Snapshot::from(snapshot))?),
        ];
        let finished: Vec<u64> =
            self.paths.tails()?.into_iter().filter(|earlier| *earlier < segment).collect();
        for earlier in &finished {
            let path = self.paths.tail(*earlier);
            parts.push((*earlier, Part::Tail, fs::read(&path).map_err(StateError::io(&path))?));
        }
        self.paths.write_format()?;
        let trim = Trim {
            keep_from: header.at.saturating_sub(self.retention.age),
            // redb grows its file by doubling, and needs room for a commit beside what that replaces.
            max_bytes: self.retention.bytes / 3,
        };
        archive::store(&self.paths, &parts, trim)?;
        finished
            .into_iter()
            .map(|earlier| self.paths.tail(earlier))
            .try_for_each(|path| fs::remove_file(&path).map_err(StateError::io(&path)))
    }

    fn encode(&self, value: &impl serde::Serialize) -> Result<Vec<u8>, StateError> {
        let mut bytes = Vec::new();
        codec::encode(stored::VERSION, value, &mut bytes)
            .map_err(|cause| StateError::Io(self.paths.archive(), io::Error::other(cause)))?;
        Ok(bytes)
    }
}
