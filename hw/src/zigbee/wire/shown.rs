//! Decoded bytes, as people read them.

use std::fmt;

use super::{Dialect, Ieee, Malformed, Message, Wire};

/// One layer of a frame.
#[derive(Clone, Debug, PartialEq)]
pub struct Explained {
    pub name: String,
    pub fields: Shown,
    /// What the fields encode to.
    pub encoded: Vec<u8>,
}

impl Explained {
    pub(crate) fn of<T: Wire>(name: &str, dialect: Dialect, bytes: &[u8]) -> Result<Self, Malformed> {
        let decoded = T::decode_in(dialect, bytes)?;
        Ok(Self { name: name.into(), fields: decoded.show(dialect), encoded: decoded.encode_in(dialect) })
    }

    pub(crate) fn message<T: Message>(
        is_reply: bool,
        dialect: Dialect,
        bytes: &[u8],
    ) -> Result<Self, Malformed> {
        if is_reply {
            Self::of::<T::Reply>(&format!("{} reply", T::NAME), dialect, bytes)
        } else {
            Self::of::<T>(T::NAME, dialect, bytes)
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Shown {
    Absent,
    Integer(i128),
    Float(f64),
    Text(String),
    Bytes(Vec<u8>),
    Address(Ieee),
    List(Vec<Shown>),
    /// In the order of the wire.
    Record(Vec<(&'static str, Shown)>),
}

impl Shown {
    pub(crate) fn record(mut fields: Vec<(&'static str, Self)>) -> Self {
        fields.retain(|(_, value)| *value != Self::Absent);
        Self::Record(fields)
    }

    pub(crate) fn integer(number: impl Into<i128>) -> Self {
        Self::Integer(number.into())
    }
}

impl fmt::Display for Shown {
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

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Reads bytes as logs write them: run together, or apart with spaces, commas
/// or colons, with or without `0x`.
pub fn unhex(text: &str) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    for word in text.split(|c: char| c.is_whitespace() || ",:[]".contains(c)) {
        let digits = word.strip_prefix("0x").unwrap_or(word).as_bytes();
        for pair in digits.chunks(2) {
            let digit = |at| char::from(*pair.get(at)?).to_digit(16);
            bytes.push((digit(0)? * 16 + digit(1)?) as u8);
        }
    }
    Some(bytes)
}
