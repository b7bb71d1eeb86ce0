//! Converts ZCL frames to property values.

use std::time::Duration;

use protocol::Name;
use tokio::time::Instant;

use super::attributes::{AttributeValue, AttributeValues};
use super::converter::{Converter, EndpointMapping, LINK_QUALITY, OCCUPANCY, PRESENCE, STEP_SIZE};
use super::mapping::{ACTION, AQARA_TAGS, ValueConversion, name_of};
use super::memory::ConversionMemory;
use super::quirks::Dialect;
use super::security::add_keypad_details;
use crate::json::nearest_step;
use crate::plausibility::is_impossible;
use crate::zigbee::catalog::{ActionRule, CatalogProperty, ValueSource};
use crate::zigbee::wire::WireFormat;
use crate::zigbee::zcl::{ZclFrame, ZclValue, cluster};
use crate::{Json, Properties};

const ON_WITH_TIMED_OFF: u8 = 0x42;
const ARROW_RELEASE: u8 = 0x09;
/// The "on" that comes with a held arrow comes within this time.
const FALSE_ON_TIME: Duration = Duration::from_millis(700);
const HOLD_TIME: Duration = Duration::from_secs(1);
/// A button that has been down for longer has lost its release.
const MAX_HOLD_TIME: Duration = Duration::from_secs(60);
/// The attributes from this one on are not the standard's.
const FIRST_PROPRIETARY_ATTRIBUTE: u16 = 0x4000;

/// A frame from a device, with the values in it.
pub(crate) struct IncomingFrame<'a> {
    pub(crate) endpoint: u8,
    pub(crate) cluster: u16,
    pub(crate) frame: &'a ZclFrame,
    pub(crate) attributes: &'a AttributeValues,
    pub(crate) link_quality: u8,
}

/// What a frame means.
#[derive(Default)]
pub(crate) struct ConvertedFrame {
    pub(crate) properties: Properties,
    /// The readings that cannot be, and are left out.
    pub(crate) impossible: Properties,
    /// For each key, what is to be reported later in place of what was, if anything.
    pub(crate) delayed: Vec<(Name, Option<DelayedValue>)>,
}

/// A value that follows by itself, as the end of motion does for a sensor that never tells of it.
pub(crate) struct DelayedValue {
    pub(crate) after: Duration,
    pub(crate) value: Json,
}

impl Converter {
    pub(crate) fn convert(
        &self,
        incoming: &IncomingFrame<'_>,
        memory: &mut ConversionMemory,
    ) -> ConvertedFrame {
        let mut converted = ConvertedFrame::default();
        for value in &incoming.attributes.values {
            self.read_standard(incoming.endpoint, value, memory, &mut converted.properties);
            self.read_catalog(incoming.endpoint, value, &mut converted.properties);
        }
        self.read_action(incoming, memory, &mut converted.properties);
        let resets =
            self.resets().filter(|(key, _)| converted.properties.get(key.as_str()) == Some(&true.into()));
        converted
            .delayed
            .extend(resets.map(|(key, after)| (key, Some(DelayedValue { after, value: false.into() }))));
        self.read_dialect(incoming, memory, &mut converted);
        let properties = &mut converted.properties;
        if let Some(presence) = properties.get(PRESENCE).filter(|_| self.has_presence_as_occupancy()) {
            properties.insert(OCCUPANCY.into(), presence.clone());
        }
        properties.retain(|key, value| {
            let is_bogus = is_impossible(&self.definition, key, value) || self.is_aqara_glitch(key, value);
            converted.impossible.extend(is_bogus.then(|| (key.clone(), value.clone())));
            !is_bogus
        });
        if !properties.is_empty() {
            properties.insert(LINK_QUALITY.into(), incoming.link_quality.into());
        }
        converted
    }

    /// Aqara's sensors now and then send -100 degrees, or no pressure at all.
    fn is_aqara_glitch(&self, key: &str, value: &Json) -> bool {
        let possible = match key {
            "temperature" => -65.0..=65.0,
            "pressure" => 500.0..=2000.0,
            _ => return false,
        };
        self.is_aqara() && value.as_f64().is_some_and(|number| !possible.contains(&number))
    }

