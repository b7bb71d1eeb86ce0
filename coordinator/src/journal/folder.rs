//! The state folder: its lock, its format and its files.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use protocol::stored;

const FORMAT: u32 = stored::VERSION as u32;
const FORMAT_WORDS: &str = "pantagruel state format ";

/// Why a state folder cannot be used. Each variant has the path of the folder or file.
#[derive(Debug, thiserror::Error)]
pub enum StateError {
    /// Another process has it.
    #[error(
        "the state folder {0} is in use by another Pantagruel process; stop it, or give this site its own `state`"
    )]
    Locked(PathBuf),
    /// It has this format, which is too new.
    #[error(
        "the state folder {0} has format {1}, from a newer Pantagruel; this one reads formats up to {FORMAT}. Nothing was changed: upgrade, or move the folder away to start afresh"
    )]
    Newer(PathBuf, u32),
    /// A file is damaged in this way, which no crash explains.
    #[error(
        "{0} is damaged: {1}. Nothing was changed: put back a copy of the state folder, or move it away to start afresh"
    )]
    Damaged(PathBuf, String),
    /// The archive needs a repair that only its writer may make.
    #[error("{0} was being written when the site was killed; start the site once to mend it")]
    Unrepaired(PathBuf),
    /// The operating system refused something.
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
        // An older format is raised only when the first snapshot is stored, after the folder has been read.
        let written = if paths.read_format()?.is_none() { paths.write_format() } else { Ok(()) };
        match written {
            Err(error) if !error.is_full_disk() => Err(error),
            _ => Ok(Self { paths, _lock: lock }),
        }
    }
}

/// The files of one state folder.
#[derive(Clone)]
pub(super) struct Paths(pub PathBuf);

impl Paths {
    pub(super) fn archive(&self) -> PathBuf {
        self.0.join("journal.redb")
    }

    pub(super) fn tail(&self, segment: u64) -> PathBuf {
        self.0.join(format!("journal-{segment}.log"))
    }

    /// Lists the segments that have a tail, in order.
    pub(super) fn tails(&self) -> Result<Vec<u64>, StateError> {
        let mut segments = Vec::new();
        for entry in fs::read_dir(&self.0).map_err(StateError::io(&self.0))? {
            let name = entry.map_err(StateError::io(&self.0))?.file_name();
            segments.extend(
                name.to_str().and_then(|name| {
                    name.strip_prefix("journal-")?.strip_suffix(".log")?.parse::<u64>().ok()
                }),
            );
        }
        segments.sort_unstable();
        Ok(segments)
    }

    /// Gives the folder's format if it has one, and refuses a format that this version cannot read.
    pub(super) fn read_format(&self) -> Result<Option<u32>, StateError> {
        let path = self.0.join("format");
        let bytes = match fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            read => read.map_err(StateError::io(&path))?,
        };
        match String::from_utf8_lossy(&bytes)
            .trim()
            .strip_prefix(FORMAT_WORDS)
            .and_then(|number| number.parse().ok())
        {
            Some(format @ 1..=FORMAT) => Ok(Some(format)),
            Some(newer) if newer > FORMAT => Err(StateError::Newer(self.0.clone(), newer)),
            _ => Err(StateError::Damaged(path, format!("it should read `{FORMAT_WORDS}{FORMAT}`"))),
        }
    }

    /// Marks the folder as having the newest format, so that an older version refuses it whole.
    pub(super) fn write_format(&self) -> Result<(), StateError> {
        if self.read_format()? == Some(FORMAT) {
            return Ok(());
        }
        self.write_atomically(&self.0.join("format"), |draft| {
            let written = File::create(draft)
                .and_then(|mut file| writeln!(file, "{FORMAT_WORDS}{FORMAT}").and_then(|()| file.sync_all()));
            written.map_err(StateError::io(draft))
        })
    }

    /// Has `write` make the file under another name and then renames it, so that no crash leaves half of it.
    pub(super) fn write_atomically(
        &self,
        path: &Path,
        write: impl FnOnce(&Path) -> Result<(), StateError>,
    ) -> Result<(), StateError> {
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
