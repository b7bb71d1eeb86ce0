//! ZNP frames: a start byte, a length, a command, data and a checksum.

use crate::zigbee::wire::WireMessage;

const START: u8 = 0xfe;
const MAX_DATA: usize = 250;
const TYPE: u16 = 0xe000;
const REQUEST: u16 = 0x2000;
const ASYNC_REQUEST: u16 = 0x4000;
const REPLY: u16 = 0x6000;
/// The reply to a command that the firmware does not have.
pub(crate) const RPC_ERROR: u16 = 0x6000;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ZnpFrame {
    /// Type and subsystem in the high byte, as TI's documents write it.
    pub(crate) command: u16,
    pub(crate) data: Vec<u8>,
}

impl ZnpFrame {
    pub(crate) fn of<T: WireMessage>(message: &T) -> Self {
        Self { command: T::ID, data: message.encode() }
    }

    /// The command of the reply to `request`.
    pub(crate) fn reply_to(request: u16) -> u16 {
        request & !TYPE | REPLY
    }

    pub(crate) fn is_request(&self) -> bool {
        self.command & TYPE == REQUEST
    }

    /// The request that this answers, if it is a reply.
    pub(crate) fn answers(&self) -> Option<u16> {
        (self.command & TYPE == REPLY).then_some(self.command & !TYPE | REQUEST)
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = vec![START, self.data.len() as u8];
        bytes.extend(self.command.to_be_bytes());
        bytes.extend(&self.data);
        bytes.push(checksum(&bytes[1..]));
        bytes
    }
}

fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte)
}

/// Finds frames in a stream that may hold noise.
#[derive(Default)]
pub(crate) struct ZnpDeframer {
    buffer: Vec<u8>,
}

impl ZnpDeframer {
    pub(crate) fn feed(&mut self, bytes: &[u8]) -> Vec<ZnpFrame> {
        self.buffer.extend(bytes);
        self.scan(false)
    }

    /// Whether it holds the start of a frame.
    pub(crate) fn is_waiting(&self) -> bool {
        !self.buffer.is_empty()
    }

    /// Discards a frame whose rest never came, and returns the whole frames among its bytes.
    pub(crate) fn discard_partial(&mut self) -> Vec<ZnpFrame> {
        self.scan(true)
    }

    fn scan(&mut self, is_final: bool) -> Vec<ZnpFrame> {
        let mut frames = Vec::new();
        let mut rest = &self.buffer[..];
        while let Some(start) = rest.iter().position(|byte| *byte == START) {
            rest = &rest[start..];
            let length = rest.get(1).map_or(0, |length| usize::from(*length));
            let kind = rest.get(2).map_or(ASYNC_REQUEST, |high| u16::from(*high) << 8 & TYPE);
            if length <= MAX_DATA && [REQUEST, ASYNC_REQUEST, REPLY].contains(&kind) {
                match rest.get(1..length + 5) {
                    Some(body) if checksum(body) == 0 => {
                        let command = u16::from_be_bytes([body[1], body[2]]);
                        frames.push(ZnpFrame { command, data: body[3..length + 3].to_vec() });
                        rest = &rest[length + 5..];
                        continue;
                    }
                    None if !is_final => {
                        self.buffer = rest.to_vec();
                        return frames;
                    }
                    _ => {}
                }
            }
            rest = &rest[1..];
        }
        self.buffer.clear();
        frames
    }
}
