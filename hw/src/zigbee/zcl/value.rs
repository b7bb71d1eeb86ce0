//! Attribute values and their types.

use crate::zigbee::wire::{DecodeError, Encoding, FieldValue, Ieee, WireFormat, WireReader, WireWriter};

pub(crate) mod data_type {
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
    pub(crate) const I32: u8 = 0x2b;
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
    pub(crate) fn is_analog(data_type: u8) -> bool {
        matches!(data_type, 0x20..=0x2f | 0x38..=0x3a | 0xe0..=0xe2)
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct TypedValue {
    pub(crate) data_type: u8,
    pub(crate) value: ZclValue,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum ZclValue {
    #[default]
    Nothing,
    Integer(i128),
    Float(f64),
    Bytes(Vec<u8>),
    /// The type of the items, and the items.
    Array(u8, Vec<TypedValue>),
    Struct(Vec<TypedValue>),
    /// Aqara's tagged values, and the length that was claimed for them.
    Packed(u8, Vec<(u8, TypedValue)>),
}

enum ValueLayout {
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

fn layout_of(data_type: u8) -> Result<ValueLayout, DecodeError> {
    let size = usize::from(data_type & 7) + 1;
    Ok(match data_type {
        0x00 | 0xff => ValueLayout::Nothing,
        0x08..=0x10 | 0x18..=0x27 | 0x30 | 0x31 => ValueLayout::Unsigned(size),
        0x28..=0x2f => ValueLayout::Signed(size),
        0x38 => ValueLayout::Opaque(2),
        data_type::FLOAT => ValueLayout::Float,
        data_type::DOUBLE => ValueLayout::Double,
        data_type::OCTETS | data_type::TEXT => ValueLayout::Counted(1),
        0x43 | 0x44 => ValueLayout::Counted(2),
        0x48 | 0x50 | 0x51 => ValueLayout::Array,
        data_type::STRUCT => ValueLayout::Struct,
        0xe0..=0xe2 | 0xea => ValueLayout::Unsigned(4),
        0xe8 | 0xe9 => ValueLayout::Unsigned(2),
        data_type::IEEE => ValueLayout::Unsigned(8),
        0xf1 => ValueLayout::Opaque(16),
        _ => return Err(DecodeError("an attribute's type is unknown")),
    })
}

fn unsigned(from: &mut WireReader<'_>, size: usize) -> Result<i128, DecodeError> {
    let bytes = from.take(size)?.iter().rev();
    Ok(bytes.fold(0, |sum, byte| sum << 8 | i128::from(*byte)))
}

/// A length of all ones means that there is no value.
fn length(from: &mut WireReader<'_>, size: usize) -> Result<usize, DecodeError> {
    Ok(unsigned(from, size)? as usize % ((1 << (8 * size)) - 1))
}

impl TypedValue {
    pub(crate) fn integer(data_type: u8, number: impl Into<i128>) -> Self {
        Self { data_type, value: ZclValue::Integer(number.into()) }
    }

    /// A number of any numeric type, rounded if that is an integer's.
    pub(crate) fn numeric(data_type: u8, number: f64) -> Self {
        match data_type {
            data_type::FLOAT | data_type::DOUBLE => Self { data_type, value: ZclValue::Float(number) },
            _ => Self::integer(data_type, number.round() as i64),
        }
    }

    pub(crate) fn text(text: &str) -> Self {
        Self { data_type: data_type::TEXT, value: ZclValue::Bytes(text.into()) }
    }

    /// The value as a number, unless it is its type's mark for "no reading".
    pub(crate) fn number(&self) -> Option<f64> {
        let bits = 8 * (u32::from(self.data_type & 7) + 1);
        match (&self.value, self.data_type) {
            (ZclValue::Integer(number), 0x10 | 0x20..=0x27) if *number == (1 << bits) - 1 => None,
            (ZclValue::Integer(number), 0x28..=0x2f) if *number == -(1 << (bits - 1)) => None,
            (ZclValue::Integer(number), _) => Some(*number as f64),
            (ZclValue::Float(number), _) => number.is_finite().then_some(*number),
            _ => None,
        }
    }

    /// The value as text, without the padding and control characters that devices add.
    pub(crate) fn as_text(&self) -> Option<String> {
        let ZclValue::Bytes(bytes) = &self.value else {
            return None;
        };
        let text = String::from_utf8_lossy(bytes.split(|byte| *byte == 0).next()?);
        Some(text.trim().chars().filter(|c| !c.is_control()).collect())
    }

    pub(crate) fn read_as(data_type: u8, from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        Self::read_nested(data_type, from, 0)
    }

    fn read_nested(data_type: u8, from: &mut WireReader<'_>, depth: usize) -> Result<Self, DecodeError> {
        if depth > MAX_NESTING {
            return Err(DecodeError("an attribute is nested too deeply"));
        }
        let value = match layout_of(data_type)? {
            ValueLayout::Nothing if depth > 0 => return Err(DecodeError("an item has no type")),
            ValueLayout::Nothing => ZclValue::Nothing,
            ValueLayout::Unsigned(size) => ZclValue::Integer(unsigned(from, size)?),
            ValueLayout::Signed(size) => {
                let spare = 128 - 8 * size;
                ZclValue::Integer(unsigned(from, size)? << spare >> spare)
            }
            ValueLayout::Float => ZclValue::Float(f32::from_le_bytes(from.get()?).into()),
            ValueLayout::Double => ZclValue::Float(f64::from_le_bytes(from.get()?)),
            ValueLayout::Opaque(size) => ZclValue::Bytes(from.take(size)?.to_vec()),
            ValueLayout::Counted(size) => {
                let length = length(from, size)?;
                ZclValue::Bytes(from.take(length)?.to_vec())
            }
            ValueLayout::Array => {
                let item = from.get()?;
                let items = (0..length(from, 2)?).map(|_| Self::read_nested(item, from, depth + 1));
                ZclValue::Array(item, items.collect::<Result<_, _>>()?)
            }
            ValueLayout::Struct => {
                let items = (0..length(from, 2)?).map(|_| Self::read_nested(from.get()?, from, depth + 1));
                ZclValue::Struct(items.collect::<Result<_, _>>()?)
            }
        };
        Ok(Self { data_type, value })
    }

    /// Reads one of Aqara's "strings" of tags, whose length is often a little wrong.
    pub(crate) fn read_packed(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        let mut ahead = from.clone();
        let Ok((data_type @ (data_type::OCTETS | data_type::TEXT), claimed)) = ahead.get::<(u8, u8)>() else {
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
        Ok(Self { data_type, value: ZclValue::Packed(claimed, tags) })
    }

    /// Writes the value without its type.
    pub(crate) fn write_value(&self, to: &mut WireWriter) {
        match (&self.value, layout_of(self.data_type)) {
            (ZclValue::Integer(number), Ok(ValueLayout::Unsigned(size) | ValueLayout::Signed(size))) => {
                to.put(&number.to_le_bytes()[..size]);
            }
            (ZclValue::Float(number), Ok(ValueLayout::Float)) => to.put(&(*number as f32).to_le_bytes()),
            (ZclValue::Float(number), _) => to.put(&number.to_le_bytes()),
            (ZclValue::Bytes(bytes), layout_of) => {
                if let Ok(ValueLayout::Counted(size)) = layout_of {
                    to.put(&bytes.len().to_le_bytes()[..size]);
                }
                to.put(bytes);
            }
            (ZclValue::Array(data_type, items), _) => {
                (*data_type, items.len() as u16).write(to);
                items.iter().for_each(|item| item.write_value(to));
            }
            (ZclValue::Struct(items), _) => {
                (items.len() as u16).write(to);
                items.iter().for_each(|item| item.write(to));
            }
            (ZclValue::Packed(claimed, tags), _) => {
                claimed.write(to);
                tags.iter().for_each(|tag| tag.write(to));
            }
            (ZclValue::Nothing | ZclValue::Integer(_), _) => {}
        }
    }

    pub(crate) fn untyped_field_value(&self, encoding: Encoding) -> FieldValue {
        match &self.value {
            ZclValue::Nothing => FieldValue::Absent,
            ZclValue::Integer(number) if self.data_type == data_type::IEEE => {
                FieldValue::Address(Ieee(*number as u64))
            }
            ZclValue::Integer(number) => FieldValue::Integer(*number),
            ZclValue::Float(number) => FieldValue::Float(*number),
            ZclValue::Bytes(bytes) if self.data_type == data_type::TEXT => {
                FieldValue::Text(String::from_utf8_lossy(bytes).into())
            }
            ZclValue::Bytes(bytes) => FieldValue::Bytes(bytes.clone()),
            ZclValue::Array(_, items) | ZclValue::Struct(items) => {
                FieldValue::List(items.iter().map(|item| item.to_field_value(encoding)).collect())
            }
            ZclValue::Packed(claimed, tags) => FieldValue::record(vec![
                ("claimed_length", claimed.to_field_value(encoding)),
                ("tags", FieldValue::List(tags.iter().map(|tag| tag.to_field_value(encoding)).collect())),
            ]),
        }
    }
}

impl WireFormat for TypedValue {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        Self::read_as(from.get()?, from)
    }

    fn write(&self, to: &mut WireWriter) {
        self.data_type.write(to);
        self.write_value(to);
    }

    fn to_field_value(&self, encoding: Encoding) -> FieldValue {
        FieldValue::record(vec![
            ("type", self.data_type.to_field_value(encoding)),
            ("value", self.untyped_field_value(encoding)),
        ])
    }
}
