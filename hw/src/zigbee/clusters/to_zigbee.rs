//! Converts property values to ZCL frames.

use std::sync::atomic::{AtomicU16, Ordering};

use super::converter::{Converter, EndpointMapping};
use super::lighting::{self, LightCommand, OPTIONS};
use super::mapping::{AttributeMapping, ValueConversion, WriteMethod, number_of};
use super::memory::ConversionMemory;
use super::security::{self, ARM_MODE, KeypadFrames, SQUAWK, WARNING};
use crate::zigbee::catalog::DataPointWrite;
use crate::zigbee::wire::{Repeated, TrailingBytes, WireFormat};
use crate::zigbee::zcl::commands::{
    AttributeRecord, BigEndian, DataPoint, MOVE_TO_LEVEL_WITH_ON_OFF, TuyaReport, WriteAttributes, tuya_type,
};
use crate::zigbee::zcl::{TypedValue, ZclFrame, cluster, data_type};
use crate::{Json, Properties};

const OFF: u8 = 0x00;
const ON: u8 = 0x01;
const ON_WITH_TIMED_OFF: u8 = 0x42;
const FULL_LEVEL: u8 = 254;

/// Some Tuya devices ignore a write that has the number of the last.
static TUYA_SEQUENCE: AtomicU16 = AtomicU16::new(1);

/// One frame of a write.
pub(crate) struct OutgoingFrame {
    pub(crate) endpoint: u8,
    pub(crate) cluster: u16,
    pub(crate) frame: ZclFrame,
    /// It answers a request of the device's, and so has its sequence number already.
    pub(crate) is_response: bool,
}

impl OutgoingFrame {
    fn new(endpoint: u8, cluster: u16, frame: ZclFrame) -> Self {
        Self { endpoint, cluster, frame, is_response: false }
    }

    fn command(&self) -> Option<(u16, u8)> {
        self.frame.cluster_specific.then_some((self.cluster, self.frame.command))
    }
}

/// Why a write cannot be turned into frames.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ConversionError {
    #[error("`{key}` cannot be {value}")]
    InvalidValue { key: String, value: Json },
    #[error("`{key}` cannot be set to {value} on this device")]
    NotWritable { key: String, value: Json },
}

/// A value is not one that its attribute can take.
struct InvalidValue;

/// The times in a write, in tenths of a second.
struct WriteTimes {
    transition: u16,
    on: Option<u16>,
    off_wait: Option<u16>,
}

impl Converter {
    /// The frames that set `properties`, or why they cannot be set.
    pub(crate) fn to_frames(
        &self,
        properties: &Properties,
        memory: &mut ConversionMemory,
    ) -> Result<Vec<OutgoingFrame>, ConversionError> {
        let invalid =
            |key: &str, value: &Json| ConversionError::InvalidValue { key: key.into(), value: value.clone() };
        let tenths = |key| {
            properties
                .get(key)
                .and_then(Json::as_f64)
                .map(|seconds| (seconds * 10.0).round().min(65534.0) as u16)
        };
        let times = WriteTimes {
            transition: tenths("transition").unwrap_or(0),
            on: tenths("on_time"),
            off_wait: tenths("off_wait_time"),
        };
        let (mut rest, mut frames) = (properties.clone(), Vec::new());
        let relative =
            self.take_unlisted(&mut rest, &times).map_err(|key| invalid(&key, &properties[&key]))?;
        for property in self.catalog_properties.iter().filter(|it| it.is_settable()) {
            if let Some(value) = rest.remove(property.key.as_str()) {
                let (command, points) =
                    property.data_points(&value).ok_or_else(|| invalid(&property.key, &value))?;
                frames.extend(points.iter().map(|point| {
                    OutgoingFrame::new(self.tuya_endpoint, cluster::TUYA, tuya_frame(command, point))
                }));
            }
        }
        for mapped in &self.endpoint_mappings {
            let Some(value) = rest.get(mapped.key.as_str()) else { continue };
            if let Some(frame) =
                mapped.frame(value, &times).map_err(|InvalidValue| invalid(&mapped.key, value))?
            {
                frames.push(OutgoingFrame::new(mapped.endpoint, mapped.mapping.cluster, frame));
                rest.remove(mapped.key.as_str());
            }
        }
        for (key, value) in rest {
            match self.security_frames(&key, &value, memory) {
                Some(more) => frames.extend(more.map_err(|InvalidValue| invalid(&key, &value))?),
                None => return Err(ConversionError::NotWritable { key, value }),
            }
        }
        let mut frames = without_flicker(frames);
        frames.iter_mut().for_each(|outgoing| self.fade_if_asked(outgoing, &times, memory));
        frames.extend(relative);
        Ok(frames)
    }

