//! The state folder: its lock, its format and the names of the journal's files.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use protocol::stored;

const FORMAT: u32 = stored::VERSION as u32;
const FORMAT_WORDS: &str = "pantagruel state format ";
pub(super) const FORMAT_FILE: &str = "format";
const FORMAT_1_ARCHIVE: &str = "journal.redb";
const SET_ASIDE: &str = "damaged";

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
        "the state folder {0} has format {1}, from a newer Pantagruel; this one reads formats up to {FORMAT}. Nothing was changed: upgrade, or put back a backup"
    )]
    Newer(PathBuf, u32),
    /// The operating system refused something.
    #[error("cannot use {0}: {1}")]
    Io(PathBuf, io::Error),
}

impl StateError {
    pub(super) fn io(path: &Path) -> impl Fn(io::Error) -> Self {
        move |error| Self::Io(path.to_owned(), error)
    }

    /// Says what to do if the disk is at fault, and not the site's settings.
    pub(super) fn disk_remedy(&self) -> Option<&'static str> {
        let Self::Io(_, error) = self else { return None };
        match error.kind() {
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
                Some("The disk is full: free some space")
            }
            ErrorKind::ReadOnlyFilesystem => {
                Some("The disk is read-only, as a failing one becomes: make a backup and check it")
            }
            _ => None,
        }
    }
}

/// A file of the journal that is damaged in a way that no crash explains. A reader goes on without what it held.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{path} is damaged ({reason})")]
pub struct Damage {
    /// The file.
    pub path: PathBuf,
    /// What is wrong with it.
    pub reason: String,
    /// Whether the rest of it can still be read.
    pub(super) is_partial: bool,
}

impl Damage {
    pub(super) fn new(path: &Path, reason: impl ToString) -> Self {
        Self { path: path.to_owned(), reason: reason.to_string(), is_partial: false }
    }

    /// Keeps the file under a name that nothing reads, overwrites or trims.
    pub(super) fn set_aside(&self) -> io::Result<()> {
        let mut names = (1..).map(|number| self.path.with_added_extension(format!("{number}.{SET_ASIDE}")));
        let name = names.find(|name| !name.exists()).unwrap_or_default();
        if self.is_partial { fs::copy(&self.path, name).map(drop) } else { fs::rename(&self.path, name) }
    }
}

/// A state folder that this process alone may write, for as long as this lives.
pub struct StateFolder {
    pub(super) paths: Paths,
    _lock: Option<File>,
}

impl StateFolder {
    /// Makes the folder if there is none. If the disk cannot take even that, the site runs without it for now.
    pub fn lock(path: &Path) -> Result<Self, StateError> {
        let paths = Paths(path.to_owned());
        match fs::create_dir_all(path).map_err(StateError::io(path)) {
            Err(error) if error.disk_remedy().is_some() => return Ok(Self { paths, _lock: None }),
            created => created?,
        }
        // The lock is on the folder itself, so it needs no free space and goes with the process.
        let lock = File::open(path).map_err(StateError::io(path))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => StateError::Locked(path.to_owned()),
            TryLockError::Error(error) => StateError::Io(path.to_owned(), error),
        })?;
        paths.read_format()?;
        Ok(Self { paths, _lock: Some(lock) })
    }
}

/// Says whether a file of this name in a state folder belongs to the journal.
pub fn is_journal_file(name: &str) -> bool {
    [FORMAT_FILE, FORMAT_1_ARCHIVE].contains(&name) || Part::parse(name).is_some()
}

/// Says whether a site on one machine has kept its journal in this folder.
pub fn has_journal(folder: &Path) -> bool {
    let paths = Paths(folder.to_owned());
    paths.format_1_archive().exists() || paths.parts().is_ok_and(|parts| !parts.is_empty())
}

/// The files that one segment can have.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Part {
    Snapshot,
    Tail,
    /// The tail, once it is finished and compressed.
    Records,
}

impl Part {
    pub(super) const ALL: [Self; 3] = [Self::Snapshot, Self::Tail, Self::Records];

    pub(super) fn file_name(self, segment: u64) -> String {
        let extension = match self {
            Self::Snapshot => "snapshot",
            Self::Tail => "log",
            Self::Records => "records",
        };
        format!("journal-{segment}.{extension}")
    }

