//! The kinds of field that layouts are made of.

use std::marker::PhantomData;

use super::{Dialect, Malformed, Reader, Shown, Wire, Writer};

macro_rules! integers {
    ($($kind:ty),*) => {$(
        impl Wire for $kind {
            fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
                from.align(size_of::<Self>());
                from.get().map(Self::from_le_bytes)
            }

            fn write(&self, to: &mut Writer) {
                to.align(size_of::<Self>());
                to.put(&self.to_le_bytes());
            }

            fn show(&self, _: Dialect) -> Shown {
                Shown::Integer((*self).into())
            }
        }
    )*};
}
integers!(u8, i8, u16, u32);

macro_rules! tuples {
    ($(($($part:ident $index:tt),*))*) => {$(
        impl<$($part: Wire),*> Wire for ($($part,)*) {
            fn read(_from: &mut Reader<'_>) -> Result<Self, Malformed> {
                Ok(($(_from.get::<$part>()?,)*))
            }

            fn write(&self, _to: &mut Writer) {
                $(self.$index.write(_to);)*
            }

            fn show(&self, _dialect: Dialect) -> Shown {
                Shown::List(vec![$(self.$index.show(_dialect)),*])
            }
        }
    )*};
}
tuples!(() (A 0, B 1) (A 0, B 1, C 2) (A 0, B 1, C 2, D 3));

impl<const N: usize> Wire for [u8; N] {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        let mut bytes = [0; N];
        bytes.copy_from_slice(from.take(N)?);
        Ok(bytes)
    }

    fn write(&self, to: &mut Writer) {
        to.put(self);
    }

    fn show(&self, _: Dialect) -> Shown {
        Shown::Bytes(self.to_vec())
    }
}

/// A tail that may be missing.
impl<T: Wire> Wire for Option<T> {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        Ok(from.get().ok())
    }

    fn write(&self, to: &mut Writer) {
        if let Some(tail) = self {
            tail.write(to);
        }
    }

    fn show(&self, dialect: Dialect) -> Shown {
        self.as_ref().map_or(Shown::Absent, |tail| tail.show(dialect))
    }
}

/// Bytes after a length of type `L`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Bytes<L = u8>(pub(crate) Vec<u8>, PhantomData<L>);

impl<L, T: Into<Vec<u8>>> From<T> for Bytes<L> {
    fn from(bytes: T) -> Self {
        Self(bytes.into(), PhantomData)
    }
}

impl<L: Wire + Into<u32>> Wire for Bytes<L> {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        let length: u32 = from.get::<L>()?.into();
        Ok(from.take(length as usize)?.into())
    }

    fn write(&self, to: &mut Writer) {
        to.put(&self.0.len().to_le_bytes()[..size_of::<L>()]);
        to.put(&self.0);
    }

    fn show(&self, _: Dialect) -> Shown {
        Shown::Bytes(self.0.clone())
    }
}

/// Every byte that is left.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Rest(pub(crate) Vec<u8>);

impl Wire for Rest {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        Ok(Self(from.take(from.remaining())?.to_vec()))
    }

    fn write(&self, to: &mut Writer) {
        to.put(&self.0);
    }

    fn show(&self, _: Dialect) -> Shown {
        Shown::Bytes(self.0.clone())
    }
}

/// Items after a one-byte count.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct List<T>(pub(crate) Vec<T>);

impl<T: Wire> Wire for List<T> {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        let items = (0..from.get::<u8>()?).map(|_| from.get());
        items.collect::<Result<_, _>>().map(Self)
    }

    fn write(&self, to: &mut Writer) {
        to.put(&[self.0.len() as u8]);
        self.0.iter().for_each(|item| item.write(to));
    }

    fn show(&self, dialect: Dialect) -> Shown {
        Shown::List(self.0.iter().map(|item| item.show(dialect)).collect())
    }
}

/// Items up to the end.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Many<T>(pub(crate) Vec<T>);

impl<T: Wire> Many<T> {
    /// The items before the first bad one, and what is wrong with that.
    pub(crate) fn salvage(from: &mut Reader<'_>) -> (Vec<T>, Option<Malformed>) {
        let mut items = Vec::new();
        while from.remaining() > 0 {
            match from.get() {
                Ok(item) => items.push(item),
                Err(flaw) => return (items, Some(flaw)),
            }
        }
        (items, None)
    }
}

impl<T: Wire> Wire for Many<T> {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        let (items, flaw) = Self::salvage(from);
        flaw.map_or(Ok(Self(items)), Err)
    }

    fn write(&self, to: &mut Writer) {
        self.0.iter().for_each(|item| item.write(to));
    }

    fn show(&self, dialect: Dialect) -> Shown {
        Shown::List(self.0.iter().map(|item| item.show(dialect)).collect())
    }
}

/// A field that only one side of EZSP 14 has. On the other it reads as its default.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Only<T, const WIDE: bool>(pub(crate) T);

/// A field that came with EZSP 14.
pub(crate) type Wide<T> = Only<T, true>;
/// A field that went with EZSP 14.
pub(crate) type Narrow<T> = Only<T, false>;

impl<T, const WIDE: bool> Only<T, WIDE> {
    fn is_in(dialect: Dialect) -> bool {
        (dialect == Dialect::Wide) == WIDE
    }
}

impl<T, const WIDE: bool> From<T> for Only<T, WIDE> {
    fn from(field: T) -> Self {
        Self(field)
    }
}

impl<T: Wire + Default, const WIDE: bool> Wire for Only<T, WIDE> {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        if Self::is_in(from.dialect) { from.get().map(Self) } else { Ok(Self::default()) }
    }

    fn write(&self, to: &mut Writer) {
        if Self::is_in(to.dialect) {
            self.0.write(to);
        }
    }

    fn show(&self, dialect: Dialect) -> Shown {
        if Self::is_in(dialect) { self.0.show(dialect) } else { Shown::Absent }
    }
}
