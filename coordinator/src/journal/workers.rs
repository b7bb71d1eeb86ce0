//! The two threads that wait for the disk, so that no round does.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;
use std::{fs, io};

use protocol::codec;
use text::Throttle;
use tracing::{error, info};

use super::archive::{self, Heading, Part, Trim};
use super::folder::Paths;
use super::tail::Tail;
use super::{Retention, StateError};
use crate::Snapshot;

/// Writes gather this long before one sync, which leaves the sync itself the rest of a second.
const GATHER: Duration = Duration::from_millis(750);

/// Whether the journal can be written, as the user has been told.
#[derive(Default)]
pub(super) struct Health {
    failing: AtomicBool,
    throttle: Mutex<Throttle>,
}

impl Health {
    pub(super) fn is_failing(&self) -> bool {
        self.failing.load(Ordering::Acquire)
    }

    pub(super) fn fail(&self, cause: &StateError) {
        self.failing.store(true, Ordering::Release);
        if self.throttle.lock().unwrap_or_else(PoisonError::into_inner).allows("", "failing") {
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

/// Syncs each tail that it is sent. It ends when its sender is dropped.
pub(super) fn syncer(paths: Paths, health: Arc<Health>) -> io::Result<Sender<Arc<Tail>>> {
    let (sender, tails) = mpsc::channel::<Arc<Tail>>();
    thread::Builder::new().name("journal-sync".into()).spawn(move || {
        while let Ok(first) = tails.recv() {
            thread::sleep(GATHER);
            for tail in [first].into_iter().chain(tails.try_iter().collect::<Vec<_>>()) {
                let is_new = tail.was_never_synced();
                if let Err(cause) = tail.sync().and_then(|()| if is_new { paths.sync() } else { Ok(()) }) {
                    health.fail(&StateError::Io(paths.0.clone(), cause));
                }
            }
        }
    })?;
    Ok(sender)
}

/// Stores a chapter's snapshot, and moves the tails before it into the archive.
#[derive(Clone)]
pub(super) struct Archivist {
    pub paths: Paths,
    pub retention: Retention,
    pub health: Arc<Health>,
}

impl Archivist {
    /// `is_followed` says whether the chapter has a tail, without which the journal is not well.
    pub(super) fn in_background(
        self,
        chapter: u64,
        snapshot: Snapshot,
        is_followed: bool,
    ) -> Option<JoinHandle<()>> {
        let (paths, health) = (self.paths.clone(), self.health.clone());
        let worker = thread::Builder::new().name("journal-archive".into()).spawn(move || {
            if self.store(chapter, snapshot) && is_followed {
                self.health.recover();
            }
        });
        worker.inspect_err(|cause| health.fail(&StateError::Io(paths.0, cause.kind().into()))).ok()
    }

    /// Says whether it worked.
    pub(super) fn store(&self, chapter: u64, snapshot: Snapshot) -> bool {
        self.try_store(chapter, snapshot).inspect_err(|cause| self.health.fail(cause)).is_ok()
    }

    fn try_store(&self, chapter: u64, snapshot: Snapshot) -> Result<(), StateError> {
        let heading = Heading { at: snapshot.image.at, wall: snapshot.wall_time() };
        let mut parts = vec![
            (chapter, Part::Heading, self.encode(&heading)?),
            (chapter, Part::Snapshot, self.encode(&snapshot)?),
        ];
        drop(snapshot);
        let finished: Vec<u64> =
            self.paths.tails()?.into_iter().filter(|earlier| *earlier < chapter).collect();
        for earlier in &finished {
            let path = self.paths.tail(*earlier);
            parts.push((*earlier, Part::Tail, fs::read(&path).map_err(StateError::io(&path))?));
        }
        self.paths.write_format()?;
        let trim = Trim {
            keep_from: heading.at.saturating_sub(self.retention.age),
            most_bytes: self.retention.archive_bytes(),
        };
        archive::store(&self.paths, &parts, trim)?;
        finished
            .into_iter()
            .map(|earlier| self.paths.tail(earlier))
            .try_for_each(|path| fs::remove_file(&path).map_err(StateError::io(&path)))
    }

    fn encode(&self, value: &impl serde::Serialize) -> Result<Vec<u8>, StateError> {
        let mut bytes = Vec::new();
        codec::encode(value, &mut bytes)
            .map_err(|cause| StateError::Io(self.paths.archive(), io::Error::other(cause)))?;
        Ok(bytes)
    }
}
