//! bincode behind a version byte. Only this module knows the encoding, so it can be replaced.
//!
//! bincode writes fields and variants by position, so give it only the frozen types.

use serde::Serialize;
use serde::de::DeserializeOwned;

/// Without a limit, a few bytes that claim a huge string abort the process.
const LIMIT: usize = 1 << 30;

/// Why a value could not be encoded or decoded. Each message can follow "because".
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CodecError {
    /// A later version of Pantagruel wrote it.
    #[error("it is in format {found}, and this version of Pantagruel reads formats up to {newest}")]
    NewerFormat {
        /// The format that it is in.
        found: u8,
        /// The newest format that the reader knows.
        newest: u8,
    },
    /// The bytes are damaged.
    #[error("it cannot be decoded ({0})")]
    Malformed(String),
    /// The value is too large.
    #[error("it cannot be encoded ({0})")]
    Unencodable(String),
}

/// Appends the byte `version` and then `value` to `bytes`.
pub fn encode<T: Serialize + ?Sized>(version: u8, value: &T, bytes: &mut Vec<u8>) -> Result<(), CodecError> {
    bytes.push(version);
    match bincode::serde::encode_into_std_write(value, bytes, bincode::config::standard()) {
        // What could not be read back must not be written.
        Ok(length) if length > LIMIT / 8 => {
            Err(CodecError::Unencodable(format!("{length} bytes is too large")))
        }
        Ok(_) => Ok(()),
        Err(error) => Err(CodecError::Unencodable(error.to_string())),
    }
}

/// Decodes a value of any format from 1 to `newest`.
pub fn decode<T: DeserializeOwned>(newest: u8, bytes: &[u8]) -> Result<T, CodecError> {
    match *bytes {
        [] | [0, ..] => Err(CodecError::Malformed("it names no format".into())),
        [found, ..] if found > newest => Err(CodecError::NewerFormat { found, newest }),
        [_, ref body @ ..] => {
            // The borrowing decoder checks a claimed length against the input before it allocates.
            let config = bincode::config::standard().with_limit::<LIMIT>();
            match bincode::serde::borrow_decode_from_slice(body, config) {
                Ok((value, length)) if length == body.len() => Ok(value),
                Ok(_) => Err(CodecError::Malformed("bytes are left over".into())),
                Err(error) => Err(CodecError::Malformed(error.to_string())),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frozen::{Change, Value};
    use crate::wire::{Command, Freshness, Update};

    fn sample() -> (Update, Vec<u8>) {
        let change = Change { entity: "m".into(), member: "on".into(), value: Some(Value::Integer(-2)) };
        let update = Update::Report(Freshness::Learnt, vec![change]);
        let mut bytes = Vec::new();
        encode(1, &update, &mut bytes).unwrap();
        (update, bytes)
    }

    #[test]
    fn format_1_is_these_bytes_and_later_versions_read_it() {
        let (update, bytes) = sample();
        assert_eq!(bytes, [1, 0, 1, 1, 1, b'm', 2, b'o', b'n', 1, 1, 3]);
        assert_eq!([decode(1, &bytes), decode(2, &bytes)], [Ok(update.clone()), Ok(update)]);
    }

    #[test]
    fn newer_formats_leftovers_and_huge_claims_are_refused() {
        let (_, bytes) = sample();
        assert_eq!(
            decode::<Update>(1, &[&[2], &bytes[1..]].concat()),
            Err(CodecError::NewerFormat { found: 2, newest: 1 })
        );
        assert!(decode::<Update>(1, &[&bytes[..], &[0]].concat()).is_err());
        assert!(decode::<String>(1, &[1, 253, 255, 255, 255, 255, 255, 255, 255, 127]).is_err());
    }

    #[test]
    fn a_claim_of_countless_arguments_fails_for_lack_of_bytes_and_not_of_memory() {
        let start = [1, 7, 1, b'e', 1, b'a'];
        assert_eq!(
            decode::<Command>(1, &[&start[..], &[1, 1, 3, 0]].concat()).unwrap().arguments[..],
            [Value::Integer(-2)]
        );
        let claim = [&start[..], &[253], &(1u64 << 56).to_le_bytes()].concat();
        assert!(decode::<Command>(1, &claim).unwrap_err().to_string().contains("UnexpectedEnd"));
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
            decode::<Update>(1, &bytes).is_err()
        });
        assert!(refused.count() > 10_000);
    }
}
