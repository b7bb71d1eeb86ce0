//! A driver's files in the state folder, on a disk that may be full, read-only or damaged.

use std::collections::{BTreeMap, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{fs, io};

use rustix::io::Errno;
use text::Degradation;
use tokio::sync::Notify;
use tokio::task::spawn_blocking;
use tracing::{info, warn};

use crate::write_state_file;

const RETRY_INTERVAL: Duration = Duration::from_secs(2);

/// Keeps what cannot be written in memory, where reads find it, until it can be.
///
/// Files are written in the order in which they were saved, and none overtakes one that fails. A damaged file
/// reads as missing, and is renamed before anything takes its place.
#[derive(Clone)]
pub(crate) struct DriverFiles(Arc<SharedFiles>);

/// The summaries of a driver's two [`Degradation`]s.
pub(crate) struct FaultSummaries {
    pub(crate) unwritable: &'static str,
    pub(crate) damaged: &'static str,
}

/// Why a file's content cannot be used.
pub(crate) enum ContentError {
    Damaged(String),
    /// A newer release wrote it, in this version of the format.
    Newer(u64),
}

/// Why a file can be neither used nor replaced.
#[derive(Debug, thiserror::Error)]
pub(crate) enum FileError {
    #[error("{} cannot be read: {source}", path.display())]
    Read { path: PathBuf, source: io::Error },
    #[error("{} cannot be written: {source}", path.display())]
    Write { path: PathBuf, source: io::Error },
    #[error(
        "{} cannot be read, as a newer release wrote it (version {version}); run that release, or move the file away",
        path.display()
    )]
    Newer { path: PathBuf, version: u64 },
}

struct SharedFiles {
    /// It is never held while the disk is waited for.
    state: Mutex<FileStates>,
    /// The thread that writes holds it.
    writer: Mutex<()>,
    needs_attention: Notify,
    unwritable: Degradation,
    damaged: Degradation,
}

#[derive(Default)]
struct FileStates {
    unwritten: VecDeque<UnwrittenFile>,
    /// The damaged files that are still in their place, each with what is wrong with it.
    damaged: BTreeMap<PathBuf, String>,
    /// The new paths of the others. Each is reported until someone removes it.
    set_aside: Vec<PathBuf>,
}

#[derive(Clone)]
struct UnwrittenFile {
    path: PathBuf,
    content: Arc<[u8]>,
}

impl DriverFiles {
    pub(crate) fn new(summaries: FaultSummaries) -> Self {
        Self(Arc::new(SharedFiles {
            state: Mutex::default(),
            writer: Mutex::default(),
            needs_attention: Notify::new(),
            unwritable: Degradation::new(summaries.unwritable),
            damaged: Degradation::new(summaries.damaged),
        }))
    }

    /// Gives `None` if the file is missing or damaged.
    pub(crate) fn read<T>(
        &self,
        path: &Path,
        parse: impl FnOnce(&[u8]) -> Result<T, ContentError>,
    ) -> Result<Option<T>, FileError> {
        let unwritten = self.state().unwritten.iter().find(|file| file.path == path).cloned();
        let is_on_disk = unwritten.is_none();
        let parsed = match unwritten.map_or_else(|| fs::read(path), |file| Ok(file.content.to_vec())) {
            Ok(content) => parse(&content).map(Some),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) if is_lasting(&error) => Err(ContentError::Damaged(error.to_string())),
            Err(source) => return Err(FileError::Read { path: path.into(), source }),
        };
        match parsed {
            Ok(value) => {
                if is_on_disk && self.state().damaged.remove(path).is_some() {
                    self.report_damage();
                }
                Ok(value)
            }
            Err(ContentError::Newer(version)) => Err(FileError::Newer { path: path.into(), version }),
            Err(ContentError::Damaged(why)) => {
                if self.state().damaged.insert(path.into(), why.clone()).is_none() {
                    warn!("{}", describe_damage(path, &why));
                    self.report_damage();
                }
                Ok(None)
            }
        }
    }

    /// Describes a damaged file that has not been set aside yet, if there is one.
    pub(crate) fn damage(&self) -> Option<String> {
        self.state()
            .damaged
            .first_key_value()
            .map(|(path, why)| format!("{} cannot be read ({why})", path.display()))
    }

    pub(crate) fn exists(&self, path: &Path) -> bool {
        path.exists() || self.state().unwritten.iter().any(|file| file.path == path)
    }

    /// Queues a file for [`Self::flush`] or [`Self::keep_written`].
    pub(crate) fn save(&self, path: PathBuf, content: &[u8]) {
        let mut state = self.state();
        state.unwritten.retain(|file| file.path != path);
        state.unwritten.push_back(UnwrittenFile { path, content: content.into() });
        self.0.needs_attention.notify_one();
    }

    /// Writes all that is queued, on another thread. A failure is reported as a degradation too.
    pub(crate) async fn flush(&self) -> Result<(), FileError> {
        let files = self.clone();
        // The job fails to run only when the runtime is shutting down.
        spawn_blocking(move || files.flush_blocking()).await.unwrap_or_else(|_| self.flush_blocking())
    }

    /// Writes what is queued, and tries again while that fails. It never returns.
    pub(crate) async fn keep_written(&self) {
        loop {
            let has_fault = self.flush().await.is_err() || !self.state().set_aside.is_empty();
            let notified = self.0.needs_attention.notified();
            if has_fault {
                tokio::time::timeout(RETRY_INTERVAL, notified).await.ok();
            } else {
                notified.await;
            }
        }
    }

    /// Makes a last try, after which no file changes. It waits for the disk.
    pub(crate) fn close(&self) {
        self.flush_blocking().ok();
        let _writer = lock(&self.0.writer);
        self.state().unwritten.clear();
    }

    fn flush_blocking(&self) -> Result<(), FileError> {
        let _writer = lock(&self.0.writer);
        let written = self.write_queued();
        match &written {
            Ok(()) if self.0.unwritable.clear() => info!("the driver's files can be written again"),
            Ok(()) => {}
            Err(error) => {
                let detail = format!(
                    "{error}; the devices still work, but a restart would forget what has changed, \
                     so make room on the disk or make it writable"
                );
                if self.0.unwritable.set(&detail) {
                    warn!("{detail}");
                }
            }
        }
        let mut set_aside = self.state().set_aside.clone();
        set_aside.retain(|path| path.exists());
        self.state().set_aside = set_aside;
        self.report_damage();
        written
    }

    fn write_queued(&self) -> Result<(), FileError> {
        loop {
            let Some(UnwrittenFile { path, content }) = self.state().unwritten.front().cloned() else {
                return Ok(());
            };
            let written = self.set_aside_if_damaged(&path).and_then(|()| write_state_file(&path, &content));
            written.map_err(|source| FileError::Write { path, source })?;
            // A newer content that was saved meanwhile stays queued.
            self.state().unwritten.retain(|file| !Arc::ptr_eq(&file.content, &content));
        }
    }

    fn set_aside_if_damaged(&self, path: &Path) -> io::Result<()> {
        if !self.state().damaged.contains_key(path) {
            return Ok(());
        }
        let mut names = (1..u32::MAX).map(|number| path.with_added_extension(format!("damaged-{number}")));
        let new_path =
            names.find(|name| name.symlink_metadata().is_err()).ok_or(io::ErrorKind::AlreadyExists)?;
        match fs::rename(path, &new_path) {
            Ok(()) => {
                warn!("the damaged file is kept as {}", new_path.display());
                self.state().set_aside.push(new_path);
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Err(error),
        }
        self.state().damaged.remove(path);
        Ok(())
    }

    fn report_damage(&self) {
        let state = self.state();
        let in_place = state.damaged.iter().map(|(path, why)| describe_damage(path, why));
        let set_aside = state.set_aside.iter().map(|path| {
            format!(
                "a damaged file was replaced, and is kept as {}; check the disk, and then remove that file",
                path.display()
            )
        });
        let details: Vec<_> = in_place.chain(set_aside).collect();
        if details.is_empty() {
            self.0.damaged.clear();
        } else {
            self.0.damaged.set(details.join("\n"));
        }
    }

    fn state(&self) -> MutexGuard<'_, FileStates> {
        lock(&self.0.state)
    }
}

