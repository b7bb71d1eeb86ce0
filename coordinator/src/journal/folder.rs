//! The state folder: its lock, its format and its files.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

const FORMAT: u32 = 1;
const FORMAT_WORDS: &str = "pantagruel state format ";

#[derive(Debug, thiserror::Error)]
pub enum StateError {
    #[error(
        "the state folder {0} is in use by another Pantagruel process; stop it, or give this site its own `state`"
    )]
    Locked(PathBuf),
    #[error(
        "the state folder {0} has format {1}, from a newer Pantagruel; this one reads format {FORMAT}. Nothing was changed: upgrade, or move the folder away to start afresh"
    )]
    Newer(PathBuf, u32),
    #[error(
        "{0} is damaged: {1}. Nothing was changed: put back a copy of the state folder, or move it away to start afresh"
    )]
    Damaged(PathBuf, String),
    #[error("{0} was being written when the site was killed; start the site once to mend it")]
    Unrepaired(PathBuf),
    #[error("cannot use {0}: {1}")]
    Io(PathBuf, io::Error),
}

impl StateError {
    pub(super) fn io(path: &Path) -> impl Fn(io::Error) -> Self {
        move |error| Self::Io(path.to_owned(), error)
    }

    pub(super) fn is_full_disk(&self) -> bool {
        use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        matches!(self, Self::Io(_, error) if matches!(error.kind(), StorageFull | QuotaExceeded | FileTooLarge))
    }
}

/// A state folder that this process alone may write, for as long as this lives.
pub struct StateFolder {
    pub(super) paths: Paths,
    _lock: File,
}

impl StateFolder {
    /// Makes the folder if there is none.
    pub fn lock(path: &Path) -> Result<Self, StateError> {
        fs::create_dir_all(path).map_err(StateError::io(path))?;
        // The lock is on the folder itself: it needs no free space, and goes with the process.
        let lock = File::open(path).map_err(StateError::io(path))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => StateError::Locked(path.to_owned()),
            TryLockError::Error(error) => StateError::Io(path.to_owned(), error),
        })?;
        let paths = Paths(path.to_owned());
        paths.check_format()?;
        match paths.write_format() {
            Err(error) if !error.is_full_disk() => Err(error),
            _ => Ok(Self { paths, _lock: lock }),
        }
    }
}

#[derive(Clone)]
pub(super) struct Paths(pub PathBuf);

impl Paths {
    pub(super) fn archive(&self) -> PathBuf {
        self.0.join("journal.redb")
    }

    pub(super) fn tail(&self, chapter: u64) -> PathBuf {
        self.0.join(format!("journal-{chapter}.log"))
    }

    /// The chapters that have a tail, in order.
    pub(super) fn tails(&self) -> Result<Vec<u64>, StateError> {
        let mut chapters = Vec::new();
        for entry in fs::read_dir(&self.0).map_err(StateError::io(&self.0))? {
            let name = entry.map_err(StateError::io(&self.0))?.file_name();
            chapters.extend(
                name.to_str().and_then(|name| {
                    name.strip_prefix("journal-")?.strip_suffix(".log")?.parse::<u64>().ok()
                }),
            );
        }
        chapters.sort_unstable();
        Ok(chapters)
    }

    pub(super) fn check_format(&self) -> Result<(), StateError> {
        let path = self.0.join("format");
        let bytes = match fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
            read => read.map_err(StateError::io(&path))?,
        };
        match String::from_utf8_lossy(&bytes)
            .trim()
            .strip_prefix(FORMAT_WORDS)
            .and_then(|number| number.parse().ok())
        {
            Some(FORMAT) => Ok(()),
            Some(newer) if newer > FORMAT => Err(StateError::Newer(self.0.clone(), newer)),
            _ => Err(StateError::Damaged(path, format!("it should read `{FORMAT_WORDS}{FORMAT}`"))),
        }
    }

    pub(super) fn write_format(&self) -> Result<(), StateError> {
        self.create_whole(&self.0.join("format"), |draft| {
            let written = File::create(draft)
                .and_then(|mut file| writeln!(file, "{FORMAT_WORDS}{FORMAT}").and_then(|()| file.sync_all()));
            written.map_err(StateError::io(draft))
        })
    }

    /// Unless `path` exists, has `write` make it under another name, so that no crash leaves half of it.
    pub(super) fn create_whole(
        &self,
        path: &Path,
        write: impl FnOnce(&Path) -> Result<(), StateError>,
    ) -> Result<(), StateError> {
        if path.exists() {
            return Ok(());
        }
        let draft = path.with_extension("draft");
        let _ = fs::remove_file(&draft);
        write(&draft).inspect_err(|_| drop(fs::remove_file(&draft)))?;
        fs::rename(&draft, path).and_then(|()| self.sync()).map_err(StateError::io(path))
    }

    /// Makes the folder's list of files safe from a power cut.
    pub(super) fn sync(&self) -> io::Result<()> {
        File::open(&self.0)?.sync_all()
    }
}
