//! Byte layouts, declared once for the driver, the emulator and `decode`. Integers are little-endian.

mod codec;
mod decoded_part;
mod field_value;
mod fields;
mod hexadecimal;
mod identity;
mod macros;

pub use codec::DecodeError;
pub(crate) use codec::{Encoding, WireFormat, WireMessage, WireReader, WireWriter};
pub use decoded_part::DecodedPart;
pub use field_value::FieldValue;
pub(crate) use fields::{BeforeEzsp14, CountedBytes, CountedList, Repeated, SinceEzsp14, TrailingBytes};
pub use hexadecimal::{hex, unhex};
pub use identity::Ieee;
pub(crate) use identity::{SecurityKey, random};
pub(crate) use macros::{messages, records};
