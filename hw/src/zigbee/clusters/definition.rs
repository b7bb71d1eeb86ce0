//! Describes a device from what applies to it.

use std::sync::Arc;

use protocol::Name;

use super::actions::ActionMapping;
use super::converter::{Converter, EndpointMapping, LINK_QUALITY, OCCUPANCY, STEP_SIZE};
use super::lighting::{COLOUR_PARTS, OPTIONS, relative_command};
use super::mapping::{ACTION, AQARA_TAGS, EnumNames, ValueConversion, WriteMethod};
use super::quirks::Dialect;
use super::security::{keypad_properties, siren_properties};
use super::standard::UTILITY_CLUSTERS;
use crate::zigbee::catalog::{CatalogProperty, TuyaPoints, profile_of};
use crate::zigbee::record::{ClusterRecord, DeviceRecord};
use crate::zigbee::zcl::cluster;
use crate::{Access, Definition, Json, Property, Shape, Skipped, UnlistedKey};

impl Converter {
    pub(crate) fn new(record: &DeviceRecord, tuya_points: &TuyaPoints) -> Self {
        let own_points = tuya_points.of(record.vendor.as_deref().unwrap_or_default());
        let mut converter = Self::select(record, profile_of(record), own_points);
        let mut definition = Definition {
            properties: converter.properties(record),
            ..Definition::clone(&converter.definition)
        };
        definition.skipped = converter.unknown_clusters(record);
        let unsendable =
            definition.unlisted_keys().into_iter().filter(|key| !converter.can_send(key, record));
        let skip = |key: UnlistedKey| Skipped {
            what: key.path(),
            reason: "the dongle driver cannot send it to this device".into(),
        };
        definition.skipped.extend(unsendable.map(skip));
        converter.definition = Arc::new(definition);
        converter
    }

    fn properties(&self, record: &DeviceRecord) -> Vec<Property> {
        let mut properties: Vec<Property> = Vec::new();
        for mapped in &self.endpoint_mappings {
            let mut property = self.standard_property(mapped, record);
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
            add(&mut properties, property);
        }
        for listed in &self.catalog_properties {
            let property = self.catalog_property(listed);
            // What is set through a data point is described by the catalog, whatever a stray cluster says.
            properties.retain(|known| known.key != property.key || !property.access.settable);
            add(&mut properties, property);
        }
        let has_occupancy =
            self.quirk.dialect == Dialect::MotionAsTimedOn || self.has_presence_as_occupancy();
        let extras = [
            has_occupancy.then(|| reported(OCCUPANCY, Shape::Binary { on: true.into(), off: false.into() })),
            self.action_words().map(|words| reported(ACTION, Shape::Enum(words))),
            self.has_step_size()
                .then(|| reported(STEP_SIZE, Shape::Numeric { min: Some(0.0), max: Some(255.0) })),
        ];
        let sirens = self.siren_endpoint.iter().flat_map(|_| siren_properties());
        let keypads = self.keypad_endpoint.iter().flat_map(|_| keypad_properties());
        for property in extras.into_iter().flatten().chain(sirens).chain(keypads) {
            add(&mut properties, property);
        }
        properties.push(reported(LINK_QUALITY, Shape::Numeric { min: Some(0.0), max: Some(255.0) }));
        properties
    }

    /// The words that its commands can be, if it sends any.
    fn action_words(&self) -> Option<Vec<Json>> {
        let (mut words, mut sends_commands) = (Vec::new(), !self.rules().is_empty());
        for &(endpoint, cluster) in &self.action_clusters {
            let mut action_mappings = self.action_mappings().filter(|it| it.cluster == cluster).peekable();
            sends_commands |= action_mappings.peek().is_some();
            words.extend(
                action_mappings.flat_map(ActionMapping::names).map(|name| self.action(endpoint, name)),
            );
        }
        for rule in self.rules() {
            let endpoints =
                self.action_clusters.iter().map(|it| it.0).chain([1]).filter(|_| rule.endpoint.is_none());
            words.extend(endpoints.chain(rule.endpoint).map(|endpoint| rule.word(endpoint)));
        }
        if self.quirk.dialect == Dialect::DownAndUp {
            words.extend(["single", "hold", "release"].map(String::from));
        }
        (sends_commands || !words.is_empty()).then(|| distinct(words.into_iter().map(Json::from)))
    }

    fn standard_property(&self, mapped: &EndpointMapping, record: &DeviceRecord) -> Property {
        let mapping = mapped.mapping;
        Property {
            key: mapped.key.clone(),
            name: mapping.key.strip_prefix("fan_").unwrap_or(mapping.key).into(),
            kind: mapped.kind.map(Name::from),
            endpoint: mapped.endpoint_suffix.clone(),
            access: Access {
                reported: true,
                settable: !matches!(mapping.write_method, WriteMethod::None),
                readable: mapping.is_readable() && !self.quirk.is_report_only,
            },
            momentary: mapping.key == ACTION,
            shape: shape(mapped, record.cluster(mapped.endpoint, mapping.cluster)),
        }
    }

