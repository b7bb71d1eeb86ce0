//! How a driver describes a device. The model is zigbee2mqtt's "exposes",
//! flattened, whatever the link.

use std::sync::Arc;

use protocol::Name;

use crate::Json;

#[derive(Clone, Debug, PartialEq)]
pub struct Device {
    /// What stays when the device is renamed. For Zigbee, the IEEE address:
    /// `0x` and 16 lower-case digits.
    pub id: Name,
    /// What people call it.
    pub name: Name,
    /// What it can do, shared between devices of one model; or why it cannot
    /// be used for now, in words that can follow "because".
    pub definition: Result<Arc<Definition>, Name>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Definition {
    pub vendor: Name,
    pub model: Name,
    /// No two have the same key.
    pub properties: Vec<Property>,
    pub skipped: Vec<Skipped>,
}

/// Something a device offers that no member can be bound to.
#[derive(Clone, Debug, PartialEq)]
pub struct Skipped {
    pub what: Name,
    pub reason: Name,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Property {
    /// The key in reports and writes, such as `state_left` or `fan_state`.
    pub key: Name,
    /// What it means, such as `state`. The key cannot be computed from this.
    pub name: Name,
    /// What it is a feature of: `light`, `switch`, `climate`, `cover`, `lock` or `fan`.
    pub kind: Option<Name>,
    pub endpoint: Option<Name>,
    pub access: Access,
    /// Each report of it is an occurrence, as with `action`, and not a state.
    pub momentary: bool,
    pub shape: Shape,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Access {
    pub reported: bool,
    pub settable: bool,
    /// The device can be asked for it.
    pub readable: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    Binary {
        on: Json,
        off: Json,
    },
    Numeric {
        min: Option<f64>,
        max: Option<f64>,
    },
    /// Only these can be written, but devices report others too.
    Enum(Vec<Json>),
    Text,
    /// A nested object.
    Composite(Vec<Property>),
}
