//! Finds which mappings apply to one device, and the definition that follows from them.

use std::collections::BTreeSet;
use std::sync::Arc;

use protocol::Name;

use super::actions::{self, ActionMapping};
use super::mapping::{
    ACTION, AQARA_TAGS, Applicability, AttributeMapping, EnumNames, ValueConversion, WriteMethod,
};
use super::quirks::{self, Quirk};
use super::standard::{KINDS, MAPPINGS, PLAIN_LIGHTS, UTILITY_CLUSTERS};
use crate::zigbee::record::{ClusterRecord, DeviceRecord, EndpointRecord};
use crate::zigbee::zcl::{attribute, cluster};
use crate::{Access, Definition, Json, Property, Shape, Skipped};

pub(super) const LINK_QUALITY: &str = "linkquality";

/// Converts between one device's ZCL frames and its properties.
pub(crate) struct Converter {
    pub(crate) quirk: &'static Quirk,
    pub(crate) endpoint_mappings: Vec<EndpointMapping>,
    /// The endpoints and clusters whose commands are actions.
    pub(crate) action_clusters: BTreeSet<(u8, u16)>,
    pub(crate) definition: Arc<Definition>,
}

/// A mapping as it applies to one endpoint of a device.
#[derive(Clone)]
pub(crate) struct EndpointMapping {
    pub(crate) key: Name,
    pub(crate) endpoint: u8,
    pub(crate) mapping: &'static AttributeMapping,
    /// What the raw value is multiplied by, where the device says so.
    pub(super) factor: f64,
    /// The suffix, such as `l2`, of a property that several endpoints have.
    endpoint_suffix: Option<Name>,
}

impl Converter {
    pub(crate) fn new(record: &DeviceRecord) -> Self {
        let (vendor, model) = (record.vendor.as_deref(), record.model.as_deref());
        let quirk = quirks::find(vendor.unwrap_or_default(), model.unwrap_or_default());
        let mut converter = Self {
            quirk,
            endpoint_mappings: Vec::new(),
            action_clusters: BTreeSet::new(),
            definition: Arc::default(),
        };
        converter.find_endpoint_mappings(record);
        converter.find_action_clusters(record);
        converter.definition = Arc::new(Definition {
            vendor: vendor.unwrap_or_default().into(),
            model: model.unwrap_or_default().into(),
            properties: converter.properties(record),
            skipped: converter.skipped(record),
        });
        converter
    }

    /// Whether it has a property besides the link's quality.
    pub(crate) fn has_own_properties(&self) -> bool {
        self.definition.properties.len() > 1
    }

