//! The redb file that holds snapshots and finished tails, compressed.
//!
//! It is open for writing only while a segment is stored, so it holds no memory
//! in between and a crash seldom finds it open.

use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use protocol::stored::{self, SegmentHeader};
use protocol::{Millis, codec};
use redb::{Builder, ConcurrencyMode, ReadOnlyDatabase, ReadableDatabase, ReadableTable, TableDefinition};

use super::folder::{Paths, StateError};

/// The key is the segment, the part, and the position of the piece in that part.
const PIECES: TableDefinition<(u64, u8, u32), &[u8]> = TableDefinition::new("pieces");
/// redb rounds a large value up to a power of two, so parts are cut into pieces that fill one page each.
const PIECE_BYTES: usize = 4_000;
const PAGE_BYTES: u64 = 4_096;
/// More than this cannot have been stored.
const MAX_PART_BYTES: usize = 1 << 30;

/// The numbers are stored, so they never change.
#[derive(Clone, Copy)]
pub(super) enum Part {
    Header = 0,
    Snapshot = 1,
    Tail = 2,
}

fn builder() -> Builder {
    let mut builder = Builder::new();
    builder.set_cache_size(256 << 10).set_concurrency_mode(ConcurrencyMode::SingleWriter);
    builder
}

fn to_state_error(path: &Path, error: impl Into<redb::Error>) -> StateError {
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
    let database = builder()
        .set_check_integrity_on_open(true)
        .open(path)
        .map_err(|error| to_state_error(path, error))?;
    database.close().map_err(|error| to_state_error(path, error))
}

/// The archive as it was when this was opened, also while another process writes it.
pub(super) struct ArchiveReader {
    path: PathBuf,
    pieces: redb::ReadOnlyTable<(u64, u8, u32), &'static [u8]>,
    _database: ReadOnlyDatabase,
}

impl ArchiveReader {
    /// Checks the whole file, as redb may panic on a damaged one that it has not checked.
    pub(super) fn open(path: &Path) -> Result<Self, StateError> {
        let open = || -> Result<Self, redb::Error> {
            let database = builder().set_check_integrity_on_open(true).open_read_only(path)?;
            Ok(Self {
                path: path.to_owned(),
                pieces: database.begin_read()?.open_table(PIECES)?,
                _database: database,
            })
        };
        open().map_err(|error| to_state_error(path, error))
    }

    pub(super) fn segments(&self) -> Result<Vec<u64>, StateError> {
        segments(&self.pieces).map_err(|error| to_state_error(&self.path, error))
    }

    pub(super) fn part(&self, segment: u64, part: Part) -> Result<Option<Vec<u8>>, StateError> {
        read(&self.pieces, segment, part).map_err(|error| to_state_error(&self.path, error))
    }
}

fn segments(pieces: &impl ReadableTable<(u64, u8, u32), &'static [u8]>) -> Result<Vec<u64>, redb::Error> {
    let mut segments: Vec<u64> = Vec::new();
    while let Some(piece) = pieces.range((segments.last().map_or(0, |last| last + 1), 0, 0)..)?.next() {
        segments.push(piece?.0.value().0);
    }
    Ok(segments)
}

fn read(
    pieces: &impl ReadableTable<(u64, u8, u32), &'static [u8]>,
    segment: u64,
    part: Part,
) -> Result<Option<Vec<u8>>, redb::Error> {
    let mut packed = Vec::new();
    for piece in pieces.range((segment, part as u8, 0)..=(segment, part as u8, u32::MAX))? {
        packed.extend_from_slice(piece?.1.value());
    }
    if packed.is_empty() {
        return Ok(None);
    }
    let fits = lz4_flex::block::uncompressed_size(&packed).is_ok_and(|(size, _)| size <= MAX_PART_BYTES);
    let unpacked = fits.then(|| lz4_flex::decompress_size_prepended(&packed).ok()).flatten();
    unpacked.map(Some).ok_or_else(|| redb::Error::Corrupted(format!("segment {segment} cannot be unpacked")))
}

/// Says what to drop. Whole segments go, from the oldest, and the first that stays always has a snapshot.
#[derive(Clone, Copy)]
pub(super) struct Trim {
    /// Nothing since this time on the site's clock is dropped for its age.
    pub keep_from: Millis,
    pub max_bytes: u64,
}

/// Stores `parts` and trims, in one commit.
pub(super) fn store(paths: &Paths, parts: &[(u64, Part, Vec<u8>)], trim: Trim) -> Result<(), StateError> {
    let path = paths.archive();
    if path.exists() {
        return builder()
            .open(&path)
            .map_err(Into::into)
            .and_then(|database| write(database, parts, trim))
            .map_err(|error| to_state_error(&path, error));
    }
    paths.write_atomically(&path, |draft| {
        let database = builder().create(draft).map_err(|error| to_state_error(draft, error))?;
        // Only the owner may read it, as it tells who was where and when.
        std::fs::set_permissions(draft, PermissionsExt::from_mode(0o600)).map_err(StateError::io(draft))?;
        write(database, parts, trim).map_err(|error| to_state_error(draft, error))
    })
}

fn write(database: redb::Database, parts: &[(u64, Part, Vec<u8>)], trim: Trim) -> Result<(), redb::Error> {
    let transaction = database.begin_write()?;
    let mut pieces = transaction.open_table(PIECES)?;
    for (segment, part, bytes) in parts {
        pieces.retain_in((*segment, *part as u8, 0)..=(*segment, *part as u8, u32::MAX), |_, _| false)?;
        for (index, piece) in (0..).zip(lz4_flex::compress_prepend_size(bytes).chunks(PIECE_BYTES)) {
            pieces.insert((*segment, *part as u8, index), piece)?;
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
    for segment in segments(pieces)?.into_iter().rev() {
        for part in [Part::Header, Part::Snapshot, Part::Tail] {
            let last = pieces
                .range((segment, part as u8, 0)..=(segment, part as u8, u32::MAX))?
                .next_back()
                .transpose()?;
            bytes += last.map_or(0, |(key, _)| (u64::from(key.value().2) + 1) * PAGE_BYTES);
        }
        if first.is_some() && bytes > trim.max_bytes {
            break;
        }
        if let Some(header) = read(pieces, segment, Part::Header)?
            .and_then(|bytes| codec::decode::<SegmentHeader>(stored::VERSION, &bytes).ok())
        {
            first = Some(segment);
            if header.at < trim.keep_from {
                break;
            }
        }
    }
    Ok(first)
}
