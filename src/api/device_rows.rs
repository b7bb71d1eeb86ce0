//! The rows of `/api/devices`, which each node gives for its own.

use std::time::Instant;

use jiff::Timestamp;
use node::SurveyedDevice;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::values::{Time, strings};
use crate::inventory::unbound_reason;

/// A device behind a bridge, dongle or broker.
#[derive(Serialize, Deserialize, ToSchema)]
pub(super) struct Device {
    /// Its Zigbee address, or its name in the site file.
    id: String,
    /// The name that was chosen for it, or else its link's name for it.
    name: String,
    node: String,
    link: String,
    /// Whether it is a Zigbee device, which can be commissioned.
    zigbee: bool,
    /// Its vendor and model. It is null until its interview has ended.
    #[schema(required)]
    model: Option<String>,
    entities: Vec<DeviceEntity>,
    /// Why it is no entity, if it is none.
    #[schema(required)]
    reason: Option<String>,
    /// For each bound interface that it does not fit, why not.
    refusals: std::collections::BTreeMap<String, String>,
    warnings: Vec<String>,
    /// Whether neither it nor its link is known to be down.
    online: bool,
    /// Its charge in per cent.
    #[schema(required)]
    battery: Option<f32>,
    battery_low: bool,
    /// Its Zigbee link quality, up to 255.
    #[schema(required)]
    link_quality: Option<u8>,
    /// When it last reported, if it has since its node started.
    #[schema(required)]
    last_report: Option<Time>,
    /// When it joined, if it has since its node started.
    #[schema(required)]
    joined: Option<Time>,
    /// Whether it is a relay, which can be marked as a light.
    relay: bool,
    chosen: ChosenSettings,
}

/// An entity that a device has become.
#[derive(Serialize, Deserialize, ToSchema)]
struct DeviceEntity {
    entity: String,
    interfaces: Vec<String>,
}

/// What has been chosen for a device, in commissioning or in the site file.
#[derive(Serialize, Deserialize, ToSchema)]
struct ChosenSettings {
    #[schema(required)]
    name: Option<String>,
    #[schema(required)]
    floor: Option<String>,
    #[schema(required)]
    room: Option<String>,
    light: bool,
}

impl Device {
    pub(super) fn new(
        node: &str,
        SurveyedDevice { found, link, vitals, is_online }: SurveyedDevice<'_>,
    ) -> Self {
        let (definition, choice) = (found.device.definition.as_ref().ok(), &found.table);
        let time_of = |instant: Instant| {
            Time::from_unix_ms(Timestamp::now().as_millisecond() - instant.elapsed().as_millis() as i64)
        };
        let chosen = |attribute| {
            choice
                .attributes
                .get(attribute)
                .map(|json| json.as_str().map_or_else(|| json.to_string(), Into::into))
        };
        let arrivals = || found.entities.iter().map(|entity| &entity.arrival);
        let is_used = |attribute: &str| {
            arrivals().flat_map(|arrival| &arrival.attributes).any(|(name, _)| name == attribute)
        };
        let unused =
            (choice.attributes.keys().filter(|attribute| !found.entities.is_empty() && !is_used(attribute)))
                .map(|attribute| {
                    format!("its interfaces have no attribute `{attribute}`, so nothing uses its {attribute}")
                });
        Self {
            id: found.device.id.to_string(),
            name: found.name().to_string(),
            node: node.into(),
            link: link.name.to_string(),
            zigbee: link.pairs && !found.device.is_group(),
            model: definition
                .map(|definition| format!("{} {}", definition.vendor, definition.model).trim().into()),
            entities: arrivals()
                .map(|arrival| DeviceEntity {
                    entity: arrival.entity.to_string(),
                    interfaces: strings(&arrival.interfaces),
                })
                .collect(),
            reason: unbound_reason(found),
            refusals: (found.refusals().iter().filter(|_| found.entities.is_empty()))
                .map(|(interface, why)| (interface.to_string(), why.clone()))
                .collect(),
            warnings: found.warnings.iter().cloned().chain(unused).collect(),
            online: is_online,
            battery: vitals.battery,
            battery_low: vitals.is_battery_low,
            link_quality: vitals.link_quality,
            last_report: vitals.last_heard.map(time_of),
            joined: vitals.joined.map(time_of),
            relay: (definition.iter().flat_map(|definition| &definition.properties))
                .any(|property| property.kind.as_deref() == Some("switch")),
            chosen: ChosenSettings {
                name: choice.name.as_ref().map(ToString::to_string),
                floor: chosen("floor"),
                room: chosen("room"),
                light: choice.kind.as_deref() == Some("light"),
            },
        }
    }
}