    /// Every mapping that could apply, with the quirk's first.
    pub(crate) fn mappings(&self) -> impl Iterator<Item = &'static AttributeMapping> + use<> {
        let quirk = self.quirk;
        let standard = MAPPINGS
            .iter()
            .filter(|mapping| !quirk.is_report_only && !quirk.ignores.contains(&mapping.cluster));
        quirk.mappings.iter().copied().flatten().chain(standard)
    }

    pub(super) fn action_mappings(&self) -> impl Iterator<Item = &'static ActionMapping> + use<> {
        let quirk = self.quirk;
        let standard = actions::STANDARD.iter().filter(|action_mapping| {
            !quirk.is_report_only && !quirk.ignores.contains(&action_mapping.cluster)
        });
        quirk.action_mappings.iter().chain(standard)
    }

    fn find_endpoint_mappings(&mut self, record: &DeviceRecord) {
        let unknown = ClusterRecord::default();
        let quirk_count = self.quirk.mappings.iter().copied().flatten().count();
        for (index, mapping) in self.mappings().enumerate() {
            let has_cluster = |endpoint: &&u8| record.cluster(**endpoint, mapping.cluster).is_some();
            let mut endpoints: Vec<u8> = record.endpoints.keys().filter(has_cluster).copied().collect();
            if endpoints.is_empty() && (self.quirk.is_report_only || !mapping.is_readable()) {
                endpoints.push(1);
            }
            // A device has one battery, however many endpoints tell of it.
            if [cluster::POWER_CONFIGURATION, AQARA_TAGS].contains(&mapping.cluster) {
                endpoints.truncate(1);
            }
            for endpoint in endpoints {
                let known = record.cluster(endpoint, mapping.cluster).unwrap_or(&unknown);
                // Packed tags repeat what other attributes say; any other key has one source.
                let is_taken = self.endpoint_mappings.iter().any(|mapped| {
                    (mapped.endpoint, mapped.mapping.key, mapped.mapping.part)
                        == (endpoint, mapping.key, mapping.part)
                        && mapped.mapping.cluster != AQARA_TAGS
                });
                if is_present(mapping, known) && (index < quirk_count || !is_taken) {
                    self.endpoint_mappings.push(EndpointMapping {
                        key: mapping.key.into(),
                        endpoint,
                        mapping,
                        factor: factor(mapping, known),
                        endpoint_suffix: None,
                    });
                }
            }
        }
        // The gangs of a switch are told apart as `state_l1`, `state_l2` and so on.
        let endpoints_by_key: BTreeSet<_> =
            self.endpoint_mappings.iter().map(|mapped| (mapped.mapping.key, mapped.endpoint)).collect();
        for mapped in &mut self.endpoint_mappings {
            if endpoints_by_key.iter().filter(|(key, _)| *key == mapped.mapping.key).count() > 1 {
                mapped.key = format!("{}_l{}", mapped.mapping.key, mapped.endpoint).into();
                mapped.endpoint_suffix = Some(format!("l{}", mapped.endpoint).into());
            }
        }
    }

    fn find_action_clusters(&mut self, record: &DeviceRecord) {
        for (&id, endpoint) in &record.endpoints {
            for action_mapping in self.action_mappings() {
                let is_listed_as_input = self.quirk.ignores.contains(&action_mapping.cluster)
                    && endpoint.inputs.contains_key(&action_mapping.cluster);
                if endpoint.outputs.contains(&action_mapping.cluster) || is_listed_as_input {
                    self.action_clusters.insert((id, action_mapping.cluster));
                }
            }
        }
    }

    pub(super) fn action(&self, endpoint: u8, name: &str) -> Json {
        if self.quirk.numbers_buttons {
            format!("{endpoint}_{name}").into()
        } else if self.quirk.action_mappings.is_empty()
            && self.action_clusters.iter().any(|(other, _)| *other != endpoint)
        {
            format!("{name}_{endpoint}").into()
        } else {
            name.into()
        }
    }

    fn properties(&self, record: &DeviceRecord) -> Vec<Property> {
        let mut properties: Vec<Property> = Vec::new();
        for mapped in &self.endpoint_mappings {
            let mut property = self.property(mapped, record);
            if let Some(part) = mapped.mapping.part {
                let part = Property {
                    key: part.into(),
                    name: part.into(),
                    kind: None,
                    endpoint: None,
                    ..property.clone()
                };
                property.shape = Shape::Composite(vec![part]);
            }
            match (properties.iter_mut().find(|known| known.key == mapped.key), property) {
                (None, property) => properties.push(property),
                (
                    Some(Property { shape: Shape::Composite(parts), .. }),
                    Property { shape: Shape::Composite(more), .. },
                ) => {
                    parts.extend(more);
                }
                (Some(_), _) => {}
            }
        }
        if !self.action_clusters.is_empty() && properties.iter().all(|known| known.key != ACTION) {
            let mut names = Vec::new();
            for &(endpoint, cluster) in &self.action_clusters {
                let action_mappings = self.action_mappings().filter(|it| it.cluster == cluster);
                names.extend(
                    action_mappings.flat_map(ActionMapping::names).map(|name| self.action(endpoint, name)),
                );
            }
            properties.push(reported(ACTION, Shape::Enum(names)));
        }
        properties.push(reported(LINK_QUALITY, Shape::Numeric { min: Some(0.0), max: Some(255.0) }));
        properties
    }

    fn property(&self, mapped: &EndpointMapping, record: &DeviceRecord) -> Property {
        let mapping = mapped.mapping;
        let settable = !matches!(mapping.write_method, WriteMethod::None);
        let is_light = record.endpoints.get(&mapped.endpoint).is_some_and(is_light);
        let kind = match KINDS.iter().find(|kind| kind.0 == mapping.cluster) {
            Some((cluster::ON_OFF, _)) if mapping.key != "state" => None,
            Some((cluster::ON_OFF, _)) if is_light => Some("light"),
            kind => kind.map(|kind| kind.1),
        };
        Property {
            key: mapped.key.clone(),
            name: mapping.key.strip_prefix("fan_").unwrap_or(mapping.key).into(),
            kind: kind.map(Name::from),
            endpoint: mapped.endpoint_suffix.clone(),
            access: Access {
                reported: true,
                settable,
                readable: mapping.is_readable() && !self.quirk.is_report_only,
            },
            momentary: mapping.key == ACTION,
            shape: shape(mapping, record.cluster(mapped.endpoint, mapping.cluster)),
        }
    }

    fn skipped(&self, record: &DeviceRecord) -> Vec<Skipped> {
        let is_known = |id: &u16| {
            *id == AQARA_TAGS
                || UTILITY_CLUSTERS.contains(id)
                || self.quirk.ignores.contains(id)
                || self.mappings().any(|mapping| mapping.cluster == *id)
        };
        let mut skipped = Vec::new();
        for (id, endpoint) in &record.endpoints {
            skipped.extend(endpoint.inputs.keys().filter(|cluster| !is_known(cluster)).map(|cluster| {
                Skipped {
                    what: format!("cluster {cluster:#06x} on endpoint {id}").into(),
                    reason: "the dongle driver does not know it".into(),
                }
            }));
        }
        skipped
    }
}