/// Whether the error is the file's own. Others, such as a lack of file descriptors, may pass.
fn is_lasting(error: &io::Error) -> bool {
    let lasting = [Errno::IO, Errno::ACCESS, Errno::ISDIR, Errno::NOTDIR, Errno::BADMSG];
    Errno::from_io_error(error).is_some_and(|errno| lasting.contains(&errno))
}

fn describe_damage(path: &Path, why: &str) -> String {
    format!(
        "{} cannot be read ({why}); it will be set aside, and what it held is learnt anew",
        path.display()
    )
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn files() -> DriverFiles {
        DriverFiles::new(FaultSummaries { unwritable: "unwritable", damaged: "damaged" })
    }

    fn digits(content: &[u8]) -> Result<u32, ContentError> {
        String::from_utf8_lossy(content).parse().map_err(|_| ContentError::Damaged("no number".into()))
    }

    #[test]
    fn no_file_overtakes_one_that_cannot_be_written_and_reads_see_both() {
        let (folder, files) = (tempfile::tempdir().unwrap(), files());
        let [copy, keys, obstacle] = ["copy", "keys", "copy.draft"].map(|name| folder.path().join(name));
        fs::write(&keys, "1").unwrap();
        fs::create_dir(&obstacle).unwrap();
        files.save(copy.clone(), b"1");
        files.save(keys.clone(), b"2");
        assert!(files.flush_blocking().is_err() && files.0.unwritable.is_set());
        assert_eq!((fs::read(&keys).unwrap(), files.read(&keys, digits).unwrap()), (b"1".into(), Some(2)));
        fs::remove_dir(obstacle).unwrap();
        assert!(files.flush_blocking().is_ok() && !files.0.unwritable.is_set());
        assert_eq!([copy, keys].map(|path| fs::read(path).unwrap()), [b"1", b"2"]);
    }

    #[test]
    fn each_damaged_file_is_kept_and_reported_until_it_is_removed() {
        let (folder, files) = (tempfile::tempdir().unwrap(), files());
        let path = folder.path().join("a.json");
        for damage in ["x", "y"] {
            fs::write(&path, damage).unwrap();
            assert_eq!(files.read(&path, digits).unwrap(), None);
            files.save(path.clone(), b"1");
            assert_eq!(files.read(&path, digits).unwrap(), Some(1));
            files.flush_blocking().unwrap();
        }
        for (name, damage) in [("a.json.damaged-1", "x"), ("a.json.damaged-2", "y")] {
            assert!(files.0.damaged.is_set());
            assert_eq!(fs::read_to_string(folder.path().join(name)).unwrap(), damage);
            fs::remove_file(folder.path().join(name)).unwrap();
            files.flush_blocking().unwrap();
        }
        assert!(!files.0.damaged.is_set());
    }
}
