//! The checksummed frames of which the journal's files are made.
//!
//! A frame has a header of little-endian fields (the body's length, 4 bytes; how much of the file had been synced, 8;
//! the body's CRC-32, 4; the CRC-32 of these three, 4), and then its body.

use std::io;

use protocol::{codec, stored};
use serde::Serialize;

const HEADER_BYTES: usize = 20;

/// Appends a frame whose body is the encoded `value`.
pub(super) fn push_value<T: Serialize + ?Sized>(
    bytes: &mut Vec<u8>,
    value: &T,
    synced: u64,
) -> io::Result<()> {
    let start = bytes.len();
    bytes.resize(start + HEADER_BYTES, 0);
    codec::encode(stored::VERSION, value, bytes).map_err(io::Error::other)?;
    fill_header(&mut bytes[start..], synced);
    Ok(())
}

pub(super) fn push(bytes: &mut Vec<u8>, body: &[u8]) {
    let start = bytes.len();
    bytes.resize(start + HEADER_BYTES, 0);
    bytes.extend_from_slice(body);
    fill_header(&mut bytes[start..], 0);
}

fn fill_header(frame: &mut [u8], synced: u64) {
    let (header, body) = frame.split_at_mut(HEADER_BYTES);
    header[..4].copy_from_slice(&(body.len() as u32).to_le_bytes());
    header[4..12].copy_from_slice(&synced.to_le_bytes());
    header[12..16].copy_from_slice(&crc32fast::hash(body).to_le_bytes());
    let header_crc = crc32fast::hash(&header[..16]);
    header[16..].copy_from_slice(&header_crc.to_le_bytes());
}

pub(super) struct Frames<'a> {
    pub bodies: Vec<&'a [u8]>,
    /// Where the whole frames end. What follows was torn by a crash.
    pub length: usize,
    /// The offset of the first fault that no crash explains. The whole frames after it are in `bodies` too.
    pub damaged_at: Option<usize>,
}

pub(super) fn split(bytes: &[u8]) -> Frames<'_> {
    let mut frames = Frames { bodies: Vec::new(), length: 0, damaged_at: None };
    loop {
        while let Some((body, _)) = read(&bytes[frames.length..]) {
            frames.bodies.push(body);
            frames.length += HEADER_BYTES + body.len();
        }
        let fault = frames.length;
        let mut later =
            (fault + 1..bytes.len()).filter_map(|start| Some((start, read(&bytes[start..])?.1))).peekable();
        let Some((resumes, _)) = later.peek().copied() else { return frames };
        // A power cut can leave a hole of zeros before later frames, but only where nothing had been synced.
        let is_hole = bytes[fault..resumes].windows(HEADER_BYTES).any(|window| window == [0; HEADER_BYTES]);
        if is_hole && later.all(|(_, synced)| synced <= fault as u64) {
            return frames;
        }
        frames.damaged_at.get_or_insert(fault);
        frames.length = resumes;
    }
}

/// Gives the body of the frame at the start of `bytes`, and how much had been synced before it.
pub(super) fn read(bytes: &[u8]) -> Option<(&[u8], u64)> {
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
