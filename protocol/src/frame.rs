//! Turns a message into NATS payloads and back: it is encoded, compressed if large, and cut into pieces.
//!
//! | Bytes of a piece | Meaning; numbers are little-endian |
//! | --- | --- |
//! | 2 | `PG` |
//! | 1 | The format that the message is written in |
//! | 1 | The newest format that its sender reads |
//! | 8 | The message's id |
//! | 2, 2 | The piece's index, and the number of pieces |
//! | 1 | Whether the message is compressed |
//! | the rest but 4 | The content |
//! | 4 | A CRC-32 of all before it |
//!
//! The first four bytes and the last four keep their meaning for ever, so that any version can tell a newer
//! message from a damaged one.

use std::collections::VecDeque;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::codec::{self, CodecError};

const MAGIC: [u8; 2] = *b"PG";
const HEADER_BYTES: usize = 17;
/// This is well under the 1 MiB that a NATS server allows by default.
const PIECE_BYTES: usize = 256 << 10;
const COMPRESS_FROM: usize = 4 << 10;
const MAX_PARTIAL_MESSAGES: usize = 64;

/// Why a piece or a message was refused. Each message can follow "because".
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FrameError {
    /// Its magic bytes or its checksum are wrong.
    #[error("it is not a Pantagruel message, or it was changed on its way")]
    Corrupt,
    /// It passes this many bytes.
    #[error("it is larger than {} MiB", .0 >> 20)]
    TooLarge(usize),
    /// Its content is damaged or of a newer format.
    #[error(transparent)]
    Codec(#[from] CodecError),
}

/// The two format numbers in a piece's header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Formats {
    /// The format that the message is written in.
    pub written: u8,
    /// The newest format that the sender reads, and so the newest that it may be answered in.
    pub sender_reads: u8,
}

/// Gives the pieces of a message, unless it passes `limit` bytes.
pub fn split<T: Serialize>(
    message: &T,
    formats: Formats,
    id: u64,
    limit: usize,
) -> Result<Vec<Vec<u8>>, FrameError> {
    let mut body = Vec::new();
    codec::encode(formats.written, message, &mut body)?;
    if body.len() > limit {
        return Err(FrameError::TooLarge(limit));
    }
    let is_compressed = body.len() >= COMPRESS_FROM;
    if is_compressed {
        body = lz4_flex::compress_prepend_size(&body);
    }
    let count = body.len().div_ceil(PIECE_BYTES) as u16;
    let pieces = (0_u16..).zip(body.chunks(PIECE_BYTES)).map(|(index, content)| {
        let mut piece = [
            &MAGIC[..],
            &[formats.written, formats.sender_reads],
            &id.to_le_bytes(),
            &index.to_le_bytes(),
            &count.to_le_bytes(),
            &[is_compressed.into()],
            content,
        ]
        .concat();
        piece.extend(crc32fast::hash(&piece).to_le_bytes());
        piece
    });
    Ok(pieces.collect())
}

/// One payload whose checksum is right.
pub struct Piece<'a> {
    /// The formats that its header names.
    pub formats: Formats,
    /// All pieces of one message have the same id.
    pub id: u64,
    /// Its position in the message, from 0.
    pub index: u16,
    count: u16,
    is_compressed: bool,
    content: &'a [u8],
}

impl<'a> Piece<'a> {
    /// Reads a piece of any format up to `newest`.
    pub fn read(newest: u8, bytes: &'a [u8]) -> Result<Self, FrameError> {
        let (checked, checksum) = bytes.split_last_chunk().ok_or(FrameError::Corrupt)?;
        match *checked {
            _ if crc32fast::hash(checked) != u32::from_le_bytes(*checksum) => {
                return Err(FrameError::Corrupt);
            }
            [b'P', b'G', found, ..] if found > newest => {
                return Err(CodecError::NewerFormat { found, newest }.into());
            }
            [b'P', b'G', ..] => {}
            _ => return Err(FrameError::Corrupt),
        }
        let (header, content) = checked.split_first_chunk::<HEADER_BYTES>().ok_or(FrameError::Corrupt)?;
        let [_, _, written, sender_reads, id @ .., index_0, index_1, count_0, count_1, is_compressed] =
            *header;
        Ok(Self {
            formats: Formats { written, sender_reads },
            id: u64::from_le_bytes(id),
            index: u16::from_le_bytes([index_0, index_1]),
            count: u16::from_le_bytes([count_0, count_1]),
            is_compressed: is_compressed != 0,
            content,
        })
    }
}

/// Puts pieces together. A message that lacks a piece never comes out.
pub struct Assembler {
    limit: usize,
    /// The oldest is first.
    partial: VecDeque<PartialMessage>,
}

struct PartialMessage {
    id: u64,
    next_index: u16,
    body: Vec<u8>,
}

impl Assembler {
    /// The assembler holds at most `limit` bytes, and gives no larger message.
    pub fn new(limit: usize) -> Self {
        Self { limit, partial: VecDeque::new() }
    }

