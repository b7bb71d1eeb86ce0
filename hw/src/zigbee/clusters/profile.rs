//! Which rows apply to one device, and the definition that follows from them.

use std::collections::BTreeSet;
use std::sync::Arc;

use protocol::Name;

use super::actions::{self, Gesture};
use super::quirks::{self, Quirk};
use super::standard::{KINDS, PLAIN_LIGHTS, PLUMBING, ROWS};
use super::{Meaning, PACKED, Presence, Row, Setter};
use crate::zigbee::record::{Cluster, Endpoint, Record};
use crate::zigbee::zcl::{attribute, cluster};
use crate::{Access, Definition, Json, Property, Shape, Skipped};

pub(super) const LINK_QUALITY: &str = "linkquality";

pub(crate) struct Profile {
    pub(crate) quirk: &'static Quirk,
    pub(crate) slots: Vec<Slot>,
    /// The endpoints and clusters whose commands are actions.
    pub(crate) buttons: BTreeSet<(u8, u16)>,
    pub(crate) definition: Arc<Definition>,
}

/// A row on one endpoint.
#[derive(Clone)]
pub(crate) struct Slot {
    pub(crate) key: Name,
    pub(crate) endpoint: u8,
    pub(crate) row: &'static Row,
    /// What the raw value is multiplied by, where the device says so.
    pub(super) factor: f64,
    gang: Option<Name>,
}

impl Profile {
    pub(crate) fn of(record: &Record) -> Self {
        let (vendor, model) = (record.vendor.as_deref(), record.model.as_deref());
        let quirk = quirks::find(vendor.unwrap_or_default(), model.unwrap_or_default());
        let mut profile =
            Self { quirk, slots: Vec::new(), buttons: BTreeSet::new(), definition: Arc::default() };
        profile.find_slots(record);
        profile.find_buttons(record);
        profile.definition = Arc::new(Definition {
            vendor: vendor.unwrap_or_default().into(),
            model: model.unwrap_or_default().into(),
            properties: profile.properties(record),
            skipped: profile.skipped(record),
        });
        profile
    }

    /// Whether it has a property besides the link's quality.
    pub(crate) fn is_useful(&self) -> bool {
        self.definition.properties.len() > 1
    }