    fn parse(name: &str) -> Option<(u64, Self)> {
        let segment = name.strip_prefix("journal-")?.split_once('.')?.0.parse::<u32>().ok()?.into();
        Self::ALL.into_iter().find(|part| part.file_name(segment) == name).map(|part| (segment, part))
    }
}

pub(super) enum FormatFile {
    Current,
    OlderOrMissing,
    Damaged(Damage),
}

/// The files of one state folder.
#[derive(Clone)]
pub(super) struct Paths(pub PathBuf);

impl Paths {
    pub(super) fn format_1_archive(&self) -> PathBuf {
        self.0.join(FORMAT_1_ARCHIVE)
    }

    pub(super) fn part(&self, segment: u64, part: Part) -> PathBuf {
        self.0.join(part.file_name(segment))
    }

    /// Lists the segments' files, in order.
    pub(super) fn parts(&self) -> Result<BTreeSet<(u64, Part)>, StateError> {
        Ok(self.file_names()?.iter().filter_map(|name| Part::parse(name)).collect())
    }

    /// Lists the journal's files that have been set aside.
    pub(super) fn set_aside(&self) -> Result<Vec<String>, StateError> {
        let mut names = self.file_names()?;
        names.retain(|name| {
            name.ends_with(SET_ASIDE) && (name.starts_with("journal") || name.starts_with(FORMAT_FILE))
        });
        names.sort_unstable();
        Ok(names)
    }

    fn file_names(&self) -> Result<Vec<String>, StateError> {
        let entries = match fs::read_dir(&self.0) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            entries => entries.map_err(StateError::io(&self.0))?,
        };
        let names = entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()));
        names.collect::<io::Result<_>>().map_err(StateError::io(&self.0))
    }

    /// Refuses a format that this version cannot read. Each stored value names its format too.
    pub(super) fn read_format(&self) -> Result<FormatFile, StateError> {
        let path = self.0.join(FORMAT_FILE);
        let bytes = match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(FormatFile::OlderOrMissing),
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                return Err(StateError::Io(path, error));
            }
            read => read.unwrap_or_default(),
        };
        let format = String::from_utf8_lossy(&bytes)
            .trim()
            .strip_prefix(FORMAT_WORDS)
            .and_then(|number| number.parse().ok());
        match format {
            Some(FORMAT) => Ok(FormatFile::Current),
            Some(1..FORMAT) => Ok(FormatFile::OlderOrMissing),
            Some(newer) if newer > FORMAT => Err(StateError::Newer(self.0.clone(), newer)),
            _ => Ok(FormatFile::Damaged(Damage::new(&path, "it names no format"))),
        }
    }

    /// Marks the folder as having the newest format, so that an older version refuses it whole.
    pub(super) fn write_format(&self) -> Result<(), StateError> {
        match self.read_format()? {
            FormatFile::Current => return Ok(()),
            FormatFile::OlderOrMissing => fs::create_dir_all(&self.0).map_err(StateError::io(&self.0))?,
            FormatFile::Damaged(damage) => damage.set_aside().map_err(StateError::io(&damage.path))?,
        }
        self.write_atomically(&self.0.join(FORMAT_FILE), format_text().as_bytes())
    }

    /// Writes the file under another name and then renames it, so that no crash leaves half of it.
    pub(super) fn write_atomically(&self, path: &Path, bytes: &[u8]) -> Result<(), StateError> {
        let draft = self.0.join("journal.draft");
        let write = || {
            let _ = fs::remove_file(&draft);
            // Only the owner may read it, as it tells who was where and when.
            let mut file = File::options().write(true).create_new(true).mode(0o600).open(&draft)?;
            file.write_all(bytes)?;
            file.sync_all()?;
            fs::rename(&draft, path)?;
            self.sync()
        };
        write().inspect_err(|_| drop(fs::remove_file(&draft))).map_err(StateError::io(path))
    }

    /// Makes the folder's list of files safe from a power cut.
    pub(super) fn sync(&self) -> io::Result<()> {
        File::open(&self.0)?.sync_all()
    }
}

pub(super) fn format_text() -> String {
    format!("{FORMAT_WORDS}{FORMAT}\n")
}
