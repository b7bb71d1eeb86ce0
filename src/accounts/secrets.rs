//! Making and checking passwords and random secrets.

use argon2::Argon2;
use argon2::password_hash::{PasswordHasher, PasswordVerifier, phc};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

const MIN_PASSWORD_CHARACTERS: usize = 8;

/// An Argon2id hash with its salt and parameters, in the PHC string format.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct PasswordHash(String);

#[derive(Debug, thiserror::Error)]
pub(crate) enum PasswordError {
    #[error("a password needs at least {MIN_PASSWORD_CHARACTERS} characters")]
    TooShort,
    #[error("the password cannot be hashed: {0}")]
    Hashing(argon2::password_hash::Error),
}

impl PasswordHash {
    /// It takes tens of milliseconds and 19 MiB, as does [`Self::verify`].
    pub(crate) fn new(password: &str) -> Result<Self, PasswordError> {
        if password.chars().count() < MIN_PASSWORD_CHARACTERS {
            return Err(PasswordError::TooShort);
        }
        let hash = Argon2::default().hash_password(password.as_bytes()).map_err(PasswordError::Hashing)?;
        Ok(Self(hash.to_string()))
    }

    /// With no hash it takes as long to refuse, so that the time does not tell which users there are.
    pub(crate) fn verify(hash: Option<&Self>, password: &str) -> bool {
        match hash.and_then(|hash| phc::PasswordHash::new(&hash.0).ok()) {
            Some(hash) => Argon2::default().verify_password(password.as_bytes(), &hash).is_ok(),
            None => {
                let _ = Argon2::default().hash_password(password.as_bytes());
                false
            }
        }
    }

    /// Gives the value by which a browser shows that it has signed in with this password before.
    pub(crate) fn browser_mark(&self) -> String {
        digest(&self.0)
    }
}

/// The random text of an API token or a session. Only its digest is stored.
pub(crate) struct Secret(pub String);

impl Secret {
    pub(crate) fn new() -> Result<Self, getrandom::Error> {
        let mut bytes = [0; 24];
        getrandom::fill(&mut bytes)?;
        Ok(Self(bytes.iter().map(|byte| format!("{byte:02x}")).collect()))
    }
}

/// Secrets are looked up and compared by their digests, so the time that it takes tells nothing of them.
pub(crate) fn digest(text: &str) -> String {
    format!("{:x}", Sha256::new_with_prefix("pantagruel console ").chain_update(text).finalize())
}
