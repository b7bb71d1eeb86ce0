//! Attribute values and their types.

use crate::zigbee::wire::{Dialect, Ieee, Malformed, Reader, Shown, Wire, Writer};

pub(crate) mod kind {
    pub(crate) const BOOL: u8 = 0x10;
    pub(crate) const MAP8: u8 = 0x18;
    pub(crate) const MAP16: u8 = 0x19;
    pub(crate) const U8: u8 = 0x20;
    pub(crate) const U16: u8 = 0x21;
    pub(crate) const U24: u8 = 0x22;
    pub(crate) const U32: u8 = 0x23;
    pub(crate) const U48: u8 = 0x25;
    pub(crate) const I16: u8 = 0x29;
    pub(crate) const I24: u8 = 0x2a;
    pub(crate) const ENUM8: u8 = 0x30;
    pub(crate) const ENUM16: u8 = 0x31;
    pub(crate) const FLOAT: u8 = 0x39;
    pub(crate) const DOUBLE: u8 = 0x3a;
    pub(crate) const OCTETS: u8 = 0x41;
    pub(crate) const TEXT: u8 = 0x42;
    pub(crate) const STRUCT: u8 = 0x4c;
    pub(crate) const UTC: u8 = 0xe2;
    pub(crate) const IEEE: u8 = 0xf0;

