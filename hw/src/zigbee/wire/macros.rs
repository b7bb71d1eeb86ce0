//! Macros that declare layouts.

/// Declares structures whose fields follow one another on the wire.
macro_rules! records {
    ($($(#[$doc:meta])* $name:ident { $($field:ident: $kind:ty),* $(,)? })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq)]
        pub(crate) struct $name { $(pub(crate) $field: $kind),* }

        impl $crate::zigbee::wire::WireFormat for $name {
            fn read(
                _from: &mut $crate::zigbee::wire::WireReader<'_>,
            ) -> Result<Self, $crate::zigbee::wire::DecodeError> {
                Ok(Self { $($field: _from.get()?),* })
            }

            fn write(&self, _to: &mut $crate::zigbee::wire::WireWriter) {
                $($crate::zigbee::wire::WireFormat::write(&self.$field, _to);)*
            }

            fn to_field_value(&self, _dialect: $crate::zigbee::wire::Encoding) -> $crate::zigbee::wire::FieldValue {
                $crate::zigbee::wire::FieldValue::record(vec![$(
                    (stringify!($field), $crate::zigbee::wire::WireFormat::to_field_value(&self.$field, _dialect))
                ),*])
            }
        }
    )*};
}

/// Declares a protocol's messages as `Name = id { fields } -> Reply;`, and a
/// function `decode_part` that decodes any of them.
macro_rules! messages {
    ($($(#[$doc:meta])* $name:ident = $id:literal { $($fields:tt)* } $(-> $reply:ty)?;)*) => {
        $crate::zigbee::wire::records! { $($(#[$doc])* $name { $($fields)* })* }

        $(#[allow(unused_parens)]
        impl $crate::zigbee::wire::WireMessage for $name {
            const ID: u16 = $id;
            const NAME: &'static str = stringify!($name);
            type Reply = ($($reply)?);
        })*

        #[allow(dead_code, reason = "only the dongles' own protocols are asked")]
        pub(crate) fn is_declared(id: u16) -> bool {
            [$($id),*].contains(&id)
        }

        pub(crate) fn decode_part(
            id: u16,
            is_reply: bool,
            encoding: $crate::zigbee::wire::Encoding,
            bytes: &[u8],
        ) -> Result<$crate::zigbee::wire::DecodedPart, $crate::zigbee::wire::DecodeError> {
            use $crate::zigbee::wire::{DecodedPart, TrailingBytes};
            match id {
                $($id => DecodedPart::message::<$name>(is_reply, encoding, bytes),)*
                _ => DecodedPart::of::<TrailingBytes>("Unknown", encoding, bytes),
            }
        }
    };
}

pub(crate) use {messages, records};
