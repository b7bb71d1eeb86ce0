//! Long addresses and keys.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{Dialect, Malformed, Reader, Shown, Wire, Writer};
use crate::zigbee::Fault;

/// An IEEE address, or an extended PAN ID, which has the same form.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Ieee(pub u64);

impl Ieee {
    /// Stands for any address, or for none.
    pub(crate) const ANY: Self = Self(u64::MAX);

    /// All zeros and all ones are reserved.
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
        let bytes = super::unhex(&digits).and_then(|bytes| bytes.try_into().ok());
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

impl Wire for Ieee {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        Ok(Self(u64::from_le_bytes(from.get()?)))
    }

    fn write(&self, to: &mut Writer) {
        to.put(&self.0.to_le_bytes());
    }

    fn show(&self, _: Dialect) -> Shown {
        Shown::Address(*self)
    }
}

/// A secret. It has no printed form, so it cannot reach a log.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Key(pub(crate) [u8; 16]);

impl fmt::Debug for Key {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("(secret)")
    }
}

impl Wire for Key {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        from.get().map(Self)
    }

    fn write(&self, to: &mut Writer) {
        to.put(&self.0);
    }

    fn show(&self, _: Dialect) -> Shown {
        Shown::Text("(secret)".into())
    }
}

/// Bytes from the operating system's generator.
pub(crate) fn random<const N: usize>() -> Result<[u8; N], Fault> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes)
        .map_err(|error| Fault(format!("the system gives no random numbers: {error}")))?;
    Ok(bytes)
}