    /// Takes the unlisted keys out of a write. Steps and moves become frames, and the others become values of
    /// listed properties. The error is a key whose value is wrong.
    fn take_unlisted(&self, rest: &mut Properties, times: &WriteTimes) -> Result<Vec<OutgoingFrame>, String> {
        let listed = |key: &str| self.definition.properties.iter().find(|it| it.key == key);
        for (key, value) in rest.iter_mut() {
            if let Some(native) = listed(key).and_then(|property| lighting::native_value(property, value)) {
                *value = native;
            }
        }
        let mut frames = Vec::new();
        if rest.keys().all(|key| listed(key).is_some()) {
            return Ok(frames);
        }
        for unlisted in self.definition.unlisted_keys() {
            let (key, name) = (unlisted.property.key.as_str(), unlisted.property.name.as_str());
            let is_skipped = self.definition.skipped.iter().any(|skipped| skipped.what == key);
            let Some(value) = (!unlisted.is_part && !is_skipped).then(|| rest.remove(key)).flatten() else {
                continue;
            };
            if name.ends_with("_percent") {
                let level =
                    listed(&unlisted.acts_on).and_then(|property| lighting::from_percent(property, &value));
                rest.insert(unlisted.acts_on.to_string(), level.ok_or(key)?);
            } else if !OPTIONS.contains(&name) {
                let mapped =
                    self.endpoint_mappings.iter().find(|it| it.key == unlisted.acts_on).ok_or(key)?;
                let LightCommand { cluster, id, payload } =
                    lighting::relative_command(name, &value, times.transition).ok_or(key)?;
                frames.push(OutgoingFrame::new(
                    mapped.endpoint,
                    cluster,
                    ZclFrame::cluster_specific(id, &TrailingBytes(payload)),
                ));
            }
        }
        Ok(frames)
    }

    /// Gives `None` if the key is no siren's or keypad's.
    fn security_frames(
        &self,
        key: &str,
        value: &Json,
        memory: &mut ConversionMemory,
    ) -> Option<Result<Vec<OutgoingFrame>, InvalidValue>> {
        let is_reversed = self.profile.as_ref().is_some_and(|profile| profile.is_warning_reversed);
        let frames = match (key, self.siren_endpoint, self.keypad_endpoint) {
            (WARNING | SQUAWK, Some(endpoint), _) => {
                let frame = if key == WARNING {
                    security::warning_frame(value, is_reversed)
                } else {
                    security::squawk_frame(value)
                };
                frame.map(|frame| vec![OutgoingFrame::new(endpoint, cluster::IAS_WARNING, frame)])
            }
            (ARM_MODE, _, Some(endpoint)) => {
                security::keypad_frames(value).map(|KeypadFrames { answer, status }| {
                    let outgoing = |frame| OutgoingFrame::new(endpoint, cluster::IAS_ACE, frame);
                    memory.panel_status = status.as_ref().map(|status| status.0).or(memory.panel_status);
                    let answer = answer.map(|frame| OutgoingFrame { is_response: true, ..outgoing(frame) });
                    answer.into_iter().chain(status.map(|status| outgoing(status.1))).collect()
                })
            }
            _ => return None,
        };
        Some(frames.ok_or(InvalidValue))
    }

    /// "On" and "off" have no transition, so with one they are sent as levels. The lamp then forgets its level,
    /// and is given that back when it is next switched on.
    fn fade_if_asked(&self, outgoing: &mut OutgoingFrame, times: &WriteTimes, memory: &mut ConversionMemory) {
        let endpoint = outgoing.endpoint;
        let is_dimmable =
            self.endpoint_mappings.iter().any(|it| (it.endpoint, it.mapping.key) == (endpoint, "brightness"));
        let fades = is_dimmable && times.transition > 0;
        let last_level = memory.levels.get(&endpoint).copied().unwrap_or(FULL_LEVEL);
        let level = match outgoing.command() {
            Some((cluster::ON_OFF, OFF)) if fades => {
                memory.faded_from.entry(endpoint).or_insert(last_level);
                Some(0)
            }
            Some((cluster::ON_OFF, ON)) => {
                memory.faded_from.remove(&endpoint).or(fades.then_some(last_level))
            }
            Some((cluster::LEVEL, _)) => memory.faded_from.remove(&endpoint).and(None),
            _ => None,
        };
        if let Some(level) = level {
            let frame = ZclFrame::cluster_specific(MOVE_TO_LEVEL_WITH_ON_OFF, &(level, times.transition));
            *outgoing = OutgoingFrame::new(endpoint, cluster::LEVEL, frame);
        }
    }
}

/// Setting the level also switches a light on. So "on" is dropped beside a level, as it would show the old
/// level first, and the level is dropped beside "off".
fn without_flicker(mut frames: Vec<OutgoingFrame>) -> Vec<OutgoingFrame> {
    let sent: Vec<_> =
        frames.iter().filter_map(|outgoing| Some((outgoing.endpoint, outgoing.command()?))).collect();
    frames.retain(|outgoing| match outgoing.command() {
        Some((cluster::ON_OFF, ON)) => {
            !sent.contains(&(outgoing.endpoint, (cluster::LEVEL, MOVE_TO_LEVEL_WITH_ON_OFF)))
        }
        Some((cluster::LEVEL, _)) => !sent.contains(&(outgoing.endpoint, (cluster::ON_OFF, OFF))),
        _ => true,
    });
    frames
}

