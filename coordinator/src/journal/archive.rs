//! The redb file that holds snapshots and finished tails, compressed.
//!
//! It is open for writing only while a chapter is stored, so it holds no memory
//! in between and a crash seldom finds it open.

use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use protocol::{Millis, codec};
use redb::{Builder, ConcurrencyMode, ReadOnlyDatabase, ReadableDatabase, ReadableTable, TableDefinition};
use serde::{Deserialize, Serialize};

use super::StateError;
use super::folder::Paths;

/// By chapter, part and piece.
const PIECES: TableDefinition<(u64, u8, u32), &[u8]> = TableDefinition::new("pieces");
/// redb gives a large value the next power of two; these fill one page each.
const PIECE_BYTES: usize = 4_000;
const PAGE_BYTES: u64 = 4_096;
/// More than this cannot have been stored.
const LARGEST_PART: usize = 1 << 30;

#[derive(Clone, Copy)]
pub(super) enum Part {
    Heading = 0,
    Snapshot = 1,
    Tail = 2,
}

/// When a chapter's snapshot was taken.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Heading {
    pub at: Millis,
    pub wall: i64,
}

fn builder() -> Builder {
    let mut builder = Builder::new();
    builder.set_cache_size(256 << 10).set_concurrency_mode(ConcurrencyMode::SingleWriter);
    builder
}

fn explain(path: &Path, error: impl Into<redb::Error>) -> StateError {
    match error.into() {
        redb::Error::Io(error)
            if !matches!(error.kind(), io::ErrorKind::InvalidData | io::ErrorKind::UnexpectedEof) =>
        {
            StateError::Io(path.to_owned(), error)
        }
        redb::Error::RepairAborted => StateError::Unrepaired(path.to_owned()),
        other => StateError::Damaged(path.to_owned(), other.to_string()),
    }
}

/// Finishes or undoes the commit that a crash interrupted.
pub(super) fn repair(path: &Path) -> Result<(), StateError> {
    let database =
        builder().set_check_integrity_on_open(true).open(path).map_err(|error| explain(path, error))?;
    database.close().map_err(|error| explain(path, error))
}

/// The archive as it was when this was opened, also while another process writes it.
pub(super) struct Reader {
    path: PathBuf,
    pieces: redb::ReadOnlyTable<(u64, u8, u32), &'static [u8]>,
    _database: ReadOnlyDatabase,
}

impl Reader {
    /// Checks the whole file, as redb may panic on one that it trusts wrongly.
    pub(super) fn open(path: &Path) -> Result<Self, StateError> {
        let open = || -> Result<Self, redb::Error> {
            let database = builder().set_check_integrity_on_open(true).open_read_only(path)?;
            Ok(Self {
                path: path.to_owned(),
                pieces: database.begin_read()?.open_table(PIECES)?,
                _database: database,
            })
        };
        open().map_err(|error| explain(path, error))
    }

    pub(super) fn chapters(&self) -> Result<Vec<u64>, StateError> {
        chapters(&self.pieces).map_err(|error| explain(&self.path, error))
    }

    pub(super) fn part(&self, chapter: u64, part: Part) -> Result<Option<Vec<u8>>, StateError> {
        read(&self.pieces, chapter, part).map_err(|error| explain(&self.path, error))
    }
}

fn chapters(pieces: &impl ReadableTable<(u64, u8, u32), &'static [u8]>) -> Result<Vec<u64>, redb::Error> {
    let mut chapters: Vec<u64> = Vec::new();
    while let Some(piece) = pieces.range((chapters.last().map_or(0, |last| last + 1), 0, 0)..)?.next() {
        chapters.push(piece?.0.value().0);
    }
    Ok(chapters)
}

fn read(
    pieces: &impl ReadableTable<(u64, u8, u32), &'static [u8]>,
    chapter: u64,
    part: Part,
) -> Result<Option<Vec<u8>>, redb::Error> {
    let mut packed = Vec::new();
    for piece in pieces.range((chapter, part as u8, 0)..=(chapter, part as u8, u32::MAX))? {
        packed.extend_from_slice(piece?.1.value());
    }
    if packed.is_empty() {
        return Ok(None);
    }
    let fits = lz4_flex::block::uncompressed_size(&packed).is_ok_and(|(size, _)| size <= LARGEST_PART);
    let unpacked = fits.then(|| lz4_flex::decompress_size_prepended(&packed).ok()).flatten();
    unpacked.map(Some).ok_or_else(|| redb::Error::Corrupted(format!("chapter {chapter} cannot be unpacked")))
}

/// What to drop: whole chapters from the oldest, always up to one that has a snapshot.
#[derive(Clone, Copy)]
pub(super) struct Trim {
    /// On the site's clock. Nothing since then is dropped for its age.
    pub keep_from: Millis,
    pub most_bytes: u64,
}

/// Stores `parts` and trims, in one commit.
pub(super) fn store(paths: &Paths, parts: &[(u64, Part, Vec<u8>)], trim: Trim) -> Result<(), StateError> {
    let path = paths.archive();
    if path.exists() {
        return builder()
            .open(&path)
            .map_err(Into::into)
            .and_then(|database| write(database, parts, trim))
            .map_err(|error| explain(&path, error));
    }
    paths.create_whole(&path, |draft| {
        let database = builder().create(draft).map_err(|error| explain(draft, error))?;
        // It tells who was where and when.
        std::fs::set_permissions(draft, PermissionsExt::from_mode(0o600)).map_err(StateError::io(draft))?;
        write(database, parts, trim).map_err(|error| explain(draft, error))
    })
}

fn write(database: redb::Database, parts: &[(u64, Part, Vec<u8>)], trim: Trim) -> Result<(), redb::Error> {
    let transaction = database.begin_write()?;
    let mut pieces = transaction.open_table(PIECES)?;
    for (chapter, part, bytes) in parts {
        pieces.retain_in((*chapter, *part as u8, 0)..=(*chapter, *part as u8, u32::MAX), |_, _| false)?;
        for (index, piece) in (0..).zip(lz4_flex::compress_prepend_size(bytes).chunks(PIECE_BYTES)) {
            pieces.insert((*chapter, *part as u8, index), piece)?;
        }
    }
    if let Some(first) = first_kept(&pieces, trim)? {
        pieces.retain_in(..(first, 0, 0), |_, _| false)?;
    }
    drop(pieces);
    transaction.commit()?;
    Ok(database.close()?)
}

fn first_kept(
    pieces: &impl ReadableTable<(u64, u8, u32), &'static [u8]>,
    trim: Trim,
) -> Result<Option<u64>, redb::Error> {
    let (mut first, mut bytes) = (None, 0);
    for chapter in chapters(pieces)?.into_iter().rev() {
        for part in [Part::Heading, Part::Snapshot, Part::Tail] {
            let last = pieces
                .range((chapter, part as u8, 0)..=(chapter, part as u8, u32::MAX))?
                .next_back()
                .transpose()?;
            bytes += last.map_or(0, |(key, _)| (u64::from(key.value().2) + 1) * PAGE_BYTES);
        }
        if first.is_some() && bytes > trim.most_bytes {
            break;
        }
        if let Some(heading) =
            read(pieces, chapter, Part::Heading)?.and_then(|bytes| codec::decode::<Heading>(&bytes).ok())
        {
            first = Some(chapter);
            if heading.at < trim.keep_from {
                break;
            }
        }
    }
    Ok(first)
}
