//! The threads that wait for the disk, so that no round does.

use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;
use std::{fs, io};

use text::Degradation;
use tracing::{error, info, warn};

use super::folder::{Part, Paths, StateError};
use super::history::History;
use super::retention::Retention;
use super::tail::Tail;
use super::{archive, format_1};
use crate::snapshot::Snapshot;

/// Writes share one sync for this long. With the sync itself, a power cut then loses about a second.
const SYNC_DELAY: Duration = Duration::from_millis(750);

/// Knows what is wrong with the journal, and logs each change of that.
pub(super) struct JournalStatus {
    unwritable: Degradation,
    damaged: Degradation,
}

impl Default for JournalStatus {
    fn default() -> Self {
        Self {
            unwritable: Degradation::new("the journal cannot be written"),
            damaged: Degradation::new("part of the journal is damaged"),
        }
    }
}

impl JournalStatus {
    pub(super) fn is_failing(&self) -> bool {
        self.unwritable.is_set()
    }

    pub(super) fn fail(&self, cause: &StateError) {
        let remedy = cause.disk_remedy().map(|remedy| format!("{remedy}. ")).unwrap_or_default();
        let detail = format!(
            "the journal cannot be written: {cause}. {remedy}The rules keep running, but a restart would forget what happens from now on"
        );
        if self.unwritable.set(&detail) {
            error!("{detail}");
        }
    }

    pub(super) fn recover(&self) {
        if self.unwritable.clear() {
            info!("the journal is being written again");
        }
    }

    /// Logs the damage that `history` has met, and sets those files aside.
    pub(super) fn set_damage_aside(&self, history: &History, paths: &Paths) {
        let time = |unix_ms| {
            jiff::Timestamp::from_millisecond(unix_ms).map_or(String::new(), |time| format!("{time:.0}"))
        };
        for damage in history.damage() {
            let loss = match history.period_of(&damage) {
                Some((from, Some(to))) => {
                    format!("History from {} to {} may be incomplete", time(from), time(to))
                }
                Some((from, None)) => format!("Some of what happened after {} may be lost", time(from)),
                None => "What it held is lost".into(),
            };
            let kept = damage.set_aside().map_or_else(
                |cause| format!("It cannot be set aside ({cause})"),
                |()| "It is set aside".into(),
            );
            let detail = format!(
                "{damage}. {loss}. {kept}, and the site goes on from the best state there is. Check the disk"
            );
            error!("{detail}");
            self.damaged.set(detail);
        }
        if history.damage().is_empty() {
            self.list_set_aside(paths);
        }
    }

    /// The damage is reported until someone has removed the files.
    fn list_set_aside(&self, paths: &Paths) {
        let Ok(names) = paths.set_aside() else { return };
        let Some(first) = names.first() else {
            self.damaged.clear();
            return;
        };
        let detail = format!(
            "{} holds damaged files of the journal, such as {first}. Check the disk, and then remove them",
            paths.0.display()
        );
        if self.damaged.set(&detail) {
            warn!("{detail}");
        }
    }
}

/// Starts a thread that syncs each tail that it is sent. It ends when its sender is dropped.
pub(super) fn spawn_syncer(paths: Paths, status: Arc<JournalStatus>) -> io::Result<Sender<Arc<Tail>>> {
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

/// Stores a segment's snapshot, compresses the tails before it, and drops old history.
#[derive(Clone)]
pub(super) struct Archiver {
    pub paths: Paths,
    pub retention: Retention,
    pub status: Arc<JournalStatus>,
    /// Whether the journal has been dropped, and with it the folder's lock. A thread holds it while it changes files.
    pub is_closed: Arc<Mutex<bool>>,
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
                self.status.list_set_aside(&self.paths);
            }
        });
        worker.inspect_err(|cause| status.fail(&StateError::Io(paths.0, cause.kind().into()))).ok()
    }

    /// Reads all of history once, as a start reads only the last segment.
    pub(super) fn check_in_background(self) {
        let check = move || {
            let history =
                History::open(&self.paths.0).and_then(|history| history.check_all().map(|()| history));
            if let Some(history) = history.ok().filter(|history| !history.damage().is_empty()) {
                let is_closed = self.lock();
                if !*is_closed {
                    self.status.set_damage_aside(&history, &self.paths);
                }
            }
        };
        let _ = thread::Builder::new().name("journal-check".into()).spawn(check);
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, bool> {
        self.is_closed.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Logs any failure, and says whether it worked.
    pub(super) fn store(&self, segment: u64, snapshot: Snapshot) -> bool {
        let _changing_files = self.lock();
        self.try_store(segment, snapshot).inspect_err(|cause| self.status.fail(cause)).is_ok()
    }

    fn try_store(&self, segment: u64, snapshot: Snapshot) -> Result<(), StateError> {
        let (paths, keep_from) = (&self.paths, snapshot.world.at.saturating_sub(self.retention.age));
        paths.write_format()?;
        let path = paths.part(segment, Part::Snapshot);
        paths.write_atomically(&path, &archive::snapshot_file(snapshot).map_err(StateError::io(&path))?)?;
        self.migrate_format_1_archive()?;
        for (finished, _) in
            paths.parts()?.into_iter().filter(|(earlier, part)| *part == Part::Tail && *earlier < segment)
        {
            let path = paths.part(finished, Part::Tail);
            let tail = fs::read(&path).map_err(StateError::io(&path))?;
            paths.write_atomically(&paths.part(finished, Part::Records), &archive::records_file(&tail))?;
            fs::remove_file(&path).map_err(StateError::io(&path))?;
        }
        // The rest is room for the open tail, and for the next snapshot before this trims again.
        archive::trim(paths, keep_from, self.retention.bytes / 4 * 3)
    }

    /// The archive goes only once all its files are written, so a crash in between loses nothing.
    fn migrate_format_1_archive(&self) -> Result<(), StateError> {
        let archive = self.paths.format_1_archive();
        let Ok(files) = format_1::read(&archive) else { return Ok(()) };
        for ((segment, part), bytes) in files {
            let path = self.paths.part(segment, part);
            if !path.exists() {
                self.paths.write_atomically(&path, &bytes)?;
            }
        }
        fs::remove_file(&archive).map_err(StateError::io(&archive))
    }
}