    fn read_standard(
        &self,
        endpoint: u8,
        attribute: &AttributeValue,
        memory: &mut ConversionMemory,
        properties: &mut Properties,
    ) {
        let &AttributeValue { cluster, id, ref value, is_proprietary } = attribute;
        let applies = |mapped: &&EndpointMapping| {
            (mapped.mapping.cluster, mapped.mapping.attribute) == (cluster, id)
                && (mapped.endpoint == endpoint || cluster == AQARA_TAGS)
                && !is_proprietary
                && !mapped.is_read_by_catalog
        };
        for mapped in self.endpoint_mappings.iter().filter(applies) {
            // A level is the one byte whose highest value devices do use.
            let is_full = cluster == cluster::LEVEL
                && mapped.kind == Some("cover")
                && value.value == ZclValue::Integer(255);
            let number = value.number().or(is_full.then_some(255.0));
            let mut converted = number.map_or(Json::Null, |number| mapped.convert(number));
            if let Some(level) = number.filter(|level| cluster == cluster::LEVEL && *level > 1.0) {
                memory.levels.insert(endpoint, level as u8);
            }
            if let Some(part) = mapped.mapping.part {
                let whole = memory.composites.entry(mapped.key.as_str()).or_insert(Json::Null);
                whole[part] = converted;
                converted = whole.clone();
            }
            properties.insert(mapped.key.to_string(), converted);
        }
    }

    fn read_catalog(&self, endpoint: u8, attribute: &AttributeValue, properties: &mut Properties) {
        let applies = |source: &&ValueSource| {
            let is_standard = source.manufacturer.is_none()
                && source.cluster < cluster::TUYA
                && source.id < FIRST_PROPRIETARY_ATTRIBUTE;
            (source.cluster, source.id) == (attribute.cluster, attribute.id)
                && source.endpoint.is_none_or(|own| own == endpoint)
                && !(attribute.is_proprietary && is_standard && !self.is_aqara())
        };
        for property in &self.catalog_properties {
            for source in property.sources.iter().filter(applies) {
                let value = raw_number(property, source, attribute).and_then(|raw| source.read.value_of(raw));
                properties.extend(value.map(|value| (property.key.to_string(), value)));
            }
        }
    }

    /// Whether this command would be a standard action if the device were known to send it.
    pub(crate) fn is_action(&self, cluster: u16, frame: &ZclFrame) -> bool {
        self.standard_action(cluster, frame).is_some()
    }

    fn standard_action(&self, cluster: u16, frame: &ZclFrame) -> Option<String> {
        let is_command = frame.cluster_specific && !frame.from_server && frame.manufacturer.is_none();
        self.action_mappings()
            .filter(|_| is_command)
            .find_map(|action_mapping| action_mapping.name(cluster, frame.command, &frame.payload))
    }

    fn read_action(
        &self,
        incoming: &IncomingFrame<'_>,
        memory: &mut ConversionMemory,
        properties: &mut Properties,
    ) {
        let &IncomingFrame { endpoint, cluster, frame, .. } = incoming;
        let fits = |rule: &&ActionRule| {
            (rule.cluster, rule.command) == (cluster, frame.command)
                && frame.cluster_specific
                // Makers are careless of the direction of their own commands.
                && (rule.from_server == frame.from_server || cluster >= cluster::FIRST_PROPRIETARY || frame.manufacturer.is_some())
                && rule.endpoint.is_none_or(|own| own == endpoint)
                && rule.after.as_deref().is_none_or(|after| memory.last_action.as_deref() == Some(after))
                && rule.fits_payload(&frame.payload)
        };
        let standard = self.standard_action(cluster, frame).map(|name| self.action(endpoint, &name));
        let Some(word) = standard.or_else(|| self.rules().iter().find(fits).map(|rule| rule.word(endpoint)))
        else {
            return;
        };
        properties.insert(ACTION.into(), word.as_str().into());
        memory.last_action = Some(word);
        if let (cluster::LEVEL, 0x02 | 0x06, Some(size)) = (cluster, frame.command, frame.payload.get(1)) {
            properties.extend(self.has_step_size().then(|| (STEP_SIZE.into(), (*size).into())));
        }
        if self.keypad_endpoint.is_some() {
            add_keypad_details(properties, cluster, frame);
        }
    }

