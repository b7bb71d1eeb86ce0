//! EZSP frames, and the two fields whose size depends on the version.

use std::ops::RangeInclusive;

use crate::zigbee::wire::{Dialect, Malformed, Reader, Rest, Shown, Wire, Writer};

pub(crate) const VERSIONS: RangeInclusive<u8> = 13..=19;

pub(crate) const COMMAND: u8 = 0x00;
pub(crate) const REPLY: u8 = 0x80;
pub(crate) const CALLBACK: u8 = 0x90;

pub(crate) fn dialect(version: u8) -> Dialect {
    if version >= 14 { Dialect::Wide } else { Dialect::Plain }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Frame {
    pub(crate) sequence: u8,
    pub(crate) control: u8,
    /// The header of before EZSP 8, which the first command after a reset still has.
    pub(crate) is_short: bool,
    pub(crate) id: u16,
    pub(crate) data: Vec<u8>,
}

impl Frame {
    pub(crate) fn is_from_dongle(&self) -> bool {
        self.control & REPLY != 0
    }

    pub(crate) fn is_callback(&self) -> bool {
        self.control & 0x18 != 0
    }
}

impl Wire for Frame {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        let (sequence, control, format): (u8, u8, u8) = from.get()?;
        let is_short = format & 0x03 != 1;
        let id = if is_short { format.into() } else { from.get()? };
        Ok(Self { sequence, control, is_short, id, data: from.get::<Rest>()?.0 })
    }

    fn write(&self, to: &mut Writer) {
        to.put(&[self.sequence, self.control]);
        if self.is_short {
            to.put(&[self.id as u8]);
        } else {
            (1u8, self.id).write(to);
        }
        to.put(&self.data);
    }

    fn show(&self, dialect: Dialect) -> Shown {
        Shown::record(vec![
            ("short_header", Shown::integer(self.is_short)),
            ("sequence", self.sequence.show(dialect)),
            ("from_dongle", Shown::integer(self.is_from_dongle())),
            ("id", self.id.show(dialect)),
        ])
    }
}

/// A status in the numbering of EZSP 14, whatever the version.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Status(pub(crate) u32);

impl Status {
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

    /// Marks an old status that has no row above.
    const UNMAPPED: u32 = 0xee00_0000;

    fn narrow(self) -> u8 {
        let row = Self::BEFORE_14.iter().find(|row| row.1 == self);
        row.map_or(self.0 as u8, |row| row.0)
    }

    /// The number that the dongle sent.
    pub(crate) fn number(self, dialect: Dialect) -> u32 {
        if dialect == Dialect::Wide { self.0 } else { self.narrow().into() }
    }
}

impl Wire for Status {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        if from.dialect == Dialect::Wide {
            return from.get().map(Self);
        }
        let old: u8 = from.get()?;
        let row = Self::BEFORE_14.iter().find(|row| row.0 == old);
        Ok(row.map_or(Self(Self::UNMAPPED | u32::from(old)), |row| row.1))
    }

    fn write(&self, to: &mut Writer) {
        if to.dialect == Dialect::Wide { self.0.write(to) } else { self.narrow().write(to) }
    }

    fn show(&self, dialect: Dialect) -> Shown {
        Shown::integer(self.number(dialect))
    }
}

/// Pairs a message with its confirmation. One byte before EZSP 14.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tag(pub(crate) u16);

impl Wire for Tag {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        Ok(Self(if from.dialect == Dialect::Wide { from.get()? } else { from.get::<u8>()?.into() }))
    }

    fn write(&self, to: &mut Writer) {
        if to.dialect == Dialect::Wide { self.0.write(to) } else { (self.0 as u8).write(to) }
    }

    fn show(&self, dialect: Dialect) -> Shown {
        self.0.show(dialect)
    }
}
