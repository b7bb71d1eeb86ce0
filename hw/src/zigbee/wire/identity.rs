//! IEEE addresses and security keys.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::hexadecimal::unhex;
use crate::zigbee::DongleError;

/// An IEEE address, or an extended PAN ID, which has the same form.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Ieee(pub u64);

impl Ieee {
    /// Stands for any address, or for none.
    pub(crate) const ANY: Self = Self(u64::MAX);

    /// Whether a device or network can have it. All zeros and all ones are reserved.
    pub fn is_real(self) -> bool {
        self.0 != 0 && self != Self::ANY
    }
}

impl fmt::Display for Ieee {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(&format!("{:#018x}", self.0))
    }
}

impl fmt::Debug for Ieee {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl FromStr for Ieee {
    type Err = String;

    /// Takes zigbee2mqtt's form and ZHA's, which has colons.
    fn from_str(text: &str) -> Result<Self, String> {
        let digits = text.trim().to_ascii_lowercase();
        let bytes = unhex(&digits).and_then(|bytes| bytes.try_into().ok());
        bytes
            .map(|bytes| Self(u64::from_be_bytes(bytes)))
            .ok_or_else(|| format!("{text:?} is not 16 hexadecimal digits, such as 0x00158d0001a2b3c4"))
    }
}

impl TryFrom<String> for Ieee {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Ieee> for String {
    fn from(address: Ieee) -> Self {
        address.to_string()
    }
}

/// An AES-128 key. It has no printed form, so it cannot reach a log.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct SecurityKey(pub(crate) [u8; 16]);

impl fmt::Debug for SecurityKey {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("(secret)")
    }
}

/// Bytes from the operating system's generator.
pub(crate) fn random<const N: usize>() -> Result<[u8; N], DongleError> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes)
        .map_err(|error| DongleError(format!("the system gives no random numbers: {error}")))?;
    Ok(bytes)
}
