//! How a driver describes a device. The model is zigbee2mqtt's "exposes",
//! flattened, whatever the link.

use std::sync::Arc;

use protocol::Name;

use crate::Json;

/// A device that a driver can reach.
#[derive(Clone, Debug, PartialEq)]
pub struct Device {
    /// The identifier that survives a rename. For Zigbee it is the IEEE address: `0x` and 16 lower-case
    /// digits.
    pub id: Name,
    /// The name that people call it by.
    pub name: Name,
    /// What it can do, which devices of one model share. The error says why it cannot be used for now, in
    /// words that can follow "because".
    pub definition: Result<Arc<Definition>, Name>,
}

/// A group's id is this and its number.
pub(crate) const GROUP_PREFIX: &str = "group-";

/// Says whether a device's id stands for a zigbee2mqtt group.
pub fn is_group_id(id: &str) -> bool {
    id.strip_prefix(GROUP_PREFIX).is_some_and(|number| number.parse::<u16>().is_ok())
}

impl Device {
    /// Whether it stands for a zigbee2mqtt group, whose members are listed too.
    pub fn is_group(&self) -> bool {
        is_group_id(&self.id)
    }
}

/// What devices of one model can report and be told.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Definition {
    /// The manufacturer's name.
    pub vendor: Name,
    /// The model's name.
    pub model: Name,
    /// The properties, of which no two have the same key.
    pub properties: Vec<Property>,
    /// What the device offers besides, and the driver cannot use.
    pub skipped: Vec<Skipped>,
}

/// Something that a device offers, and that the driver cannot make a property of.
#[derive(Clone, Debug, PartialEq)]
pub struct Skipped {
    /// Its key, or a description such as "cluster 0xfc57 on endpoint 1".
    pub what: Name,
    /// Why it cannot be used.
    pub reason: Name,
}

/// One value that a device reports or can be set to.
#[derive(Clone, Debug, PartialEq)]
pub struct Property {
    /// The key in reports and writes, such as `state_left` or `fan_state`.
    pub key: Name,
    /// What it means, such as `state`. The key cannot be computed from this.
    pub name: Name,
    /// What it is a feature of: `light`, `switch`, `climate`, `cover`, `lock` or `fan`.
    pub kind: Option<Name>,
    /// The part of the device that it belongs to, such as `left` or `l2` of a double switch.
    pub endpoint: Option<Name>,
    /// What can be done with it.
    pub access: Access,
    /// Each report of it is an occurrence, as with `action`, and not a state.
    pub momentary: bool,
    /// The values that it takes.
    pub shape: Shape,
}

/// What can be done with a property.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Access {
    /// The device reports it.
    pub reported: bool,
    /// It can be written.
    pub settable: bool,
    /// The device can be asked for it.
    pub readable: bool,
}

/// The type of a property's values.
#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    /// One of two values.
    Binary {
        /// The value that means true, such as `"ON"`.
        on: Json,
        /// The value that means false.
        off: Json,
    },
    /// A number.
    Numeric {
        /// The least value that can be written.
        min: Option<f64>,
        /// The greatest value that can be written.
        max: Option<f64>,
    },
    /// One of a list of values. Only these can be written, but devices report others too.
    Enum(Vec<Json>),
    /// Any text.
    Text,
    /// A nested object.
    Composite(Vec<Property>),
}
