//! Reading and writing layouts.

use super::field_value::FieldValue;

/// The variant of the encoding, which differs between firmwares.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Encoding {
    /// Fields follow each other without padding.
    Packed,

    /// Like `Packed`, with the wider fields of EZSP 14 and later.
    Ezsp14,
    /// Integers are aligned, as in Z-Stack's stored structures on ARM chips.
    Aligned,
}

/// Why some bytes cannot be decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct DecodeError(pub(crate) &'static str);

/// A type with a layout in bytes.
pub(crate) trait WireFormat: Sized {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError>;
    fn write(&self, to: &mut WireWriter);
    fn to_field_value(&self, encoding: Encoding) -> FieldValue;

    /// Bytes left over are ignored, since newer firmware appends fields.
    fn decode_in(encoding: Encoding, bytes: &[u8]) -> Result<Self, DecodeError> {
        Self::read(&mut WireReader::new(bytes, encoding))
    }

    fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        Self::decode_in(Encoding::Packed, bytes)
    }

    fn encode_in(&self, encoding: Encoding) -> Vec<u8> {
        let bytes = Vec::new();
        let mut writer = WireWriter { bytes, encoding };
        self.write(&mut writer);
        writer.align(2);
        writer.bytes
    }

    fn encode(&self) -> Vec<u8> {
        self.encode_in(Encoding::Packed)
    }
}

/// A command, with its identifier in its protocol and the type of its reply.
pub(crate) trait WireMessage: WireFormat {
    const ID: u16;
    const NAME: &'static str;
    type Reply: WireFormat;
}

#[derive(Clone)]
pub(crate) struct WireReader<'a> {
    bytes: &'a [u8],
    at: usize,
    pub(crate) encoding: Encoding,
}

impl<'a> WireReader<'a> {
    pub(crate) fn new(bytes: &'a [u8], encoding: Encoding) -> Self {
        Self { bytes, at: 0, encoding }
    }

    pub(crate) fn get<T: WireFormat>(&mut self) -> Result<T, DecodeError> {
        T::read(self)
    }

    pub(crate) fn take(&mut self, count: usize) -> Result<&'a [u8], DecodeError> {
        let taken = self.bytes[self.at..].get(..count);
        let taken = taken.ok_or(DecodeError("it is cut short"))?;
        self.at += count;
        Ok(taken)
    }

    pub(crate) fn remaining(&self) -> usize {
        self.bytes.len() - self.at
    }

    pub(super) fn align(&mut self, size: usize) {
        if self.encoding == Encoding::Aligned {
            self.at = self.at.next_multiple_of(size).min(self.bytes.len());
        }
    }
}

pub(crate) struct WireWriter {
    bytes: Vec<u8>,
    pub(crate) encoding: Encoding,
}

impl WireWriter {
    pub(crate) fn put(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    pub(super) fn align(&mut self, size: usize) {
        if self.encoding == Encoding::Aligned {
            self.bytes.resize(self.bytes.len().next_multiple_of(size), 0);
        }
    }
}
