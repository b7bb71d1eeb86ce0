//! The forms of value that several tables share. They are read by hand, as
//! serde's untagged enums lose the cause and the place of an error.

use std::fmt;
use std::path::PathBuf;

use protocol::Millis;
use serde::Deserialize;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{Deserializer, Error, MapAccess, SeqAccess, Visitor};

/// A duration such as `"90s"`.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Duration(pub Millis);

impl TryFrom<String> for Duration {
    type Error = lang::duration::DurationError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        lang::duration::parse(&text).map(Self)
    }
}

impl From<Duration> for std::time::Duration {
    fn from(duration: Duration) -> Self {
        Self::from_millis(duration.0)
    }
}

/// A string or a list of strings: `"a"` or `["a", "b"]`.
#[derive(Debug, Default)]
pub(super) struct OneOrMore(pub Vec<String>);

impl<'de> Deserialize<'de> for OneOrMore {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for OneOrMore {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("text in quotes, or a list of such")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Self, E> {
        Ok(Self(vec![text.to_owned()]))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Self, A::Error> {
        let items = Vec::deserialize(SeqAccessDeserializer::new(items))?;
        if items.is_empty() { Err(A::Error::custom("this list is empty")) } else { Ok(Self(items)) }
    }
}

/// A secret, or where to find it: `"hunter2"`, `{ env = "NAME" }` or `{ file = "path" }`.
#[derive(Hash)]
pub(super) enum Secret {
    Plain(String),
    Env(String),
    File(PathBuf),
}

impl<'de> Deserialize<'de> for Secret {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(SecretVisitor)
    }
}

struct SecretVisitor;

impl<'de> Visitor<'de> for SecretVisitor {
    type Value = Secret;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("text in quotes, { env = \"NAME\" } or { file = \"path\" }")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Secret, E> {
        Ok(Secret::Plain(text.to_owned()))
    }

    // serde's own message would repeat the number, which may be a password.
    fn visit_i64<E: Error>(self, _: i64) -> Result<Secret, E> {
        Err(E::custom("this must be in quotes"))
    }

    fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<Secret, A::Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct SecretSource {
            env: Option<String>,
            file: Option<PathBuf>,
        }
        match SecretSource::deserialize(MapAccessDeserializer::new(table))? {
            SecretSource { env: Some(variable), file: None } => Ok(Secret::Env(variable)),
            SecretSource { env: None, file: Some(file) } => Ok(Secret::File(file)),
            _ => Err(A::Error::custom("give either `env` or `file`")),
        }
    }
}

/// Whether a name can be part of a NATS subject, a file's name and a Kubernetes label.
pub(super) fn is_plain_name(name: &str) -> bool {
    (1..=63).contains(&name.len()) && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_')
}
