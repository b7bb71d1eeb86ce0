//! The append-only file of one segment's records.
//!
//! It is a series of frames. The first holds the length of the tail that this one goes on from, and each other a list
//! of records.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use serde::Serialize;

use super::frames;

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
        frames::push_value(frame, body, self.synced.load(Ordering::Acquire))?;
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::journal::frames::split;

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
            assert_eq!(split(&bytes[..cut]).bodies.len(), whole, "cut at {cut}");
            let zero_filled = [&bytes[..cut], &[0; 100]].concat();
            assert!(split(&zero_filled).bodies.len() >= whole);
        }
    }

    #[test]
    fn a_changed_byte_before_the_last_frame_is_damage_that_costs_one_frame() {
        let (bytes, ends) = written(false);
        for place in 0..ends[2] {
            let mut bytes = bytes.clone();
            bytes[place] ^= 0x40;
            let frames = split(&bytes);
            assert!(frames.damaged_at.is_some() && frames.bodies.len() == 3, "byte {place}");
        }
    }

    #[test]
    fn a_hole_is_a_power_cut_only_where_nothing_was_synced() {
        for (sync, expected) in [(false, (2, false)), (true, (3, true))] {
            let (mut bytes, ends) = written(sync);
            bytes[ends[1] + 30..ends[2]].fill(0);
            let frames = split(&bytes);
            assert_eq!((frames.bodies.len(), frames.damaged_at.is_some()), expected);
        }
    }
}