fn is_present(mapping: &AttributeMapping, known: &ClusterRecord) -> bool {
    let zone_type = known.constants.get(&attribute::ZONE_TYPE).map(|zone_type| *zone_type as u16);
    let covers = |mapping: &AttributeMapping| match mapping.applicability {
        Applicability::Zones(types) => zone_type.is_some_and(|it| types.contains(&it)),
        _ => false,
    };
    match mapping.applicability {
        Applicability::Always => true,
        Applicability::IfSupported => known.supported_attributes.contains(&mapping.attribute),
        Applicability::Zones(_) => covers(mapping),
        Applicability::OtherZones => !MAPPINGS.iter().any(covers),
    }
}

fn factor(mapping: &AttributeMapping, known: &ClusterRecord) -> f64 {
    let constant = |id| known.constants.get(&id).copied().filter(|value| *value > 0.0).unwrap_or(1.0);
    match mapping.conversion {
        ValueConversion::Scaled(times, over, unit) => unit * constant(times) / constant(over),
        ValueConversion::Divided(divisor) => 1.0 / divisor,
        _ => 1.0,
    }
}

fn is_light(endpoint: &EndpointRecord) -> bool {
    endpoint.inputs.contains_key(&cluster::LEVEL)
        || endpoint.endpoint_type.is_some_and(|it| PLAIN_LIGHTS.contains(&it.into()))
}

fn shape(mapping: &AttributeMapping, known: Option<&ClusterRecord>) -> Shape {
    let words = |names: EnumNames| Shape::Enum(names.iter().map(|name| name.1.into()).collect());
    match (mapping.conversion, mapping.write_method) {
        (ValueConversion::Switch(on, off) | ValueConversion::Is(_, on, off), _) => {
            Shape::Binary { on: on.into(), off: off.into() }
        }
        (ValueConversion::Bit(_), _) => Shape::Binary { on: true.into(), off: false.into() },
        (ValueConversion::ClearBit(_), _) => Shape::Binary { on: false.into(), off: true.into() },
        (ValueConversion::Named(names) | ValueConversion::Flags(names), _)
        | (ValueConversion::Cover, WriteMethod::Commands(names, _)) => words(names),
        _ => {
            let stated = mapping.limits.zip(known).and_then(|((min, max), known)| {
                let limit = |id| Some(known.constants.get(&id)? * factor(mapping, known));
                limit(min).zip(limit(max)).filter(|(min, max)| 0.0 < *min && min < max)
            });
            let (min, max) = stated.or(mapping.range).unzip();
            Shape::Numeric { min, max }
        }
    }
}

fn reported(key: &'static str, shape: Shape) -> Property {
    Property {
        key: key.into(),
        name: key.into(),
        kind: None,
        endpoint: None,
        access: Access { reported: true, settable: false, readable: false },
        momentary: key == ACTION,
        shape,
    }
}
