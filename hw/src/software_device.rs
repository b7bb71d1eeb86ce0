//! Devices that exist only in the site file.

use std::sync::Arc;

use crate::{Access, Definition, Device, Property, Shape, Skipped, UnlistedKey};

/// A notifier's device. It has the properties `message`, which can also be bound as `notify`, and `title`.
pub fn notifier_device(name: &str, model: &str) -> Device {
    let text = |key: &str, name: &str| Property {
        key: key.into(),
        name: name.into(),
        kind: None,
        endpoint: None,
        access: Access { reported: false, settable: true, readable: false },
        momentary: false,
        shape: Shape::Text,
    };
    software_device(name, model, vec![text("message", "notify"), text("title", "title")])
}

/// A device that exists only in the site file, and so has no address but its name.
pub fn software_device(name: &str, model: &str, properties: Vec<Property>) -> Device {
    let mut definition =
        Definition { vendor: "Pantagruel".into(), model: model.into(), properties, skipped: Vec::new() };
    let skip = |key: &UnlistedKey| Skipped { what: key.path(), reason: "only Zigbee devices take it".into() };
    definition.skipped = definition.unlisted_keys().iter().map(skip).collect();
    Device { id: name.into(), name: name.into(), definition: Ok(Arc::new(definition)) }
}