    /// Every row that could apply, the quirk's first.
    pub(crate) fn rows(&self) -> impl Iterator<Item = &'static Row> + use<> {
        let quirk = self.quirk;
        let standard = ROWS.iter().filter(|row| !quirk.is_mute && !quirk.ignores.contains(&row.cluster));
        quirk.rows.iter().copied().flatten().chain(standard)
    }

    pub(super) fn gestures(&self) -> impl Iterator<Item = &'static Gesture> + use<> {
        let quirk = self.quirk;
        let standard = actions::STANDARD
            .iter()
            .filter(|gesture| !quirk.is_mute && !quirk.ignores.contains(&gesture.cluster));
        quirk.gestures.iter().chain(standard)
    }

    fn find_slots(&mut self, record: &Record) {
        let unknown = Cluster::default();
        let special = self.quirk.rows.iter().copied().flatten().count();
        for (index, row) in self.rows().enumerate() {
            let has_cluster = |endpoint: &&u8| record.cluster(**endpoint, row.cluster).is_some();
            let mut endpoints: Vec<u8> = record.endpoints.keys().filter(has_cluster).copied().collect();
            if endpoints.is_empty() && (self.quirk.is_mute || !row.is_readable()) {
                endpoints.push(1);
            }
            // A device has one battery, however many endpoints tell of it.
            if [cluster::POWER, PACKED].contains(&row.cluster) {
                endpoints.truncate(1);
            }
            for endpoint in endpoints {
                let known = record.cluster(endpoint, row.cluster).unwrap_or(&unknown);
                // Packed tags repeat what other attributes say; any other key has one source.
                let is_taken = self.slots.iter().any(|slot| {
                    (slot.endpoint, slot.row.key, slot.row.part) == (endpoint, row.key, row.part)
                        && slot.row.cluster != PACKED
                });
                if is_present(row, known) && (index < special || !is_taken) {
                    self.slots.push(Slot {
                        key: row.key.into(),
                        endpoint,
                        row,
                        factor: factor(row, known),
                        gang: None,
                    });
                }
            }
        }
        // The gangs of a switch are told apart as `state_l1`, `state_l2` and so on.
        let places: BTreeSet<_> = self.slots.iter().map(|slot| (slot.row.key, slot.endpoint)).collect();
        for slot in &mut self.slots {
            if places.iter().filter(|place| place.0 == slot.row.key).count() > 1 {
                slot.key = format!("{}_l{}", slot.row.key, slot.endpoint).into();
                slot.gang = Some(format!("l{}", slot.endpoint).into());
            }
        }
    }

    fn find_buttons(&mut self, record: &Record) {
        for (&id, endpoint) in &record.endpoints {
            for gesture in self.gestures() {
                let is_misfiled = self.quirk.ignores.contains(&gesture.cluster)
                    && endpoint.inputs.contains_key(&gesture.cluster);
                if endpoint.outputs.contains(&gesture.cluster) || is_misfiled {
                    self.buttons.insert((id, gesture.cluster));
                }
            }
        }
    }

    pub(super) fn action(&self, endpoint: u8, name: &str) -> Json {
        if self.quirk.numbers_buttons {
            format!("{endpoint}_{name}").into()
        } else if self.quirk.gestures.is_empty() && self.buttons.iter().any(|button| button.0 != endpoint) {
            format!("{name}_{endpoint}").into()
        } else {
            name.into()
        }
    }

    fn properties(&self, record: &Record) -> Vec<Property> {
        let mut properties: Vec<Property> = Vec::new();
        for slot in &self.slots {
            let mut property = self.property(slot, record);
            if let Some(part) = slot.row.part {
                let part = Property {
                    key: part.into(),
                    name: part.into(),
                    kind: None,
                    endpoint: None,
                    ..property.clone()
                };
                property.shape = Shape::Composite(vec![part]);
            }
            match (properties.iter_mut().find(|known| known.key == slot.key), property) {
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
        if !self.buttons.is_empty() && properties.iter().all(|known| known.key != actions::KEY) {
            let mut names = Vec::new();
            for &(endpoint, cluster) in &self.buttons {
                let gestures = self.gestures().filter(|gesture| gesture.cluster == cluster);
                names.extend(gestures.flat_map(Gesture::names).map(|name| self.action(endpoint, name)));
            }
            properties.push(reported(actions::KEY, Shape::Enum(names)));
        }
        properties.push(reported(LINK_QUALITY, Shape::Numeric { min: Some(0.0), max: Some(255.0) }));
        properties
    }

    fn property(&self, slot: &Slot, record: &Record) -> Property {
        let row = slot.row;
        let settable = !matches!(row.setter, Setter::None);
        let is_light = record.endpoints.get(&slot.endpoint).is_some_and(is_light);
        let kind = match KINDS.iter().find(|kind| kind.0 == row.cluster) {
            Some((cluster::ON_OFF, _)) if row.key != "state" => None,
            Some((cluster::ON_OFF, _)) if is_light => Some("light"),
            kind => kind.map(|kind| kind.1),
        };
        Property {
            key: slot.key.clone(),
            name: row.key.strip_prefix("fan_").unwrap_or(row.key).into(),
            kind: kind.map(Name::from),
            endpoint: slot.gang.clone(),
            access: Access { reported: true, settable, readable: row.is_readable() && !self.quirk.is_mute },
            momentary: row.key == actions::KEY,
            shape: shape(row, record.cluster(slot.endpoint, row.cluster)),
        }
    }

    fn skipped(&self, record: &Record) -> Vec<Skipped> {
        let is_known = |id: &u16| {
            *id == PACKED
                || PLUMBING.contains(id)
                || self.quirk.ignores.contains(id)
                || self.rows().any(|row| row.cluster == *id)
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

fn is_present(row: &Row, known: &Cluster) -> bool {
    let zone_type = known.constants.get(&attribute::ZONE_TYPE).map(|zone_type| *zone_type as u16);
    let covers = |row: &Row| matches!(row.presence, Presence::Zones(types) if zone_type.is_some_and(|it| types.contains(&it)));
    match row.presence {
        Presence::Always => true,
        Presence::IfAnswered => known.answered.contains(&row.attribute),
        Presence::Zones(_) => covers(row),
        Presence::OtherZones => !ROWS.iter().any(covers),
    }
}

fn factor(row: &Row, known: &Cluster) -> f64 {
    let constant = |id| known.constants.get(&id).copied().filter(|value| *value > 0.0).unwrap_or(1.0);
    match row.meaning {
        Meaning::Scaled(times, over, unit) => unit * constant(times) / constant(over),
        Meaning::Divided(divisor) => 1.0 / divisor,
        _ => 1.0,
    }
}

fn is_light(endpoint: &Endpoint) -> bool {
    endpoint.inputs.contains_key(&cluster::LEVEL)
        || endpoint.role.is_some_and(|role| PLAIN_LIGHTS.contains(&role))
}

fn shape(row: &Row, known: Option<&Cluster>) -> Shape {
    let words = |names: super::Names| Shape::Enum(names.iter().map(|name| name.1.into()).collect());
    match (row.meaning, row.setter) {
        (Meaning::Switch(on, off) | Meaning::Is(_, on, off), _) => {
            Shape::Binary { on: on.into(), off: off.into() }
        }
        (Meaning::Bit(_), _) => Shape::Binary { on: true.into(), off: false.into() },
        (Meaning::ClearBit(_), _) => Shape::Binary { on: false.into(), off: true.into() },
        (Meaning::Named(names) | Meaning::Flags(names), _) | (Meaning::Cover, Setter::Commands(names, _)) => {
            words(names)
        }
        _ => {
            let stated = row.limits.zip(known).and_then(|((min, max), known)| {
                let limit = |id| Some(known.constants.get(&id)? * factor(row, known));
                limit(min).zip(limit(max)).filter(|(min, max)| 0.0 < *min && min < max)
            });
            let (min, max) = stated.or(row.range).unzip();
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
        momentary: key == actions::KEY,
        shape,
    }
}
