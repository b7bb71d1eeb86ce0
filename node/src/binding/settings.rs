//! The site file's tables about binding, as they are written.

use std::collections::BTreeMap;
use std::fmt;

use hw::{Json, Properties};
use serde::Deserialize;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};

/// Values that every entity behind a link gets.
pub type Attributes = BTreeMap<String, Json>;

#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// By interface.
    pub bind: BTreeMap<String, Bind>,
    pub discovery: Discovery,
    /// By declared entity, its device's address or name.
    pub devices: BTreeMap<String, String>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Discovery {
    #[serde(default)]
    pub names: Vec<String>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [bind.Light]")]
pub struct Bind {
    pub kind: Option<String>,
    #[serde(default)]
    pub members: BTreeMap<String, MemberBinding>,
}

/// `"state"`, `["state", "brightness"]`, or a table.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct MemberBinding {
    /// One for an event; for an action, one for each argument.
    pub properties: Vec<Source>,
    /// Sent with an action whatever its arguments.
    pub payload: Properties,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Source {
    /// A key or name; `color.hue` is a part of a composite.
    pub property: String,
    pub invert: bool,
    pub scale: Option<f64>,
}

impl MemberBinding {
    pub(crate) fn plain(property: &str) -> Self {
        Self {
            properties: vec![Source { property: property.into(), ..Source::default() }],
            payload: Properties::new(),
        }
    }

    fn of_parts<E: de::Error>(parts: Vec<Self>, payload: Properties) -> Result<Self, E> {
        if parts.iter().any(|part| part.properties.len() != 1 || !part.payload.is_empty()) {
            return Err(E::custom("each entry of the list names one property"));
        }
        Ok(Self { properties: parts.into_iter().flat_map(|part| part.properties).collect(), payload })
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Table {
    property: Option<String>,
    properties: Option<Vec<MemberBinding>>,
    invert: Option<bool>,
    scale: Option<f64>,
    #[serde(default)]
    payload: Properties,
}

// By hand, as serde's untagged enums lose the cause and the place of an error.
impl<'de> Deserialize<'de> for MemberBinding {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Forms)
    }
}

struct Forms;

impl<'de> Visitor<'de> for Forms {
    type Value = MemberBinding;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a property's name in quotes, a list of them, or a table such as { property = \"contact\", invert = true }")
    }

    fn visit_str<E: de::Error>(self, property: &str) -> Result<MemberBinding, E> {
        Ok(MemberBinding::plain(property))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, parts: A) -> Result<MemberBinding, A::Error> {
        MemberBinding::of_parts(Vec::deserialize(SeqAccessDeserializer::new(parts))?, Properties::new())
    }

    fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<MemberBinding, A::Error> {
        let Table { property, properties, invert, scale, payload } =
            Table::deserialize(MapAccessDeserializer::new(table))?;
        match (property, properties) {
            (Some(_), Some(_)) => Err(de::Error::custom("give `property` or `properties`, not both")),
            (Some(property), None) => Ok(MemberBinding {
                properties: vec![Source { property, invert: invert.unwrap_or(false), scale }],
                payload,
            }),
            (None, _) if invert.is_some() || scale.is_some() => {
                Err(de::Error::custom("`invert` and `scale` go with `property`"))
            }
            (None, parts) => MemberBinding::of_parts(parts.unwrap_or_default(), payload),
        }
    }
}
