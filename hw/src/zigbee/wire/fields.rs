//! The kinds of field that layouts are made of.

use std::marker::PhantomData;

use super::codec::{DecodeError, Encoding, WireFormat, WireReader, WireWriter};
use super::field_value::FieldValue;
use super::identity::{Ieee, SecurityKey};

macro_rules! integers {
    ($($kind:ty),*) => {$(
        impl WireFormat for $kind {
            fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
                from.align(size_of::<Self>());
                from.get().map(Self::from_le_bytes)
            }

            fn write(&self, to: &mut WireWriter) {
                to.align(size_of::<Self>());
                to.put(&self.to_le_bytes());
            }

            fn to_field_value(&self, _: Encoding) -> FieldValue {
                FieldValue::Integer((*self).into())
            }
        }
    )*};
}
integers!(u8, i8, u16, u32);

macro_rules! tuples {
    ($(($($part:ident $index:tt),*))*) => {$(
        impl<$($part: WireFormat),*> WireFormat for ($($part,)*) {
            fn read(_from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
                Ok(($(_from.get::<$part>()?,)*))
            }

            fn write(&self, _to: &mut WireWriter) {
                $(self.$index.write(_to);)*
            }

            fn to_field_value(&self, _dialect: Encoding) -> FieldValue {
                FieldValue::List(vec![$(self.$index.to_field_value(_dialect)),*])
            }
        }
    )*};
}
tuples!(() (A 0, B 1) (A 0, B 1, C 2) (A 0, B 1, C 2, D 3));

impl<const N: usize> WireFormat for [u8; N] {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        let mut bytes = [0; N];
        bytes.copy_from_slice(from.take(N)?);
        Ok(bytes)
    }

    fn write(&self, to: &mut WireWriter) {
        to.put(self);
    }

    fn to_field_value(&self, _: Encoding) -> FieldValue {
        FieldValue::Bytes(self.to_vec())
    }
}

/// An optional field at the end of a message.
impl<T: WireFormat> WireFormat for Option<T> {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        Ok(from.get().ok())
    }

    fn write(&self, to: &mut WireWriter) {
        if let Some(tail) = self {
            tail.write(to);
        }
    }

    fn to_field_value(&self, encoding: Encoding) -> FieldValue {
        self.as_ref().map_or(FieldValue::Absent, |tail| tail.to_field_value(encoding))
    }
}

/// Bytes after a length of type `L`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct CountedBytes<L = u8>(pub(crate) Vec<u8>, PhantomData<L>);

impl<L, T: Into<Vec<u8>>> From<T> for CountedBytes<L> {
    fn from(bytes: T) -> Self {
        Self(bytes.into(), PhantomData)
    }
}

impl<L: WireFormat + Into<u32>> WireFormat for CountedBytes<L> {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        let length: u32 = from.get::<L>()?.into();
        Ok(from.take(length as usize)?.into())
    }

    fn write(&self, to: &mut WireWriter) {
        to.put(&self.0.len().to_le_bytes()[..size_of::<L>()]);
        to.put(&self.0);
    }

    fn to_field_value(&self, _: Encoding) -> FieldValue {
        FieldValue::Bytes(self.0.clone())
    }
}

/// Every byte that is left.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct TrailingBytes(pub(crate) Vec<u8>);

impl WireFormat for TrailingBytes {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        Ok(Self(from.take(from.remaining())?.to_vec()))
    }

    fn write(&self, to: &mut WireWriter) {
        to.put(&self.0);
    }

    fn to_field_value(&self, _: Encoding) -> FieldValue {
        FieldValue::Bytes(self.0.clone())
    }
}

/// Items after a one-byte count.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct CountedList<T>(pub(crate) Vec<T>);

impl<T: WireFormat> WireFormat for CountedList<T> {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        let items = (0..from.get::<u8>()?).map(|_| from.get());
        items.collect::<Result<_, _>>().map(Self)
    }

    fn write(&self, to: &mut WireWriter) {
        to.put(&[self.0.len() as u8]);
        self.0.iter().for_each(|item| item.write(to));
    }

    fn to_field_value(&self, encoding: Encoding) -> FieldValue {
        FieldValue::List(self.0.iter().map(|item| item.to_field_value(encoding)).collect())
    }
}

/// Items up to the end.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Repeated<T>(pub(crate) Vec<T>);

impl<T: WireFormat> Repeated<T> {
    /// Returns the items before the first malformed one, and that one's error.
    pub(crate) fn read_valid_prefix(from: &mut WireReader<'_>) -> (Vec<T>, Option<DecodeError>) {
        let mut items = Vec::new();
        while from.remaining() > 0 {
            match from.get() {
                Ok(item) => items.push(item),
                Err(error) => return (items, Some(error)),
            }
        }
        (items, None)
    }
}

impl<T: WireFormat> WireFormat for Repeated<T> {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        let (items, error) = Self::read_valid_prefix(from);
        error.map_or(Ok(Self(items)), Err)
    }

    fn write(&self, to: &mut WireWriter) {
        self.0.iter().for_each(|item| item.write(to));
    }

    fn to_field_value(&self, encoding: Encoding) -> FieldValue {
        FieldValue::List(self.0.iter().map(|item| item.to_field_value(encoding)).collect())
    }
}

/// A field that exists only since EZSP 14, or only before it. Where it does not exist, it reads as its
/// default.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct VersionedField<T, const SINCE_14: bool>(pub(crate) T);

/// A field that EZSP 14 added.
pub(crate) type SinceEzsp14<T> = VersionedField<T, true>;
/// A field that EZSP 14 removed.
pub(crate) type BeforeEzsp14<T> = VersionedField<T, false>;

impl<T, const SINCE_14: bool> VersionedField<T, SINCE_14> {
    fn is_in(encoding: Encoding) -> bool {
        (encoding == Encoding::Ezsp14) == SINCE_14
    }
}

impl<T, const SINCE_14: bool> From<T> for VersionedField<T, SINCE_14> {
    fn from(field: T) -> Self {
        Self(field)
    }
}

impl<T: WireFormat + Default, const SINCE_14: bool> WireFormat for VersionedField<T, SINCE_14> {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        if Self::is_in(from.encoding) { from.get().map(Self) } else { Ok(Self::default()) }
    }

    fn write(&self, to: &mut WireWriter) {
        if Self::is_in(to.encoding) {
            self.0.write(to);
        }
    }

    fn to_field_value(&self, encoding: Encoding) -> FieldValue {
        if Self::is_in(encoding) { self.0.to_field_value(encoding) } else { FieldValue::Absent }
    }
}

impl WireFormat for Ieee {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        Ok(Self(u64::from_le_bytes(from.get()?)))
    }

    fn write(&self, to: &mut WireWriter) {
        to.put(&self.0.to_le_bytes());
    }

    fn to_field_value(&self, _: Encoding) -> FieldValue {
        FieldValue::Address(*self)
    }
}

impl WireFormat for SecurityKey {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        from.get().map(Self)
    }

    fn write(&self, to: &mut WireWriter) {
        to.put(&self.0);
    }

    fn to_field_value(&self, _: Encoding) -> FieldValue {
        FieldValue::Text("(secret)".into())
    }
}