fn tuya_frame(command: u8, &DataPointWrite { id, data_type, raw }: &DataPointWrite) -> ZclFrame {
    let data = if data_type == tuya_type::VALUE { raw.to_be_bytes().to_vec() } else { vec![raw as u8] };
    let sequence = BigEndian(TUYA_SEQUENCE.fetch_add(1, Ordering::Relaxed));
    ZclFrame::cluster_specific(
        command,
        &TuyaReport { sequence, points: Repeated(vec![DataPoint { id, data_type, data }]) },
    )
}

impl EndpointMapping {
    /// Returns `None` if this mapping does not write the value.
    fn frame(&self, value: &Json, times: &WriteTimes) -> Result<Option<ZclFrame>, InvalidValue> {
        let command =
            |id, payload: &[&[u8]]| ZclFrame::cluster_specific(id, &TrailingBytes(payload.concat()));
        let attribute = |raw| {
            let value = TypedValue::numeric(self.mapping.data_type, raw);
            ZclFrame::global(&WriteAttributes {
                records: Repeated(vec![AttributeRecord { id: self.mapping.attribute, value }]),
            })
        };
        let (own, number) = (
            |value| self.raw(value, self.factor, self.mapping.range),
            |names| number_of(names, value).ok_or(InvalidValue),
        );
        let transition = &times.transition.encode()[..];
        Ok(Some(match (self.mapping.write_method, self.mapping.part) {
            (WriteMethod::Attribute, _) => attribute(own(value)?),
            (WriteMethod::Choice(names), _) => attribute(number(names)? as f64),
            (WriteMethod::Commands(names, payload), _) => {
                match (self.mapping.cluster, number(names)? as u8) {
                    (cluster::ON_OFF, ON) if times.on.or(times.off_wait).is_some() => command(
                        ON_WITH_TIMED_OFF,
                        &[&(0u8, times.on.unwrap_or(0), times.off_wait.unwrap_or(0)).encode()],
                    ),
                    (_, id) => command(id, &[payload]),
                }
            }
            (WriteMethod::Levels(names), _) => {
                command(MOVE_TO_LEVEL_WITH_ON_OFF, &[&[number(names)? as u8], transition])
            }
            (WriteMethod::Command(id), _) => command(id, &[&self.bytes(own(value)?)]),
            (WriteMethod::Fade(id), _) => command(id, &[&self.bytes(own(value)?), transition]),
            (WriteMethod::Pair(id, other), Some(part)) if !value[part].is_null() => {
                let partner = super::standard::MAPPINGS.iter().find(|mapping| {
                    mapping.part == Some(other)
                        && matches!(mapping.write_method, WriteMethod::SecondOfPair(first) if first == part)
                });
                let Some(&AttributeMapping { conversion: ValueConversion::Divided(divisor), range, .. }) =
                    partner
                else {
                    return Err(InvalidValue);
                };
                let second = self.raw(&value[other], 1.0 / divisor, range)?;
                command(id, &[&self.bytes(own(&value[part])?), &self.bytes(second), transition])
            }
            (WriteMethod::None | WriteMethod::Pair(..) | WriteMethod::SecondOfPair(_), _) => return Ok(None),
        }))
    }

    fn raw(&self, value: &Json, factor: f64, range: Option<(f64, f64)>) -> Result<f64, InvalidValue> {
        let mut number = match self.mapping.conversion {
            ValueConversion::Named(names) => return Ok(number_of(names, value).ok_or(InvalidValue)? as f64),
            ValueConversion::AnyBit(_) => return Ok(value.as_bool().ok_or(InvalidValue)?.into()),
            _ => value.as_f64().ok_or(InvalidValue)?,
        };
        // Where the device states its own limits, it also enforces them.
        if let (Some((min, max)), None) = (range, self.mapping.limits) {
            number = number.clamp(min, max);
        }
        let raw = match self.mapping.conversion {
            ValueConversion::InvertedPercent if !self.is_inverted => 100.0 - number,
            _ => number / factor,
        };
        let (min, max) = match self.mapping.data_type {
            data_type::FLOAT => return Ok(raw),
            data_type::U8 => (0, 0xfe),
            data_type::I16 => (-0x7fff, 0x7fff),
            _ => (0, 0xfeff),
        };
        Ok(raw.round().clamp(min.into(), max.into()))
    }

    fn bytes(&self, raw: f64) -> Vec<u8> {
        (raw as i64).to_le_bytes()[..if self.mapping.data_type == data_type::U8 { 1 } else { 2 }].to_vec()
    }
}