    fn catalog_property(&self, listed: &CatalogProperty) -> Property {
        let is_action = listed.name() == ACTION;
        let shape = match (listed.binary.clone(), listed.settable_words().or(listed.words.clone())) {
            (Some((on, off)), _) => Shape::Binary { on, off },
            (None, Some(words)) => Shape::Enum(words),
            (None, None) if listed.sources.iter().any(|source| source.read.values().any(Json::is_string)) => {
                Shape::Enum(distinct(listed.sources.iter().flat_map(|source| source.read.values()).cloned()))
            }
            (None, None) => Shape::Numeric { min: listed.min, max: listed.max },
        };
        Property {
            key: listed.key.clone(),
            name: listed.name().clone(),
            kind: listed.kind.clone(),
            endpoint: listed.endpoint.clone(),
            access: Access {
                reported: !listed.sources.is_empty(),
                settable: listed.is_settable(),
                readable: listed.sources.iter().any(|source| self.is_readable(source)),
            },
            momentary: is_action,
            shape,
        }
    }

    /// Whether an unlisted key can be turned into a frame. Most need the standard cluster of what they act on.
    fn can_send(&self, key: &UnlistedKey, record: &DeviceRecord) -> bool {
        let name = key.property.name.as_str();
        let is_data_point =
            self.catalog_properties.iter().any(|it| it.key == key.acts_on && it.is_settable());
        let Some(mapped) =
            self.endpoint_mappings.iter().find(|it| it.key == key.acts_on).filter(|_| !is_data_point)
        else {
            return name.ends_with("_percent");
        };
        match relative_command(name, &1.into(), 0) {
            Some(command) => record.cluster(mapped.endpoint, command.cluster).is_some(),
            None if key.is_part => COLOUR_PARTS.contains(&name),
            None => {
                name.ends_with("_percent")
                    || (OPTIONS.contains(&name) && mapped.mapping.cluster != cluster::FAN)
            }
        }
    }

    fn unknown_clusters(&self, record: &DeviceRecord) -> Vec<Skipped> {
        let is_known = |id: &u16| {
            *id == AQARA_TAGS
                || UTILITY_CLUSTERS.contains(id)
                || self.quirk.ignores.contains(id)
                || self.mappings().any(|mapping| mapping.cluster == *id)
                || self.sources().any(|(_, source)| source.cluster == *id)
                || self.rules().iter().any(|rule| rule.cluster == *id)
        };
        let mut skipped = Vec::new();
        for (id, endpoint) in &record.endpoints {
            skipped.extend(endpoint.inputs.keys().filter(|cluster| !is_known(cluster)).map(|cluster| {
                Skipped {
                    what: format!("cluster {cluster:#06x} on endpoint {id}").into(),
                    reason: match *cluster {
                        cluster::TUYA => {
                            "its data points are not known; the site file can give them under [dongle.tuya]"
                                .into()
                        }
                        _ => "the dongle driver does not know it".into(),
                    },
                }
            }));
        }
        skipped
    }
}

/// Adds a property, or widens the one that already has its key.
fn add(properties: &mut Vec<Property>, property: Property) {
    let Some(known) = properties.iter_mut().find(|known| known.key == property.key) else {
        return properties.push(property);
    };
    known.access.readable |= property.access.readable;
    match (&mut known.shape, property.shape) {
        (Shape::Composite(parts), Shape::Composite(more)) => parts.extend(more),
        (Shape::Enum(words), Shape::Enum(more)) if !known.access.settable => {
            *words = distinct(words.drain(..).chain(more))
        }
        _ => {}
    }
}

fn distinct(values: impl Iterator<Item = Json>) -> Vec<Json> {
    let mut seen = foldhash::HashSet::default();
    values.filter(|value| seen.insert(value.clone())).collect()
}

fn shape(mapped: &EndpointMapping, known: Option<&ClusterRecord>) -> Shape {
    let mapping = mapped.mapping;
    let words = |names: EnumNames| Shape::Enum(names.iter().map(|name| name.1.into()).collect());
    match (mapping.conversion, mapping.write_method) {
        (ValueConversion::Switch(on, off) | ValueConversion::Is(_, on, off), _) => {
            Shape::Binary { on: on.into(), off: off.into() }
        }
        (ValueConversion::AnyBit(_), _) => Shape::Binary { on: true.into(), off: false.into() },
        (ValueConversion::NoBit(_), _) => Shape::Binary { on: false.into(), off: true.into() },
        (ValueConversion::Named(names) | ValueConversion::Flags(names), _)
        | (
            ValueConversion::Cover | ValueConversion::LevelCover,
            WriteMethod::Commands(names, _) | WriteMethod::Levels(names),
        ) => words(names),
        _ => {
            let stated = mapping.limits.zip(known).and_then(|((min, max), known)| {
                let limit = |id| Some(known.constants.get(&id)? * mapped.factor);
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
        momentary: key.starts_with(ACTION),
        shape,
    }
}
