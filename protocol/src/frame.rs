//! A message as NATS payloads: encoded, compressed if large, and cut into pieces.
//!
//! A piece is `PG`, the format that it is written in, the newest format that its
//! sender reads, then little-endian: the message's id (8 bytes), the piece's
//! index and the number of pieces (2 each), whether the message is compressed
//! (1), the content, and a CRC-32 of all before it. The first four bytes keep
//! their meaning for ever, so that any two versions can tell each other apart.

use std::collections::VecDeque;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::codec::{self, CodecError, VERSION};

const MAGIC: [u8; 2] = *b"PG";
const HEAD: usize = 17;
/// Well under the 1 MiB that a NATS server allows by default.
const PIECE_BYTES: usize = 256 << 10;
const COMPRESS_FROM: usize = 4 << 10;
const MOST_PARTIAL: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FrameError {
    #[error("it is not a Pantagruel message, or it was changed on its way")]
    Foreign,
    #[error(
        "it is in format {0}, and this version of Pantagruel reads format {VERSION}; upgrade one version at a time"
    )]
    Version(u8),
    #[error("it is larger than {} MiB", .0 >> 20)]
    TooLarge(usize),
    #[error(transparent)]
    Codec(#[from] CodecError),
}

/// The pieces of a message of at most `limit` bytes.
pub fn split<T: Serialize>(message: &T, id: u64, limit: usize) -> Result<Vec<Vec<u8>>, FrameError> {
    let mut body = Vec::new();
    codec::encode(message, &mut body)?;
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
            &[VERSION, VERSION],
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

pub struct Piece<'a> {
    pub id: u64,
    pub index: u16,
    count: u16,
    is_compressed: bool,
    content: &'a [u8],
}

impl<'a> Piece<'a> {
    pub fn read(bytes: &'a [u8]) -> Result<Self, FrameError> {
        let (checked, check) = bytes.split_last_chunk().ok_or(FrameError::Foreign)?;
        match *checked {
            [b'P', b'G', format, ..] if format != VERSION => return Err(FrameError::Version(format)),
            [b'P', b'G', ..] if crc32fast::hash(checked) == u32::from_le_bytes(*check) => {}
            _ => return Err(FrameError::Foreign),
        }
        let ([_, _, _, _, id @ .., index_0, index_1, count_0, count_1, is_compressed], content) =
            checked.split_first_chunk::<HEAD>().ok_or(FrameError::Foreign)?;
        let (index, count) =
            (u16::from_le_bytes([*index_0, *index_1]), u16::from_le_bytes([*count_0, *count_1]));
        Ok(Self { id: u64::from_le_bytes(*id), index, count, is_compressed: *is_compressed != 0, content })
    }
}

/// Puts pieces together. A message of which one is missing never comes out.
pub struct Assembler {
    limit: usize,
    /// Each with its id and how many pieces it has so far; the oldest first.
    partial: VecDeque<(u64, u16, Vec<u8>)>,
}

impl Assembler {
    /// It holds at most `limit` bytes, and gives no larger message.
    pub fn new(limit: usize) -> Self {
        Self { limit, partial: VecDeque::new() }
    }

    pub fn add<T: DeserializeOwned>(&mut self, piece: Piece<'_>) -> Result<Option<T>, FrameError> {
        let earlier = self
            .partial
            .iter()
            .position(|(id, ..)| *id == piece.id)
            .and_then(|place| self.partial.remove(place));
        let mut body = match earlier {
            _ if piece.index == 0 => Vec::new(),
            Some((_, count, body)) if count == piece.index => body,
            _ => return Ok(None),
        };
        body.extend_from_slice(piece.content);
        if body.len() > self.limit {
            return Err(FrameError::TooLarge(self.limit));
        }
        if piece.index < piece.count.saturating_sub(1) {
            self.partial.push_back((piece.id, piece.index + 1, body));
            while self.partial.len() > MOST_PARTIAL
                || self.partial.iter().map(|(.., body)| body.len()).sum::<usize>() > self.limit
            {
                self.partial.pop_front();
            }
            return Ok(None);
        }
        if piece.is_compressed {
            if lz4_flex::block::uncompressed_size(&body).map_err(|_| FrameError::Foreign)?.0 > self.limit {
                return Err(FrameError::TooLarge(self.limit));
            }
            body = lz4_flex::decompress_size_prepended(&body).map_err(|_| FrameError::Foreign)?;
        }
        Ok(Some(codec::decode(&body)?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMIT: usize = 4 << 20;

    fn take(assembler: &mut Assembler, piece: &[u8]) -> Result<Option<String>, FrameError> {
        assembler.add(Piece::read(piece)?)
    }

    /// With one byte changed, as a sender that meant it would write it.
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
        let [first, second] = [0, 1].map(|id| split(&texts[id], id as u64, LIMIT).unwrap());
        let mut assembler = Assembler::new(LIMIT);
        let mixed = first.iter().zip(&second).flat_map(|(first, second)| [first, second]);
        assert_eq!(mixed.filter_map(|piece| take(&mut assembler, piece).unwrap()).collect::<Vec<_>>(), texts);
        assert!([&first[0], &first[2]].into_iter().all(|piece| take(&mut assembler, piece) == Ok(None)));
    }

    #[test]
    fn the_next_version_is_understood_while_it_writes_our_format() {
        let piece = &split(&"hello", 7, LIMIT).unwrap()[0];
        assert_eq!(piece[..24], *b"PG\x01\x01\x07\0\0\0\0\0\0\0\0\0\x01\0\0\x01\x05hello");
        assert_eq!(take(&mut Assembler::new(LIMIT), &rewritten(piece, 3, 2)), Ok(Some("hello".into())));
        assert_eq!(take(&mut Assembler::new(LIMIT), &rewritten(piece, 2, 2)), Err(FrameError::Version(2)));
    }

    #[test]
    fn a_small_piece_cannot_claim_much_memory() {
        let bomb = split(&"x".repeat(2 * LIMIT), 1, usize::MAX).unwrap();
        assert_eq!(take(&mut Assembler::new(LIMIT), &bomb[0]), Err(FrameError::TooLarge(LIMIT)));
    }

    #[test]
    fn mangled_pieces_are_refused_and_forged_ones_never_panic() {
        let (mut rng, mut assembler) = (fastrand::Rng::with_seed(2), Assembler::new(LIMIT));
        let piece = &split(&"abc".repeat(2000), 1, LIMIT).unwrap()[0];
        for _ in 0..20_000 {
            let place = rng.usize(..piece.len() - 4);
            let mut mangled = piece.clone();
            mangled[place] ^= rng.u8(1..);
            assert!(take(&mut assembler, &mangled).is_err());
            assert!(take(&mut assembler, &piece[..place]).is_err());
            let _ = take(&mut assembler, &rewritten(piece, place, rng.u8(..)));
        }
    }
}
