//! The append-only file of one segment's records.
//!
//! It is a series of frames. Each has a header of little-endian fields (the body's
//! length, 4 bytes; how much of the file had been synced, 8; the body's CRC-32,
//! 4; the CRC-32 of these three, 4) and an encoded body. The first body is the
//! length of the tail that this one goes on from; each other is a list of records.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use protocol::{codec, stored};
use serde::Serialize;

const HEADER_BYTES: usize = 20;

pub(super) struct Tail {
    file: File,
    length: AtomicU64,
    synced: AtomicU64,
    /// Whether a sync has been asked for and has not begun.
    pub awaits_sync: AtomicBool,
}

impl Tail {
    /// `follows` is `None` if records were lost before it, so that only a snapshot can lead to it.
    pub(super) fn create(path: &Path, follows: Option<u64>) -> io::Result<Self> {
        let file = File::options().append(true).create_new(true).mode(0o600).open(path)?;
        let tail = Self { file, length: 0.into(), synced: 0.into(), awaits_sync: false.into() };
        tail.append(&follows, &mut Vec::new()).inspect_err(|_| drop(std::fs::remove_file(path)))?;
        Ok(tail)
    }

    /// Appends with one `write`, which survives a crash of the process but not of the machine. `frame` is scratch space.
    pub(super) fn append<T: Serialize + ?Sized>(&self, body: &T, frame: &mut Vec<u8>) -> io::Result<()> {
        frame.clear();
        frame.resize(HEADER_BYTES, 0);
        codec::encode(stored::VERSION, body, frame).map_err(io::Error::other)?;
        let (header, body) = frame.split_at_mut(HEADER_BYTES);
        header[..4].copy_from_slice(&(body.len() as u32).to_le_bytes());
        header[4..12].copy_from_slice(&self.synced.load(Ordering::Acquire).to_le_bytes());
        header[12..16].copy_from_slice(&crc32fast::hash(body).to_le_bytes());
        let check = crc32fast::hash(&header[..16]);
        header[16..].copy_from_slice(&check.to_le_bytes());
        (&self.file).write_all(frame)?;
        self.length.fetch_add(frame.len() as u64, Ordering::Release);
        Ok(())
    }

    pub(super) fn length(&self) -> u64 {
        self.length.load(Ordering::Acquire)
    }

    pub(super) fn was_never_synced(&self) -> bool {
        self.synced.load(Ordering::Acquire) == 0
    }

    pub(super) fn sync(&self) -> io::Result<()> {
        self.awaits_sync.store(false, Ordering::SeqCst);
        let length = self.length();
        self.file.sync_data()?;
        self.synced.store(length, Ordering::Release);
        Ok(())
    }
}

pub(super) struct Frames<'a> {
    pub bodies: Vec<&'a [u8]>,
    /// Where the whole frames end. What follows was torn by a crash.
    pub length: usize,
}

/// Splits a tail into frames. If it has damage that no crash explains, the error is the offset of that.
pub(super) fn frames(bytes: &[u8]) -> Result<Frames<'_>, usize> {
    let mut frames = Frames { bodies: Vec::new(), length: 0 };
    while let Some((body, _)) = frame(&bytes[frames.length..]) {
        frames.bodies.push(body);
        frames.length += HEADER_BYTES + body.len();
    }
    let fault = frames.length;
    let mut later =
        (fault + 1..bytes.len()).filter_map(|start| Some((start, frame(&bytes[start..])?.1))).peekable();
    let Some((resumes, _)) = later.peek().copied() else { return Ok(frames) };
    // A power cut can leave a hole of zeros before later frames, but only where nothing had been synced.
    let is_hole = bytes[fault..resumes].windows(HEADER_BYTES).any(|window| window == [0; HEADER_BYTES]);
    if is_hole && later.all(|(_, synced)| synced <= fault as u64) { Ok(frames) } else { Err(fault) }
}

/// Gives the body of the frame at the start of `bytes`, and how much had been synced before it.
fn frame(bytes: &[u8]) -> Option<(&[u8], u64)> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (synced, rest) = rest.split_first_chunk()?;
    let (body_crc, rest) = rest.split_first_chunk()?;
    let (header_crc, rest) = rest.split_first_chunk()?;
    if crc32fast::hash(&bytes[..16]) != u32::from_le_bytes(*header_crc) {
        return None;
    }
    let body = rest.get(..u32::from_le_bytes(*length) as usize)?;
    (crc32fast::hash(body) == u32::from_le_bytes(*body_crc)).then_some((body, u64::from_le_bytes(*synced)))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives a tail of three long bodies, and where each frame ends.
    fn written(sync: bool) -> (Vec<u8>, Vec<usize>) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("tail");
        let tail = Tail::create(&path, None).unwrap();
        let mut ends = vec![tail.length() as usize];
        for _ in 0..3 {
            tail.append(&"x".repeat(60), &mut Vec::new()).unwrap();
            ends.push(tail.length() as usize);
            if sync {
                tail.sync().unwrap();
            }
        }
        (std::fs::read(path).unwrap(), ends)
    }

    #[test]
    fn a_file_cut_anywhere_gives_its_whole_frames() {
        let (bytes, ends) = written(true);
        for cut in 0..=bytes.len() {
            let whole = ends.iter().filter(|end| **end <= cut).count();
            assert_eq!(frames(&bytes[..cut]).unwrap().bodies.len(), whole, "cut at {cut}");
            let zero_filled = [&bytes[..cut], &[0; 100]].concat();
            assert!(frames(&zero_filled).unwrap().bodies.len() >= whole);
        }
    }

    #[test]
    fn a_changed_byte_before_the_last_frame_is_damage() {
        let (bytes, ends) = written(false);
        for place in 0..ends[2] {
            let mut bytes = bytes.clone();
            bytes[place] ^= 0x40;
            assert!(frames(&bytes).is_err(), "byte {place}");
        }
    }

    #[test]
    fn a_hole_is_a_power_cut_only_where_nothing_was_synced() {
        for (sync, expected) in [(false, Ok(2)), (true, Err(()))] {
            let (mut bytes, ends) = written(sync);
            bytes[ends[1] + 30..ends[2]].fill(0);
            assert_eq!(frames(&bytes).map(|frames| frames.bodies.len()).map_err(drop), expected);
        }
    }
}
