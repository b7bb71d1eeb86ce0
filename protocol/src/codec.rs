//! Versioned bincode. Only this module knows the encoding, so it can be replaced.
//!
//! bincode writes fields and variants by position. In a type that is stored or
//! sent, add variants at the end and change nothing else, or raise [`VERSION`].

use serde::Serialize;
use serde::de::DeserializeOwned;

/// The first byte of everything encoded.
pub const VERSION: u8 = 1;

/// Without a limit, a few bytes that claim a huge string abort the process.
const LIMIT: usize = 1 << 30;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CodecError {
    #[error("it is in format {0}, and this version of Pantagruel reads format {VERSION}")]
    Version(u8),
    #[error("it cannot be decoded ({0})")]
    Malformed(String),
    #[error("it cannot be encoded ({0})")]
    Unencodable(String),
}

/// Appends `value` to `bytes`.
pub fn encode<T: Serialize + ?Sized>(value: &T, bytes: &mut Vec<u8>) -> Result<(), CodecError> {
    bytes.push(VERSION);
    match bincode::serde::encode_into_std_write(value, bytes, bincode::config::standard()) {
        // What could not be read back must not be written.
        Ok(length) if length > LIMIT / 8 => {
            Err(CodecError::Unencodable(format!("{length} bytes is too large")))
        }
        Ok(_) => Ok(()),
        Err(error) => Err(CodecError::Unencodable(error.to_string())),
    }
}

pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, CodecError> {
    match bytes.split_first() {
        Some((&VERSION, body)) => {
            // The borrowing decoder checks a claimed length against the input before it allocates.
            let config = bincode::config::standard().with_limit::<LIMIT>();
            match bincode::serde::borrow_decode_from_slice(body, config) {
                Ok((value, length)) if length == body.len() => Ok(value),
                Ok(_) => Err(CodecError::Malformed("bytes are left over".into())),
                Err(error) => Err(CodecError::Malformed(error.to_string())),
            }
        }
        Some((other, _)) => Err(CodecError::Version(*other)),
        None => Err(CodecError::Malformed("it is empty".into())),
    }
}

/// For `#[serde(with)]` on [`Arguments`](crate::Arguments). smallvec's own decoder reserves whatever length is claimed.
pub mod arguments {
    use serde::{Deserialize, Deserializer, Serializer};

    use crate::{Arguments, Value};

    pub fn serialize<S: Serializer>(values: &[Value], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(values)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Arguments, D::Error> {
        Vec::deserialize(deserializer).map(Arguments::from_iter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Basis, Change, Command, Update, Value};

    fn sample() -> (Update, Vec<u8>) {
        let change = Change { entity: "m".into(), member: "on".into(), value: Some(Value::Integer(-2)) };
        let update = Update::Report(Basis::Learnt, vec![change]);
        let mut bytes = Vec::new();
        encode(&update, &mut bytes).unwrap();
        (update, bytes)
    }

    #[test]
    fn format_1_is_these_bytes() {
        let (update, bytes) = sample();
        assert_eq!(bytes, [1, 0, 1, 1, 1, b'm', 2, b'o', b'n', 1, 1, 3]);
        assert_eq!(decode(&bytes), Ok(update));
    }

    #[test]
    fn other_versions_leftovers_and_huge_claims_are_refused() {
        let (_, bytes) = sample();
        assert_eq!(decode::<Update>(&[&[2], &bytes[1..]].concat()), Err(CodecError::Version(2)));
        assert!(decode::<Update>(&[&bytes[..], &[0]].concat()).is_err());
        assert!(decode::<String>(&[1, 253, 255, 255, 255, 255, 255, 255, 255, 127]).is_err());
    }

    #[test]
    fn a_claim_of_countless_arguments_fails_for_lack_of_bytes_and_not_of_memory() {
        let start = [1, 7, 1, b'e', 1, b'a'];
        assert_eq!(
            decode::<Command>(&[&start[..], &[1, 1, 3, 0]].concat()).unwrap().arguments[..],
            [Value::Integer(-2)]
        );
        let claim = [&start[..], &[253], &(1u64 << 56).to_le_bytes()].concat();
        assert!(decode::<Command>(&claim).unwrap_err().to_string().contains("UnexpectedEnd"));
    }

    #[test]
    fn mangled_bytes_never_panic() {
        let mut rng = fastrand::Rng::with_seed(1);
        let refused = (0..20_000).filter(|_| {
            let (_, mut bytes) = sample();
            for _ in 0..3 {
                let place = rng.usize(1..bytes.len());
                bytes[place] = rng.u8(..);
            }
            decode::<Update>(&bytes).is_err()
        });
        assert!(refused.count() > 10_000);
    }
}
