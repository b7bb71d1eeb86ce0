//! ASH frames, which are randomised, checked with a CRC, byte-stuffed and ended with a flag.

use crate::zigbee::wire::DecodeError;

const FLAG: u8 = 0x7e;
const ESCAPE: u8 = 0x7d;
const XON: u8 = 0x11;
const XOFF: u8 = 0x13;
/// A UART sends this in place of a byte that it lost.
const SUBSTITUTE: u8 = 0x18;
/// This byte discards whatever has come since the last flag.
const CANCEL: u8 = 0x1a;
const MAX_FRAME: usize = 512;
const VERSION: u8 = 2;

/// The reset code that answers our own reset.
pub(crate) const SOFTWARE_RESET: u8 = 0x0b;
pub(crate) const POWER_ON: u8 = 0x02;

/// ASH's DATA, ACK, NAK, RST, RSTACK and ERROR. `ack_number` is the number of the next frame that is
/// expected.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum AshFrame {
    Data { number: u8, is_retransmission: bool, ack_number: u8, payload: Vec<u8> },
    Ack { ack_number: u8 },
    Nak { ack_number: u8 },
    Reset,
    HasReset { code: u8 },
    Error { code: u8 },
}

impl AshFrame {
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut body = match self {
            Self::Data { number, is_retransmission, ack_number, payload } => {
                let control = number << 4 | u8::from(*is_retransmission) << 3 | ack_number;
                [control].into_iter().chain(randomise(payload)).collect()
            }
            Self::Ack { ack_number } => vec![0x80 | ack_number],
            Self::Nak { ack_number } => vec![0xa0 | ack_number],
            Self::Reset => vec![0xc0],
            Self::HasReset { code } => vec![0xc1, VERSION, *code],
            Self::Error { code } => vec![0xc2, VERSION, *code],
        };
        body.extend(crc(&body).to_be_bytes());
        let mut bytes = Vec::with_capacity(body.len() + 8);
        if matches!(self, Self::Reset | Self::HasReset { .. }) {
            bytes.push(CANCEL);
        }
        for byte in body {
            match byte {
                FLAG | ESCAPE | XON | XOFF | SUBSTITUTE | CANCEL => bytes.extend([ESCAPE, byte ^ 0x20]),
                _ => bytes.push(byte),
            }
        }
        bytes.push(FLAG);
        bytes
    }

    fn parse(bytes: &[u8]) -> Result<Self, DecodeError> {
        let (body, sum) = bytes.split_last_chunk().ok_or(DecodeError("it is cut short"))?;
        if crc(body) != u16::from_be_bytes(*sum) {
            return Err(DecodeError("its checksum is wrong"));
        }
        match *body {
            [control @ ..0x80, ref payload @ ..] => Ok(Self::Data {
                number: control >> 4,
                is_retransmission: control & 8 != 0,
                ack_number: control & 7,
                payload: randomise(payload).collect(),
            }),
            [control @ 0x80..0xa0] => Ok(Self::Ack { ack_number: control & 7 }),
            [control @ 0xa0..0xc0] => Ok(Self::Nak { ack_number: control & 7 }),
            [0xc0] => Ok(Self::Reset),
            [0xc1, VERSION, code] => Ok(Self::HasReset { code }),
            [0xc2, VERSION, code] => Ok(Self::Error { code }),
            _ => Err(DecodeError("its type is unknown")),
        }
    }
}

/// XORs bytes with ASH's pseudo-random sequence. Doing it twice restores them.
fn randomise(bytes: &[u8]) -> impl Iterator<Item = u8> {
    let next = |mask: &u8| Some(mask >> 1 ^ if mask & 1 == 1 { 0xb8 } else { 0 });
    bytes.iter().zip(std::iter::successors(Some(0x42), next)).map(|(byte, mask)| byte ^ mask)
}

/// CRC-CCITT.
fn crc(bytes: &[u8]) -> u16 {
    bytes.iter().fold(0xffff, |sum, byte| {
        (0..8)
            .fold(sum ^ u16::from(*byte) << 8, |sum, _| sum << 1 ^ if sum & 0x8000 == 0 { 0 } else { 0x1021 })
    })
}

#[derive(Default)]
pub(crate) struct AshDeframer {
    body: Vec<u8>,
    escaped: bool,
    is_corrupt: bool,
}

impl AshDeframer {
    pub(crate) fn feed(&mut self, bytes: &[u8]) -> Vec<Result<AshFrame, DecodeError>> {
        let mut frames = Vec::new();
        for &byte in bytes {
            match byte {
                FLAG => match std::mem::take(self) {
                    Self { is_corrupt: true, .. } => {
                        frames.push(Err(DecodeError("the line lost part of it")))
                    }
                    Self { body, .. } if body.is_empty() => {}
                    Self { body, .. } => frames.push(AshFrame::parse(&body)),
                },
                CANCEL => *self = Self::default(),
                XON | XOFF => {}
                ESCAPE => self.escaped = true,
                SUBSTITUTE => self.is_corrupt = true,
                _ if self.body.len() == MAX_FRAME => self.is_corrupt = true,
                _ if std::mem::take(&mut self.escaped) => self.body.push(byte ^ 0x20),
                _ => self.body.push(byte),
            }
        }
        frames
    }
}