    /// Gives the message that `piece` completes, if it completes one.
    pub fn add<T: DeserializeOwned>(&mut self, piece: Piece<'_>) -> Result<Option<T>, FrameError> {
        let position = self.partial.iter().position(|message| message.id == piece.id);
        let mut body = match position.and_then(|position| self.partial.remove(position)) {
            _ if piece.index == 0 => Vec::new(),
            Some(message) if message.next_index == piece.index => message.body,
            _ => return Ok(None),
        };
        body.extend_from_slice(piece.content);
        if body.len() > self.limit {
            return Err(FrameError::TooLarge(self.limit));
        }
        if piece.index < piece.count.saturating_sub(1) {
            self.partial.push_back(PartialMessage { id: piece.id, next_index: piece.index + 1, body });
            while self.partial.len() > MAX_PARTIAL_MESSAGES
                || self.partial.iter().map(|message| message.body.len()).sum::<usize>() > self.limit
            {
                self.partial.pop_front();
            }
            return Ok(None);
        }
        if piece.is_compressed {
            if lz4_flex::block::uncompressed_size(&body).map_err(|_| FrameError::Corrupt)?.0 > self.limit {
                return Err(FrameError::TooLarge(self.limit));
            }
            body = lz4_flex::decompress_size_prepended(&body).map_err(|_| FrameError::Corrupt)?;
        }
        Ok(Some(codec::decode(piece.formats.written, &body)?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMIT: usize = 4 << 20;
    const FORMAT_1: Formats = Formats { written: 1, sender_reads: 1 };

    fn take(assembler: &mut Assembler, piece: &[u8]) -> Result<Option<String>, FrameError> {
        assembler.add(Piece::read(1, piece)?)
    }

    /// Changes one byte and mends the checksum, as a sender that meant it would.
    fn rewritten(piece: &[u8], place: usize, byte: u8) -> Vec<u8> {
        let mut piece = piece[..piece.len() - 4].to_vec();
        piece[place] = byte;
        piece.extend(crc32fast::hash(&piece).to_le_bytes());
        piece
    }

    #[test]
    fn large_messages_come_out_whole_also_when_their_pieces_mix() {
        let mut rng = fastrand::Rng::with_seed(1);
        let texts: [String; 2] = [(); 2].map(|()| (0..600_000).map(|_| rng.alphanumeric()).collect());
        let [first, second] = [0, 1].map(|id| split(&texts[id], FORMAT_1, id as u64, LIMIT).unwrap());
        let mut assembler = Assembler::new(LIMIT);
        let mixed = first.iter().zip(&second).flat_map(|(first, second)| [first, second]);
        assert_eq!(mixed.filter_map(|piece| take(&mut assembler, piece).unwrap()).collect::<Vec<_>>(), texts);
        assert!([&first[0], &first[2]].into_iter().all(|piece| take(&mut assembler, piece) == Ok(None)));
    }

    #[test]
    fn the_next_version_is_understood_while_it_writes_our_format_and_says_what_it_reads() {
        let piece = &split(&"hello", FORMAT_1, 7, LIMIT).unwrap()[0];
        assert_eq!(piece[..24], *b"PG\x01\x01\x07\0\0\0\0\0\0\0\0\0\x01\0\0\x01\x05hello");
        let from_next = rewritten(piece, 3, 2);
        assert_eq!(take(&mut Assembler::new(LIMIT), &from_next), Ok(Some("hello".into())));
        assert_eq!(Piece::read(1, &from_next).unwrap().formats, Formats { written: 1, sender_reads: 2 });
        let newer = CodecError::NewerFormat { found: 2, newest: 1 };
        assert_eq!(take(&mut Assembler::new(LIMIT), &rewritten(piece, 2, 2)), Err(newer.into()));
    }

    #[test]
    fn a_small_piece_cannot_claim_much_memory() {
        let bomb = split(&"x".repeat(2 * LIMIT), FORMAT_1, 1, usize::MAX).unwrap();
        assert_eq!(take(&mut Assembler::new(LIMIT), &bomb[0]), Err(FrameError::TooLarge(LIMIT)));
    }

    #[test]
    fn mangled_pieces_are_refused_and_forged_ones_never_panic() {
        let (mut rng, mut assembler) = (fastrand::Rng::with_seed(2), Assembler::new(LIMIT));
        let piece = &split(&"abc".repeat(2000), FORMAT_1, 1, LIMIT).unwrap()[0];
        for _ in 0..20_000 {
            let place = rng.usize(..piece.len() - 4);
            let mut mangled = piece.clone();
            mangled[place] ^= rng.u8(1..);
            assert_eq!(take(&mut assembler, &mangled), Err(FrameError::Corrupt));
            assert!(take(&mut assembler, &piece[..place]).is_err());
            let _ = take(&mut assembler, &rewritten(piece, place, rng.u8(..)));
        }
    }
}
