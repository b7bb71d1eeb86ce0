//! One decoded header or body, with its name.

use super::codec::{DecodeError, Encoding, WireFormat, WireMessage};
use super::field_value::FieldValue;

/// The header or the body of one layer of a frame.
#[derive(Clone, Debug, PartialEq)]
pub struct DecodedPart {
    /// The name of the layer or the command.
    pub name: String,
    /// Its fields.
    pub fields: FieldValue,
    /// What the fields encode to.
    pub encoded: Vec<u8>,
}

impl DecodedPart {
    pub(crate) fn of<T: WireFormat>(
        name: &str,
        encoding: Encoding,
        bytes: &[u8],
    ) -> Result<Self, DecodeError> {
        let decoded = T::decode_in(encoding, bytes)?;
        Ok(Self {
            name: name.into(),
            fields: decoded.to_field_value(encoding),
            encoded: decoded.encode_in(encoding),
        })
    }

    pub(crate) fn message<T: WireMessage>(
        is_reply: bool,
        encoding: Encoding,
        bytes: &[u8],
    ) -> Result<Self, DecodeError> {
        if is_reply {
            Self::of::<T::Reply>(&format!("{} reply", T::NAME), encoding, bytes)
        } else {
            Self::of::<T>(T::NAME, encoding, bytes)
        }
    }
}
