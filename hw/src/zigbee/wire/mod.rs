//! Byte layouts, declared once for the driver, the emulator and `decode`.
//! Integers are little-endian.

mod fields;
mod identity;
mod shown;

pub(crate) use fields::{Bytes, List, Many, Narrow, Rest, Wide};
pub use identity::Ieee;
pub(crate) use identity::{Key, random};
pub use shown::{Explained, Shown, hex, unhex};

/// The ways in which one layout differs between firmwares.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dialect {
    Plain,
    /// EZSP 14 and later.
    Wide,
    /// Z-Stack's stored structures on ARM chips, where integers are aligned.
    Padded,
}

/// Why some bytes are not what they claim to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Malformed(pub(crate) &'static str);

pub(crate) trait Wire: Sized {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed>;
    fn write(&self, to: &mut Writer);
    fn show(&self, dialect: Dialect) -> Shown;

    /// Bytes left over are ignored, since newer firmware appends fields.
    fn decode_in(dialect: Dialect, bytes: &[u8]) -> Result<Self, Malformed> {
        Self::read(&mut Reader::new(bytes, dialect))
    }

    fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        Self::decode_in(Dialect::Plain, bytes)
    }

    fn encode_in(&self, dialect: Dialect) -> Vec<u8> {
        let bytes = Vec::new();
        let mut writer = Writer { bytes, dialect };
        self.write(&mut writer);
        writer.align(2);
        writer.bytes
    }

    fn encode(&self) -> Vec<u8> {
        self.encode_in(Dialect::Plain)
    }
}

/// A layout with a number in its protocol.
pub(crate) trait Message: Wire {
    const ID: u16;
    const NAME: &'static str;
    type Reply: Wire;
}

#[derive(Clone)]
pub(crate) struct Reader<'a> {
    bytes: &'a [u8],
    at: usize,
    pub(crate) dialect: Dialect,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(bytes: &'a [u8], dialect: Dialect) -> Self {
        Self { bytes, at: 0, dialect }
    }

    pub(crate) fn get<T: Wire>(&mut self) -> Result<T, Malformed> {
        T::read(self)
    }

    pub(crate) fn take(&mut self, count: usize) -> Result<&'a [u8], Malformed> {
        let taken = self.bytes[self.at..].get(..count);
        let taken = taken.ok_or(Malformed("it is cut short"))?;
        self.at += count;
        Ok(taken)
    }

    pub(crate) fn remaining(&self) -> usize {
        self.bytes.len() - self.at
    }

    fn align(&mut self, size: usize) {
        if self.dialect == Dialect::Padded {
            self.at = self.at.next_multiple_of(size).min(self.bytes.len());
        }
    }
}

pub(crate) struct Writer {
    bytes: Vec<u8>,
    pub(crate) dialect: Dialect,
}

impl Writer {
    pub(crate) fn put(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    fn align(&mut self, size: usize) {
        if self.dialect == Dialect::Padded {
            self.bytes.resize(self.bytes.len().next_multiple_of(size), 0);
        }
    }
}

/// Declares structures whose fields follow one another on the wire.
macro_rules! records {
    ($($(#[$doc:meta])* $name:ident { $($field:ident: $kind:ty),* $(,)? })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq)]
        pub(crate) struct $name { $(pub(crate) $field: $kind),* }

        impl $crate::zigbee::wire::Wire for $name {
            fn read(
                _from: &mut $crate::zigbee::wire::Reader<'_>,
            ) -> Result<Self, $crate::zigbee::wire::Malformed> {
                Ok(Self { $($field: _from.get()?),* })
            }

            fn write(&self, _to: &mut $crate::zigbee::wire::Writer) {
                $($crate::zigbee::wire::Wire::write(&self.$field, _to);)*
            }

            fn show(&self, _dialect: $crate::zigbee::wire::Dialect) -> $crate::zigbee::wire::Shown {
                $crate::zigbee::wire::Shown::record(vec![$(
                    (stringify!($field), $crate::zigbee::wire::Wire::show(&self.$field, _dialect))
                ),*])
            }
        }
    )*};
}

/// Declares a protocol's messages as `Name = id { fields } -> Reply;`, and a
/// function `explain` that decodes any of them.
macro_rules! messages {
    ($($(#[$doc:meta])* $name:ident = $id:literal { $($fields:tt)* } $(-> $reply:ty)?;)*) => {
        $crate::zigbee::wire::records! { $($(#[$doc])* $name { $($fields)* })* }

        $(#[allow(unused_parens)]
        impl $crate::zigbee::wire::Message for $name {
            const ID: u16 = $id;
            const NAME: &'static str = stringify!($name);
            type Reply = ($($reply)?);
        })*

        pub(crate) fn explain(
            id: u16,
            is_reply: bool,
            dialect: $crate::zigbee::wire::Dialect,
            bytes: &[u8],
        ) -> Result<$crate::zigbee::wire::Explained, $crate::zigbee::wire::Malformed> {
            use $crate::zigbee::wire::{Explained, Rest};
            match id {
                $($id => Explained::message::<$name>(is_reply, dialect, bytes),)*
                _ => Explained::of::<Rest>("Unknown", dialect, bytes),
            }
        }
    };
}

pub(crate) use {messages, records};
