//! What a site's devices have become, as `devices --format json` prints it.

use std::collections::BTreeMap;

use hw::{Json, Property, Shape};
use lang::analysis::{Range, SiteEntity};
use lang::trace::to_json;
use node::{Discovered, DiscoveredDevice};
use protocol::Name;
use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Inventory {
    pub devices: Vec<DeviceRow>,
    /// For each declared entity that has no device here, the reason.
    pub deviceless: BTreeMap<Name, String>,
    /// A sentence for each link or node whose devices are missing from the list.
    pub gaps: Vec<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "kind", rename = "device")]
pub(crate) struct DeviceRow {
    pub link: Name,
    pub node: Option<Name>,
    pub id: Name,
    pub name: Name,
    pub model: Option<String>,
    pub entities: Vec<EntityRow>,
    /// Why it is no entity.
    pub reason: Option<String>,
    /// For each bound interface that the device does not fit, the reason.
    pub refusals: BTreeMap<Name, String>,
    pub warnings: Vec<String>,
    /// What the program would ask of it, and only its link cannot send.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub beyond_link: Vec<String>,
    /// What the device offers, in words.
    pub properties: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct EntityRow {
    pub id: Name,
    pub interfaces: Vec<Name>,
    /// An undefined attribute is null.
    pub attributes: BTreeMap<Name, Json>,
    /// What the device says that its events can be and its actions take.
    #[serde(default)]
    pub ranges: BTreeMap<Name, Range>,
    /// For a declared entity, the interfaces that rules range over and that its device would otherwise have.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lost_interfaces: Vec<Name>,
}

impl Inventory {
    pub(crate) fn lost_interfaces(&self) -> BTreeMap<Name, Vec<Name>> {
        let entities = self.devices.iter().flat_map(|device| &device.entities);
        entities.map(|entity| (entity.id.clone(), entity.lost_interfaces.clone())).collect()
    }

    pub(crate) fn into_site_entities(self) -> Vec<SiteEntity> {
        let entities = self.devices.into_iter().flat_map(|device| device.entities).map(|mut entity| {
            entity
                .ranges
                .extend(entity.attributes.into_iter().map(|(name, value)| (name, Range::OneOf(vec![value]))));
            SiteEntity { entity: entity.id, interfaces: entity.interfaces, ranges: entity.ranges }
        });
        entities.collect()
    }

    /// `link` gives a link's name and node by its position.
    pub(crate) fn of(discovered: &Discovered<'_>, link: impl Fn(usize) -> (Name, Option<Name>)) -> Self {
        let row = |found: &DiscoveredDevice<'_>| DeviceRow {
            beyond_link: found.beyond_link(discovered.bindings),
            ..device_row(link(found.link), found)
        };
        Self {
            devices: discovered.devices.iter().map(row).collect(),
            deviceless: discovered
                .deviceless
                .iter()
                .map(|(declared, reason)| (declared.name.clone(), reason.clone()))
                .collect(),
            gaps: Vec::new(),
        }
    }

    /// Lists only the devices that are no entity.
    pub(crate) fn unbound(
        discovered: &Discovered<'_>,
        link: impl Fn(usize) -> (Name, Option<Name>),
    ) -> Vec<DeviceRow> {
        let unbound = discovered.devices.iter().filter(|found| found.entities.is_empty());
        unbound.map(|found| device_row(link(found.link), found)).collect()
    }
}

fn device_row((link, node): (Name, Option<Name>), found: &DiscoveredDevice<'_>) -> DeviceRow {
    let definition = found.device.definition.as_ref().ok();
    let entities = found.entities.iter().map(|entity| EntityRow {
        id: entity.arrival.entity.clone(),
        interfaces: entity.arrival.interfaces.clone(),
        ranges: entity.ranges(),
        lost_interfaces: entity.lost_interfaces.clone(),
        attributes: entity
            .arrival
            .attributes
            .iter()
            .map(|(name, value)| (name.clone(), value.as_ref().map_or(Json::Null, to_json)))
            .collect(),
    });
    let bindable = definition
        .iter()
        .flat_map(|definition| &definition.properties)
        .flat_map(|property| describe_property("", property));
    let skipped = definition
        .iter()
        .flat_map(|definition| &definition.skipped)
        .map(|skipped| format!("skipped {}: {}", skipped.what, skipped.reason));
    DeviceRow {
        link,
        node,
        id: found.device.id.clone(),
        name: found.name().clone(),
        model: definition
            .map(|definition| format!("{} {}", definition.vendor, definition.model).trim().to_owned()),
        entities: entities.collect(),
        reason: unbound_reason(found),
        refusals: found.refusals().iter().cloned().collect(),
        warnings: found.warnings.clone(),
        beyond_link: Vec::new(),
        properties: bindable.chain(skipped).collect(),
    }
}

pub(crate) fn unbound_reason(found: &DiscoveredDevice<'_>) -> Option<String> {
    found.entities.is_empty().then(|| match &found.device.definition {
        Err(reason) => reason.to_string(),
        Ok(_) if found.is_software => {
            "no declared entity has its name, and its table has no `interface`".into()
        }
        Ok(_) if found.refusals().is_empty() => {
            "no declared entity has its name, and the site file has no [bind] table".into()
        }
        Ok(_) => "it fits no bound interface".into(),
    })
}

fn describe_property(prefix: &str, property: &Property) -> Vec<String> {
    let key = format!("{prefix}{}", property.key);
    let shape = match &property.shape {
        Shape::Composite(parts) => {
            return parts.iter().flat_map(|part| describe_property(&format!("{key}."), part)).collect();
        }
        Shape::Binary { on, off } => format!("{on} or {off}"),
        Shape::Numeric { min: Some(min), max: Some(max) } => format!("a number from {min} to {max}"),
        Shape::Numeric { .. } => "a number".into(),
        Shape::Enum(values) => {
            format!("one of {}", values.iter().map(ToString::to_string).collect::<Vec<_>>().join(", "))
        }
        Shape::Text => "text".into(),
    };
    let uses = [
        (property.momentary, "momentary"),
        (property.access.reported, "reported"),
        (property.access.settable, "settable"),
    ];
    let uses: Vec<&str> = property
        .kind
        .as_deref()
        .into_iter()
        .chain(uses.into_iter().filter_map(|(has, word)| has.then_some(word)))
        .collect();
    vec![format!("property {key} ({}): {shape}", uses.join(", "))]
}
