//! The site file's tables about binding, as they are written.

use std::collections::BTreeMap;
use std::fmt;

use hw::{Json, Properties};
use protocol::Name;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};

/// Values that every entity behind a link gets.
pub type Attributes = BTreeMap<String, Json>;

/// All of the site file's tables that say how devices become entities.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// The `[bind]` tables, by interface.
    pub bind: BTreeMap<String, Bind>,
    /// The `[discovery]` table.
    pub discovery: Discovery,
    /// The `[devices]` table, by a declared entity's name, or else by a device's name, address or pattern.
    pub devices: BTreeMap<String, DeviceEntry>,
}

/// One entry of the `[devices]` table.
#[derive(Clone, Debug)]
pub enum DeviceEntry {
    /// The key is a declared entity, and this is its device's name or address.
    Declared(String),
    /// The key names devices.
    Table(DeviceTable),
}

/// What people have chosen for each device when they commissioned it, by its address.
pub type DeviceChoices = BTreeMap<Name, DeviceTable>;

/// What people know about a device that its link does not. Commissioning stores it as JSON, so its keys are frozen.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DeviceTable {
    /// It takes the place of the name that the link gives.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<Name>,
    /// What it switches, such as `light` for a relay with a lamp on it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<String>,
    /// It joins these interfaces too, though they have no `[bind]` table.
    #[serde(default, deserialize_with = "one_or_more", skip_serializing_if = "Vec::is_empty")]
    pub interface: Vec<String>,
    /// They go before those of its name and its link.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub attributes: Attributes,
}

/// The `[discovery]` table.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Discovery {
    /// The patterns that read attributes out of device names. The first that matches is used.
    #[serde(default)]
    pub names: Vec<String>,
}

/// One `[bind.INTERFACE]` table.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [bind.Light]")]
pub struct Bind {
    /// Only devices of this kind, such as `light`, join the interface.
    pub kind: Option<String>,
    /// A member that is not listed is bound to the property of its own name.
    #[serde(default)]
    pub members: BTreeMap<String, MemberBinding>,
}

/// The properties behind one member. It is written as `"state"`, `["state", "brightness"]`, or a table.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct MemberBinding {
    /// An event has one, and an action has one for each argument.
    pub properties: Vec<PropertyBinding>,
    /// An action sends these whatever its arguments.
    pub payload: Properties,
    /// The binding for a device that cannot supply this one.
    pub otherwise: Option<Box<MemberBinding>>,
}

/// One property behind a member.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PropertyBinding {
    /// Its key or name. `color.hue` is a part of a composite.
    pub property: String,
    /// Whether true and false change places.
    pub invert: bool,
    /// The member's value is the device's value times this.
    pub scale: Option<f64>,
    /// The one of the property's words that is true. Every other word is read as false.
    pub on: Option<String>,
    /// The word that is written for false.
    pub off: Option<String>,
}

impl MemberBinding {
    pub(crate) fn plain(property: &str) -> Self {
        Self {
            properties: vec![PropertyBinding { property: property.into(), ..PropertyBinding::default() }],
            ..Self::default()
        }
    }

    /// Gives this binding and then each that stands in for it.
    pub(crate) fn alternatives(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |binding| binding.otherwise.as_deref())
    }

    fn of_parts<E: de::Error>(parts: Vec<Self>, payload: Properties) -> Result<Self, E> {
        if parts
            .iter()
            .any(|part| part.properties.len() != 1 || !part.payload.is_empty() || part.otherwise.is_some())
        {
            return Err(E::custom("each entry of the list names one property"));
        }
        Ok(Self {
            properties: parts.into_iter().flat_map(|part| part.properties).collect(),
            payload,
            otherwise: None,
        })
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Table {
    property: Option<String>,
    properties: Option<Vec<MemberBinding>>,
    invert: Option<bool>,
    scale: Option<f64>,
    on: Option<String>,
    off: Option<String>,
    #[serde(default)]
    payload: Properties,
    otherwise: Option<Box<MemberBinding>>,
}

// It is written out, because serde's untagged enums lose the cause and the place of an error.
impl<'de> Deserialize<'de> for MemberBinding {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(MemberBindingVisitor)
    }
}

struct MemberBindingVisitor;

impl<'de> Visitor<'de> for MemberBindingVisitor {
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
        let Table { property, properties, invert, scale, on, off, payload, otherwise } =
            Table::deserialize(MapAccessDeserializer::new(table))?;
        match (property, properties) {
            (Some(_), Some(_)) => Err(de::Error::custom("give `property` or `properties`, not both")),
            _ if off.is_some() && on.is_none() => Err(de::Error::custom("`off` goes with `on`")),
            (Some(property), None) => Ok(MemberBinding {
                properties: vec![PropertyBinding {
                    property,
                    invert: invert.unwrap_or(false),
                    scale,
                    on,
                    off,
                }],
                payload,
                otherwise,
            }),
            (None, _) if invert.is_some() || scale.is_some() => {
                Err(de::Error::custom("`invert` and `scale` go with `property`"))
            }
            (None, _) if on.is_some() => Err(de::Error::custom("`on` and `off` go with `property`")),
            (None, parts) => Ok(MemberBinding {
                otherwise,
                ..MemberBinding::of_parts(parts.unwrap_or_default(), payload)?
            }),
        }
    }
}

impl<'de> Deserialize<'de> for DeviceEntry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(DeviceEntryVisitor)
    }
}

struct DeviceEntryVisitor;

impl<'de> Visitor<'de> for DeviceEntryVisitor {
    type Value = DeviceEntry;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a device's name or address in quotes, or a table such as { kind = \"light\" }")
    }

    fn visit_str<E: de::Error>(self, device: &str) -> Result<DeviceEntry, E> {
        Ok(DeviceEntry::Declared(device.into()))
    }

    fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<DeviceEntry, A::Error> {
        DeviceTable::deserialize(MapAccessDeserializer::new(table)).map(DeviceEntry::Table)
    }
}

fn one_or_more<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    match Json::deserialize(deserializer)? {
        Json::String(one) => Ok(vec![one]),
        other => serde_json::from_value(other)
            .map_err(|_| de::Error::custom("this must be text in quotes, or a list of such")),
    }
}
