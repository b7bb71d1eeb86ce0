//! The values in one report.

use std::fmt;
use std::ops::Index;

use compact_str::CompactString;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use crate::{Json, Properties};

/// A report's device properties, by key. It is a list and not a map, as it is read only a few times. If a key occurs twice, the
/// later value counts.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Readings(Vec<(CompactString, Json)>);

impl Readings {
    /// The value of this key.
    pub fn get(&self, key: &str) -> Option<&Json> {
        self.0.iter().rfind(|(known, _)| known == key).map(|(_, value)| value)
    }

    /// The keys and values, in the order of the message.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Json)> {
        self.0.iter().map(|(key, value)| (key.as_str(), value))
    }

    pub(crate) fn retain(&mut self, mut keep: impl FnMut(&str, &Json) -> bool) {
        self.0.retain(|(key, value)| keep(key, value));
    }
}

/// An absent key gives null.
impl Index<&str> for Readings {
    type Output = Json;

    fn index(&self, key: &str) -> &Json {
        self.get(key).unwrap_or(&Json::Null)
    }
}

impl FromIterator<(String, Json)> for Readings {
    fn from_iter<I: IntoIterator<Item = (String, Json)>>(pairs: I) -> Self {
        Self(pairs.into_iter().map(|(key, value)| (key.into(), value)).collect())
    }
}

impl From<Properties> for Readings {
    fn from(properties: Properties) -> Self {
        properties.into_iter().collect()
    }
}

impl<'de> Deserialize<'de> for Readings {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Readings {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut object: A) -> Result<Self, A::Error> {
        while let Some(pair) = object.next_entry()? {
            self.0.push(pair);
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_are_read_as_a_json_map_would_read_them() {
        let text = r#"{"a":1,"\u0062":{"c":[2]},"a":3,"a key that is too long to be kept inline":null}"#;
        let (readings, map): (Readings, Properties) =
            (serde_json::from_str(text).unwrap(), serde_json::from_str(text).unwrap());
        for key in map.keys().map(String::as_str).chain(["c"]) {
            assert_eq!(readings.get(key), map.get(key), "{key}");
        }
    }
}