    fn read_dialect(
        &self,
        incoming: &IncomingFrame<'_>,
        memory: &mut ConversionMemory,
        converted: &mut ConvertedFrame,
    ) {
        let (command, properties) = (
            Some(incoming.frame.command).filter(|_| incoming.frame.cluster_specific),
            &mut converted.properties,
        );
        match (self.quirk.dialect, incoming.cluster, command) {
            (Dialect::MotionAsTimedOn, cluster::ON_OFF, Some(ON_WITH_TIMED_OFF)) => {
                let Ok((_, tenths)) = <(u8, u16)>::decode(&incoming.frame.payload) else { return };
                properties.insert(OCCUPANCY.into(), true.into());
                let after = Duration::from_millis(100) * tenths.into();
                converted.delayed.push((OCCUPANCY.into(), Some(DelayedValue { after, value: false.into() })));
            }
            (Dialect::OnAfterArrow, cluster::SCENES, Some(ARROW_RELEASE)) => {
                memory.button_moved_at = Some(Instant::now())
            }
            (Dialect::OnAfterArrow, cluster::ON_OFF, Some(1))
                if memory.button_moved_at.is_some_and(|at| at.elapsed() < FALSE_ON_TIME) =>
            {
                properties.remove(ACTION);
            }
            (Dialect::DownAndUp, cluster::ON_OFF, None) => {
                for is_up in incoming
                    .attributes
                    .values
                    .iter()
                    .filter(|it| it.id == 0)
                    .map(|it| it.value.number() == Some(1.0))
                {
                    let hold = (!is_up).then(|| DelayedValue { after: HOLD_TIME, value: "hold".into() });
                    converted.delayed.push((ACTION.into(), hold));
                    let down_at = std::mem::replace(&mut memory.button_moved_at, (!is_up).then(Instant::now));
                    if let Some(time) =
                        down_at.map(|at| at.elapsed()).filter(|time| is_up && *time < MAX_HOLD_TIME)
                    {
                        properties.insert(
                            ACTION.into(),
                            if time < HOLD_TIME { "single" } else { "release" }.into(),
                        );
                    }
                }
            }
            _ => {}
        }
    }
}

fn raw_number(property: &CatalogProperty, source: &ValueSource, attribute: &AttributeValue) -> Option<f64> {
    if let Some((offset, length)) = source.bytes {
        let ZclValue::Bytes(bytes) = &attribute.value.value else { return None };
        return Some(
            bytes.get(offset..offset + length)?.iter().fold(0.0, |sum, byte| sum * 256.0 + f64::from(*byte)),
        );
    }
    let raw = attribute.value.number()?;
    // Many Tuya thermometers put a sixteen-bit negative number into their 32 bits.
    let is_frost = source.cluster == cluster::TUYA
        && property.name().contains("temperature")
        && (61440.0..65536.0).contains(&raw);
    Some(if is_frost { raw - 65536.0 } else { raw })
}

impl EndpointMapping {
    fn convert(&self, raw: f64) -> Json {
        let whole = raw as i64;
        let pick = |is_first, first: &str, second: &str| Json::from(if is_first { first } else { second });
        match self.mapping.conversion {
            ValueConversion::Switch(on, off) => pick(whole != 0, on, off),
            ValueConversion::Is(value, on, off) => pick(whole == value, on, off),
            ValueConversion::Cover | ValueConversion::InvertedPercent if !(0..=100).contains(&whole) => {
                Json::Null
            }
            ValueConversion::Cover => pick(whole != if self.is_inverted { 0 } else { 100 }, "OPEN", "CLOSE"),
            ValueConversion::LevelCover => pick(whole > 0, "OPEN", "CLOSE"),
            ValueConversion::AnyBit(mask) => (whole & i64::from(mask) != 0).into(),
            ValueConversion::NoBit(mask) => (whole & i64::from(mask) == 0).into(),
            ValueConversion::PartsPer(parts) => number(if raw < 1.0 { (raw * parts).round() } else { raw }),
            ValueConversion::Divided(_) if self.kind == Some("cover") => number((raw * self.factor).round()),
            ValueConversion::Divided(_) | ValueConversion::Scaled(..) => number(raw * self.factor),
            ValueConversion::Lux if whole == 0 => 0.into(),
            ValueConversion::Lux => number(10f64.powf((raw - 1.0) / 10_000.0).round()),
            ValueConversion::InvertedPercent => if self.is_inverted { whole } else { 100 - whole }.into(),
            ValueConversion::BatteryPercent(empty, full) => {
                number((100.0 * (raw - empty) / (full - empty)).clamp(0.0, 100.0).round())
            }
            ValueConversion::Named(names) => name_of(names, whole).into(),
            ValueConversion::Flags(names) => {
                names.iter().find(|(mask, _)| whole & mask != 0).or(names.last()).map(|name| name.1).into()
            }
        }
    }
}

/// Rounds to four decimals, and gives an integer where it can.
fn number(value: f64) -> Json {
    crate::json::number(nearest_step(value, 1e-4))
}
