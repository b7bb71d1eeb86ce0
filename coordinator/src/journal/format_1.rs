//! Reads the archive of format 1, in which all snapshots and finished tails are pieces in one redb file.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use redb::backends::InMemoryBackend;
use redb::{Builder, ConcurrencyMode, ReadableDatabase, ReadableTable, StorageBackend, TableDefinition};

use super::folder::Part;
use super::{archive, frames};

/// The key is the segment, the kind of content, and the position of the piece in that content.
const PIECES: TableDefinition<(u64, u8, u32), &[u8]> = TableDefinition::new("pieces");
const HEADER: u8 = 0;
const SNAPSHOT: u8 = 1;
const TAIL: u8 = 2;

/// The bytes of the files that an archive is in the present format.
pub(super) type Files = BTreeMap<(u64, Part), Vec<u8>>;

/// Reads all of it, and changes nothing.
pub(super) fn read(path: &Path) -> Result<Files, redb::Error> {
    let mut builder = Builder::new();
    // redb may panic on a damaged file that it has not checked.
    builder
        .set_cache_size(256 << 10)
        .set_concurrency_mode(ConcurrencyMode::SingleWriter)
        .set_check_integrity_on_open(true);
    match builder.open_read_only(path).map_err(redb::Error::from) {
        Ok(database) => convert(&database),
        // A crash has interrupted a commit. Repairing a copy in memory works on a full or read-only disk too.
        Err(redb::Error::RepairAborted) => {
            let (bytes, copy) = (fs::read(path)?, InMemoryBackend::new());
            copy.set_len(bytes.len() as u64)?;
            copy.write(0, &bytes)?;
            convert(&Builder::new().set_check_integrity_on_open(true).create_with_backend(copy)?)
        }
        Err(error) => Err(error),
    }
}

fn convert(database: &impl ReadableDatabase) -> Result<Files, redb::Error> {
    let mut contents: BTreeMap<(u64, u8), Vec<u8>> = BTreeMap::new();
    for piece in database.begin_read()?.open_table(PIECES)?.iter()? {
        let (key, bytes) = piece?;
        let (segment, kind, _) = key.value();
        contents.entry((segment, kind)).or_default().extend_from_slice(bytes.value());
    }
    let mut files = Files::new();
    for ((segment, kind), compressed) in contents {
        let (part, body) = match kind {
            HEADER => (Part::Snapshot, archive::decompress(&compressed).unwrap_or_default()),
            SNAPSHOT => (Part::Snapshot, compressed),
            TAIL => (Part::Records, compressed),
            _ => continue,
        };
        frames::push(files.entry((segment, part)).or_default(), &body);
    }
    Ok(files)
}
