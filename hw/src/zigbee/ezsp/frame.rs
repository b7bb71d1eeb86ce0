//! EZSP frames, and the two fields whose size depends on the version.

use std::ops::RangeInclusive;

use crate::zigbee::wire::{
    DecodeError, Encoding, FieldValue, TrailingBytes, WireFormat, WireReader, WireWriter,
};

pub(crate) const VERSIONS: RangeInclusive<u8> = 13..=19;

pub(crate) const COMMAND: u8 = 0x00;
pub(crate) const REPLY: u8 = 0x80;
pub(crate) const CALLBACK: u8 = 0x90;

pub(crate) fn encoding(version: u8) -> Encoding {
    if version >= 14 { Encoding::Ezsp14 } else { Encoding::Packed }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct EzspFrame {
    pub(crate) sequence: u8,
    pub(crate) control: u8,
    /// The frame has the header of before EZSP 8, as the first command after a reset must.
    pub(crate) has_legacy_header: bool,
    pub(crate) id: u16,
    pub(crate) data: Vec<u8>,
}

impl EzspFrame {
    pub(crate) fn is_from_dongle(&self) -> bool {
        self.control & REPLY != 0
    }

    pub(crate) fn is_callback(&self) -> bool {
        self.control & 0x18 != 0
    }
}

impl WireFormat for EzspFrame {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        let (sequence, control, format): (u8, u8, u8) = from.get()?;
        let has_legacy_header = format & 0x03 != 1;
        let id = if has_legacy_header { format.into() } else { from.get()? };
        Ok(Self { sequence, control, has_legacy_header, id, data: from.get::<TrailingBytes>()?.0 })
    }

    fn write(&self, to: &mut WireWriter) {
        to.put(&[self.sequence, self.control]);
        if self.has_legacy_header {
            to.put(&[self.id as u8]);
        } else {
            (1u8, self.id).write(to);
        }
        to.put(&self.data);
    }

    fn to_field_value(&self, encoding: Encoding) -> FieldValue {
        FieldValue::record(vec![
            ("short_header", FieldValue::integer(self.has_legacy_header)),
            ("sequence", self.sequence.to_field_value(encoding)),
            ("from_dongle", FieldValue::integer(self.is_from_dongle())),
            ("id", self.id.to_field_value(encoding)),
        ])
    }
}

/// A status in the numbering of EZSP 14, whatever the version.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct EzspStatus(pub(crate) u32);

impl EzspStatus {
    pub(crate) const OK: Self = Self(0);
    pub(crate) const FAILED: Self = Self(0x01);
    pub(crate) const INVALID_STATE: Self = Self(0x02);
    pub(crate) const BUSY: Self = Self(0x04);
    pub(crate) const NETWORK_UP: Self = Self(0x15);
    pub(crate) const NETWORK_DOWN: Self = Self(0x16);
    pub(crate) const NOT_JOINED: Self = Self(0x17);
    pub(crate) const NO_BUFFERS: Self = Self(0x19);
    pub(crate) const INVALID_INDEX: Self = Self(0x27);
    pub(crate) const NOT_FOUND: Self = Self(0x2d);
    pub(crate) const DELIVERY_FAILED: Self = Self(0x0c02);
    pub(crate) const TOO_MANY_MESSAGES: Self = Self(0x0c03);

    const BEFORE_14: [(u8, Self); 12] = [
        (0x00, Self::OK),
        (0x01, Self::FAILED),
        (0x03, Self::NOT_FOUND),
        (0x18, Self::NO_BUFFERS),
        (0x66, Self::DELIVERY_FAILED),
        (0x70, Self::INVALID_STATE),
        (0x72, Self::TOO_MANY_MESSAGES),
        (0x90, Self::NETWORK_UP),
        (0x91, Self::NETWORK_DOWN),
        (0x93, Self::NOT_JOINED),
        (0xa1, Self::BUSY),
        (0xb1, Self::INVALID_INDEX),
    ];

    /// This marks a status from before EZSP 14 that is not in the table above.
    const UNMAPPED: u32 = 0xee00_0000;

    fn to_legacy(self) -> u8 {
        let row = Self::BEFORE_14.iter().find(|row| row.1 == self);
        row.map_or(self.0 as u8, |row| row.0)
    }

    /// The number that the dongle sent.
    pub(crate) fn number(self, encoding: Encoding) -> u32 {
        if encoding == Encoding::Ezsp14 { self.0 } else { self.to_legacy().into() }
    }
}

impl WireFormat for EzspStatus {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        if from.encoding == Encoding::Ezsp14 {
            return from.get().map(Self);
        }
        let old: u8 = from.get()?;
        let row = Self::BEFORE_14.iter().find(|row| row.0 == old);
        Ok(row.map_or(Self(Self::UNMAPPED | u32::from(old)), |row| row.1))
    }

    fn write(&self, to: &mut WireWriter) {
        if to.encoding == Encoding::Ezsp14 { self.0.write(to) } else { self.to_legacy().write(to) }
    }

    fn to_field_value(&self, encoding: Encoding) -> FieldValue {
        FieldValue::integer(self.number(encoding))
    }
}

/// Pairs a message with its confirmation. Before EZSP 14 it has one byte.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct MessageTag(pub(crate) u16);

impl WireFormat for MessageTag {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        Ok(Self(if from.encoding == Encoding::Ezsp14 { from.get()? } else { from.get::<u8>()?.into() }))
    }

    fn write(&self, to: &mut WireWriter) {
        if to.encoding == Encoding::Ezsp14 { self.0.write(to) } else { (self.0 as u8).write(to) }
    }

    fn to_field_value(&self, encoding: Encoding) -> FieldValue {
        self.0.to_field_value(encoding)
    }
}
