//! The files that are written once: snapshots, and the tails of finished segments.
//!
//! Each ends in a frame with its content, compressed with LZ4. A snapshot's file has a frame with the
//! [`SegmentHeader`] before that, so that finding a time reads only a few bytes of each.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use protocol::stored::{self, SegmentHeader};
use protocol::{Millis, codec};

use super::folder::{Part, Paths, StateError};
use super::frames;
use crate::snapshot::Snapshot;

/// More than this cannot have been stored.
const MAX_CONTENT_BYTES: usize = 1 << 30;
/// A header's frame is shorter than this.
const HEADER_FRAME_BYTES: u64 = 64;
const DISK_BLOCK_BYTES: u64 = 4_096;

pub(super) fn snapshot_file(snapshot: Snapshot) -> io::Result<Vec<u8>> {
    let (mut file, mut encoded) = (Vec::new(), Vec::new());
    frames::push_value(&mut file, &SegmentHeader { at: snapshot.world.at, unix_ms: snapshot.unix_ms() }, 0)?;
    codec::encode(stored::VERSION, &stored::Snapshot::from(snapshot), &mut encoded)
        .map_err(io::Error::other)?;
    frames::push(&mut file, &lz4_flex::compress_prepend_size(&encoded));
    Ok(file)
}

pub(super) fn records_file(tail: &[u8]) -> Vec<u8> {
    let mut file = Vec::new();
    frames::push(&mut file, &lz4_flex::compress_prepend_size(tail));
    file
}

/// Gives the compressed content of a file, or `None` unless all of the file is whole.
pub(super) fn compressed_content(file: &[u8], part: Part) -> Option<&[u8]> {
    let frames = frames::split(file);
    let is_whole = frames.damaged_at.is_none() && frames.length == file.len();
    match (part, &frames.bodies[..]) {
        (Part::Snapshot, [_, content]) | (Part::Records, [content]) if is_whole => Some(content),
        _ => None,
    }
}

pub(super) fn decompress(compressed: &[u8]) -> Option<Vec<u8>> {
    let (size, _) = lz4_flex::block::uncompressed_size(compressed).ok()?;
    (size <= MAX_CONTENT_BYTES).then(|| lz4_flex::decompress_size_prepended(compressed).ok()).flatten()
}

/// Reads as much of a snapshot's file as [`header`] needs.
pub(super) fn read_start(path: &Path) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    File::open(path)?.take(HEADER_FRAME_BYTES).read_to_end(&mut start)?;
    Ok(start)
}

pub(super) fn header(file: &[u8]) -> Result<SegmentHeader, codec::CodecError> {
    let (body, _) =
        frames::read(file).ok_or_else(|| codec::CodecError::Malformed("it fails its checksum".into()))?;
    codec::decode(stored::VERSION, body)
}

/// Drops whole segments from the oldest, so that the rest take at most `max_bytes`. Nothing since `keep_from`, on the
/// site's clock, is dropped for its age. The first that stays has a snapshot, and the newest snapshot always stays.
pub(super) fn trim(paths: &Paths, keep_from: Millis, max_bytes: u64) -> Result<(), StateError> {
    let parts = paths.parts()?;
    let (mut first_kept, mut bytes) = (None, 0);
    for (segment, part) in parts.iter().rev() {
        let path = paths.part(*segment, *part);
        bytes += fs::metadata(&path).map_or(0, |file| file.len().next_multiple_of(DISK_BLOCK_BYTES));
        if first_kept.is_some() && bytes > max_bytes {
            break;
        }
        if *part == Part::Snapshot
            && let Some(header) = read_start(&path).ok().and_then(|start| header(&start).ok())
        {
            first_kept = Some(*segment);
            if header.at < keep_from {
                break;
            }
        }
    }
    for (segment, part) in parts.iter().take_while(|(segment, _)| Some(*segment) < first_kept) {
        let path = paths.part(*segment, *part);
        fs::remove_file(&path).map_err(StateError::io(&path))?;
    }
    Ok(())
}
