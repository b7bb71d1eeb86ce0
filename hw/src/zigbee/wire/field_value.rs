//! Decoded fields in a form that people can read.

use std::fmt;

use super::hexadecimal::hex;
use super::identity::Ieee;

/// The value of a decoded field.
#[derive(Clone, Debug, PartialEq)]
pub enum FieldValue {
    /// The frame does not have this field.
    Absent,
    /// An integer.
    Integer(i128),
    /// A floating-point number.
    Float(f64),
    /// Text.
    Text(String),
    /// Bytes that are not decoded further.
    Bytes(Vec<u8>),
    /// An IEEE address.
    Address(Ieee),
    /// Several values.
    List(Vec<FieldValue>),
    /// Named fields, in the order of the wire.
    Record(Vec<(&'static str, FieldValue)>),
}

impl FieldValue {
    pub(crate) fn record(mut fields: Vec<(&'static str, Self)>) -> Self {
        fields.retain(|(_, value)| *value != Self::Absent);
        Self::Record(fields)
    }

    pub(crate) fn integer(number: impl Into<i128>) -> Self {
        Self::Integer(number.into())
    }
}

impl fmt::Display for FieldValue {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Absent => out.write_str("none"),
            Self::Integer(number) if *number > 9 => write!(out, "{number} ({number:#x})"),
            Self::Integer(number) => write!(out, "{number}"),
            Self::Float(number) => write!(out, "{number}"),
            Self::Text(text) => write!(out, "{text:?}"),
            Self::Bytes(bytes) => write!(out, "<{}>", hex(bytes)),
            Self::Address(address) => write!(out, "{address}"),
            Self::List(items) => {
                let items: Vec<_> = items.iter().map(Self::to_string).collect();
                write!(out, "[{}]", items.join(", "))
            }
            Self::Record(fields) => {
                let fields = fields.iter().map(|(name, value)| format!("{name}: {value}"));
                write!(out, "{{{}}}", fields.collect::<Vec<_>>().join(", "))
            }
        }
    }
}