    /// Whether values of this type are amounts, which are reported on a given change.
    pub(crate) fn is_analog(kind: u8) -> bool {
        matches!(kind, 0x20..=0x2f | 0x38..=0x3a | 0xe0..=0xe2)
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Typed {
    pub(crate) kind: u8,
    pub(crate) value: Value,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Value {
    #[default]
    Nothing,
    Integer(i128),
    Float(f64),
    Bytes(Vec<u8>),
    /// The type of the items, and the items.
    Array(u8, Vec<Typed>),
    Struct(Vec<Typed>),
    /// Aqara's tagged values, and the length that was claimed for them.
    Packed(u8, Vec<(u8, Typed)>),
}

enum Form {
    Nothing,
    Unsigned(usize),
    Signed(usize),
    Float,
    Double,
    Opaque(usize),
    /// Bytes after a length of this size.
    Counted(usize),
    Array,
    Struct,
}

const MAX_NESTING: usize = 4;

fn form(kind: u8) -> Result<Form, Malformed> {
    let size = usize::from(kind & 7) + 1;
    Ok(match kind {
        0x00 | 0xff => Form::Nothing,
        0x08..=0x10 | 0x18..=0x27 | 0x30 | 0x31 => Form::Unsigned(size),
        0x28..=0x2f => Form::Signed(size),
        0x38 => Form::Opaque(2),
        kind::FLOAT => Form::Float,
        kind::DOUBLE => Form::Double,
        kind::OCTETS | kind::TEXT => Form::Counted(1),
        0x43 | 0x44 => Form::Counted(2),
        0x48 | 0x50 | 0x51 => Form::Array,
        kind::STRUCT => Form::Struct,
        0xe0..=0xe2 | 0xea => Form::Unsigned(4),
        0xe8 | 0xe9 => Form::Unsigned(2),
        kind::IEEE => Form::Unsigned(8),
        0xf1 => Form::Opaque(16),
        _ => return Err(Malformed("an attribute's type is unknown")),
    })
}

fn unsigned(from: &mut Reader<'_>, size: usize) -> Result<i128, Malformed> {
    let bytes = from.take(size)?.iter().rev();
    Ok(bytes.fold(0, |sum, byte| sum << 8 | i128::from(*byte)))
}

/// A length of all ones means that there is no value.
fn length(from: &mut Reader<'_>, size: usize) -> Result<usize, Malformed> {
    Ok(unsigned(from, size)? as usize % ((1 << (8 * size)) - 1))
}

impl Typed {
    pub(crate) fn integer(kind: u8, number: impl Into<i128>) -> Self {
        Self { kind, value: Value::Integer(number.into()) }
    }

    pub(crate) fn text(text: &str) -> Self {
        Self { kind: kind::TEXT, value: Value::Bytes(text.into()) }
    }

    /// The number this is, unless it is its type's mark for "no reading".
    pub(crate) fn number(&self) -> Option<f64> {
        let bits = 8 * (u32::from(self.kind & 7) + 1);
        match (&self.value, self.kind) {
            (Value::Integer(number), 0x10 | 0x20..=0x27) if *number == (1 << bits) - 1 => None,
            (Value::Integer(number), 0x28..=0x2f) if *number == -(1 << (bits - 1)) => None,
            (Value::Integer(number), _) => Some(*number as f64),
            (Value::Float(number), _) => number.is_finite().then_some(*number),
            _ => None,
        }
    }

    /// The text this is, without the padding and control characters that devices add.
    pub(crate) fn as_text(&self) -> Option<String> {
        let Value::Bytes(bytes) = &self.value else {
            return None;
        };
        let text = String::from_utf8_lossy(bytes.split(|byte| *byte == 0).next()?);
        Some(text.trim().chars().filter(|c| !c.is_control()).collect())
    }

    pub(crate) fn read_as(kind: u8, from: &mut Reader<'_>) -> Result<Self, Malformed> {
        Self::read_nested(kind, from, 0)
    }

    fn read_nested(kind: u8, from: &mut Reader<'_>, depth: usize) -> Result<Self, Malformed> {
        if depth > MAX_NESTING {
            return Err(Malformed("an attribute is nested too deeply"));
        }
        let value = match form(kind)? {
            Form::Nothing if depth > 0 => return Err(Malformed("an item has no type")),
            Form::Nothing => Value::Nothing,
            Form::Unsigned(size) => Value::Integer(unsigned(from, size)?),
            Form::Signed(size) => {
                let spare = 128 - 8 * size;
                Value::Integer(unsigned(from, size)? << spare >> spare)
            }
            Form::Float => Value::Float(f32::from_le_bytes(from.get()?).into()),
            Form::Double => Value::Float(f64::from_le_bytes(from.get()?)),
            Form::Opaque(size) => Value::Bytes(from.take(size)?.to_vec()),
            Form::Counted(size) => {
                let length = length(from, size)?;
                Value::Bytes(from.take(length)?.to_vec())
            }
            Form::Array => {
                let item = from.get()?;
                let items = (0..length(from, 2)?).map(|_| Self::read_nested(item, from, depth + 1));
                Value::Array(item, items.collect::<Result<_, _>>()?)
            }
            Form::Struct => {
                let items = (0..length(from, 2)?).map(|_| Self::read_nested(from.get()?, from, depth + 1));
                Value::Struct(items.collect::<Result<_, _>>()?)
            }
        };
        Ok(Self { kind, value })
    }

    /// Reads one of Aqara's "strings" of tags, whose length is often a little wrong.
    pub(crate) fn read_packed(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        let mut ahead = from.clone();
        let Ok((kind @ (kind::OCTETS | kind::TEXT), claimed)) = ahead.get::<(u8, u8)>() else {
            return from.get();
        };
        let start = ahead.remaining();
        let mut tags = Vec::new();
        while start - ahead.remaining() + 2 <= usize::from(claimed) {
            let mut next = ahead.clone();
            let Ok(tag) = next.get() else { break };
            tags.push(tag);
            ahead = next;
        }
        if tags.is_empty() {
            return from.get();
        }
        // What is left cannot be another attribute, so it is padding.
        if ahead.remaining() < 4 {
            ahead.take(ahead.remaining())?;
        }
        *from = ahead;
        Ok(Self { kind, value: Value::Packed(claimed, tags) })
    }

    /// Writes the value without its type.
    pub(crate) fn write_value(&self, to: &mut Writer) {
        match (&self.value, form(self.kind)) {
            (Value::Integer(number), Ok(Form::Unsigned(size) | Form::Signed(size))) => {
                to.put(&number.to_le_bytes()[..size]);
            }
            (Value::Float(number), Ok(Form::Float)) => to.put(&(*number as f32).to_le_bytes()),
            (Value::Float(number), _) => to.put(&number.to_le_bytes()),
            (Value::Bytes(bytes), form) => {
                if let Ok(Form::Counted(size)) = form {
                    to.put(&bytes.len().to_le_bytes()[..size]);
                }
                to.put(bytes);
            }
            (Value::Array(kind, items), _) => {
                (*kind, items.len() as u16).write(to);
                items.iter().for_each(|item| item.write_value(to));
            }
            (Value::Struct(items), _) => {
                (items.len() as u16).write(to);
                items.iter().for_each(|item| item.write(to));
            }
            (Value::Packed(claimed, tags), _) => {
                claimed.write(to);
                tags.iter().for_each(|tag| tag.write(to));
            }
            (Value::Nothing | Value::Integer(_), _) => {}
        }
    }

    pub(crate) fn show_value(&self, dialect: Dialect) -> Shown {
        match &self.value {
            Value::Nothing => Shown::Absent,
            Value::Integer(number) if self.kind == kind::IEEE => Shown::Address(Ieee(*number as u64)),
            Value::Integer(number) => Shown::Integer(*number),
            Value::Float(number) => Shown::Float(*number),
            Value::Bytes(bytes) if self.kind == kind::TEXT => {
                Shown::Text(String::from_utf8_lossy(bytes).into())
            }
            Value::Bytes(bytes) => Shown::Bytes(bytes.clone()),
            Value::Array(_, items) | Value::Struct(items) => {
                Shown::List(items.iter().map(|item| item.show(dialect)).collect())
            }
            Value::Packed(claimed, tags) => Shown::record(vec![
                ("claimed_length", claimed.show(dialect)),
                ("tags", Shown::List(tags.iter().map(|tag| tag.show(dialect)).collect())),
            ]),
        }
    }
}

impl Wire for Typed {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        Self::read_as(from.get()?, from)
    }

    fn write(&self, to: &mut Writer) {
        self.kind.write(to);
        self.write_value(to);
    }

    fn show(&self, dialect: Dialect) -> Shown {
        Shown::record(vec![("type", self.kind.show(dialect)), ("value", self.show_value(dialect))])
    }
}
