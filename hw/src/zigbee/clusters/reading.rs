//! From frames to property values.

use super::profile::LINK_QUALITY;
use super::{Meaning, Names, PACKED, Profile, Slot, actions};
use crate::zigbee::wire::{Dialect, Malformed, Many, Reader, Wire};
use crate::zigbee::zcl::commands::{self, Answer, Attribute, ReadResponse, ReportAttributes};
use crate::zigbee::zcl::{Frame, Typed, Value, attribute, cluster, kind};
use crate::{Json, Properties};

/// Aqara's oldest sensors send a structure, whose second item is what the others tag as 1.
const AQARA_STRUCT: u16 = 0xff02;

/// The values in one frame, however they were wrapped.
#[derive(Default)]
pub(crate) struct Readings {
    /// Cluster, attribute and value.
    pub(crate) values: Vec<(u16, u16, Typed)>,
    /// Why the rest of the frame could not be read.
    pub(crate) flaw: Option<Malformed>,
}

pub(crate) fn unpack(cluster: u16, frame: &Frame) -> Readings {
    let mut readings = Readings::default();
    let mut from = Reader::new(&frame.payload, Dialect::Plain);
    let attributes: Vec<Attribute>;
    (attributes, readings.flaw) = if frame.is::<ReportAttributes>() {
        Many::salvage(&mut from)
    } else if frame.is::<ReadResponse>() {
        let (answers, flaw) = Many::<Answer>::salvage(&mut from);
        let found =
            answers.into_iter().filter_map(|answer| Some(Attribute { id: answer.id, value: answer.value? }));
        (found.collect(), flaw)
    } else {
        from_command(cluster, frame).map_or_else(|flaw| (Vec::new(), Some(flaw)), |found| (found, None))
    };
    for Attribute { id, value } in attributes {
        match value.value {
            Value::Packed(_, tags) => {
                readings.values.extend(tags.into_iter().map(|(tag, value)| (PACKED, tag.into(), value)))
            }
            Value::Struct(items) if id == AQARA_STRUCT => {
                readings.values.extend(items.get(1).map(|item| (PACKED, 1, item.clone())))
            }
            // A maker's own attributes may reuse standard numbers, but Aqara sends its model this way.
            _ if frame.manufacturer.is_some() && cluster != cluster::BASIC => {}
            _ => readings.values.push((cluster, id, value)),
        }
    }
    readings
}

/// Some clusters send their state as a command.
fn from_command(cluster: u16, frame: &Frame) -> Result<Vec<Attribute>, Malformed> {
    Ok(match (cluster, frame.command) {
        _ if !frame.specific => Vec::new(),
        (cluster::ZONE, commands::ZONE_CHANGED) if frame.from_server => {
            let status = commands::ZoneChanged::decode(&frame.payload)?.status;
            vec![Attribute { id: attribute::ZONE_STATUS, value: Typed::integer(kind::MAP16, status) }]
        }
        (cluster::TUYA, command) if commands::TUYA_REPORTS.contains(&command) => {
            let points = commands::TuyaReport::decode(&frame.payload)?.points.0.into_iter();
            points
                .filter_map(|point| {
                    Some(Attribute { id: point.id.into(), value: Typed::integer(kind::U32, point.number()?) })
                })
                .collect()
        }
        _ => Vec::new(),
    })
}

impl Profile {
    /// What one frame says. `parts` remembers composite properties, which arrive piecemeal.
    pub(crate) fn interpret(&self, endpoint: u8, readings: &Readings, parts: &mut Properties) -> Properties {
        let mut properties = Properties::new();
        for (cluster, attribute, value) in &readings.values {
            let applies = |slot: &&Slot| {
                (slot.row.cluster, slot.row.attribute) == (*cluster, *attribute)
                    && (slot.endpoint == endpoint || *cluster == PACKED)
            };
            for slot in self.slots.iter().filter(applies) {
                let mut meant = value.number().map_or(Json::Null, |number| slot.meaning_of(number));
                if let Some(part) = slot.row.part {
                    let whole = parts.entry(slot.key.as_str()).or_insert(Json::Null);
                    whole[part] = meant;
                    meant = whole.clone();
                }
                properties.insert(slot.key.to_string(), meant);
            }
        }
        properties
    }

    /// Whether this command would be an action if the device were known to send it.
    pub(crate) fn is_gesture(&self, cluster: u16, frame: &Frame) -> bool {
        self.gesture(cluster, frame).is_some()
    }

    fn gesture(&self, cluster: u16, frame: &Frame) -> Option<String> {
        let is_command = frame.specific && !frame.from_server && frame.manufacturer.is_none();
        self.gestures()
            .filter(|_| is_command)
            .find_map(|gesture| gesture.name(cluster, frame.command, &frame.payload))
    }

    /// Adds the action that a frame stands for, and the link's quality if it says anything at all.
    pub(crate) fn complete(
        &self,
        properties: &mut Properties,
        (endpoint, cluster): (u8, u16),
        frame: &Frame,
        link_quality: u8,
    ) {
        if let Some(name) = self.gesture(cluster, frame) {
            properties.insert(actions::KEY.into(), self.action(endpoint, &name));
        }
        if !properties.is_empty() {
            properties.insert(LINK_QUALITY.into(), link_quality.into());
        }
    }
}

impl Slot {
    fn meaning_of(&self, raw: f64) -> Json {
        let whole = raw as i64;
        let pick = |is_first, first: &str, second: &str| Json::from(if is_first { first } else { second });
        match self.row.meaning {
            Meaning::Switch(on, off) => pick(whole != 0, on, off),
            Meaning::Is(value, on, off) => pick(whole == value, on, off),
            Meaning::Cover => pick(whole < 100, "OPEN", "CLOSE"),
            Meaning::Bit(bit) => (whole >> bit & 1 == 1).into(),
            Meaning::ClearBit(bit) => (whole >> bit & 1 == 0).into(),
            Meaning::Divided(_) | Meaning::Scaled(..) => number(raw * self.factor),
            Meaning::Lux if whole == 0 => 0.into(),
            Meaning::Lux => number(10f64.powf((raw - 1.0) / 10_000.0).round()),
            Meaning::Remainder if (0..=100).contains(&whole) => (100 - whole).into(),
            Meaning::Remainder => Json::Null,
            Meaning::Charge(empty, full) => {
                number((100.0 * (raw - empty) / (full - empty)).clamp(0.0, 100.0).round())
            }
            Meaning::Named(names) => name_of(names, whole).into(),
            Meaning::Flags(names) => {
                names.iter().find(|(mask, _)| whole & mask != 0).or(names.last()).map(|name| name.1).into()
            }
        }
    }
}

pub(super) fn name_of(names: Names, number: i64) -> Option<&'static str> {
    names.iter().find(|name| name.0 == number).map(|name| name.1)
}

/// To four decimals, and whole where it can be.
fn number(value: f64) -> Json {
    let value = (value * 10_000.0).round() / 10_000.0;
    if value.fract() == 0.0 { (value as i64).into() } else { value.into() }
}
