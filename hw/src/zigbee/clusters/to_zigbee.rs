//! Converts property values to ZCL frames.

use super::converter::{Converter, EndpointMapping};
use super::mapping::{AttributeMapping, EnumNames, ValueConversion, WriteMethod};
use crate::zigbee::wire::{Repeated, TrailingBytes};
use crate::zigbee::zcl::commands::{AttributeRecord, WriteAttributes};
use crate::zigbee::zcl::{TypedValue, ZclFrame, cluster, data_type};
use crate::{Json, Properties};

/// One frame of a write.
pub(crate) struct OutgoingFrame {
    pub(crate) endpoint: u8,
    pub(crate) cluster: u16,
    pub(crate) frame: ZclFrame,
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

impl Converter {
    /// The frames that set `properties`, or why they cannot be set.
    pub(crate) fn to_frames(&self, properties: &Properties) -> Result<Vec<OutgoingFrame>, ConversionError> {
        let mut frames = Vec::new();
        let mut used = Vec::new();
        for mapped in self
            .endpoint_mappings
            .iter()
            .filter(|mapped| !matches!(mapped.mapping.write_method, WriteMethod::None))
        {
            let Some(value) = properties.get(mapped.key.as_str()) else {
                continue;
            };
            let frame = mapped.frame(value).map_err(|InvalidValue| ConversionError::InvalidValue {
                key: mapped.key.to_string(),
                value: value.clone(),
            })?;
            if let Some(frame) = frame {
                used.push(mapped.key.as_str());
                frames.push(OutgoingFrame {
                    endpoint: mapped.endpoint,
                    cluster: mapped.mapping.cluster,
                    frame,
                });
            }
        }
        if let Some((key, value)) = properties.iter().find(|(key, _)| !used.contains(&key.as_str())) {
            return Err(ConversionError::NotWritable { key: key.clone(), value: value.clone() });
        }
        Ok(without_flicker(frames))
    }
}

/// Setting the level also switches a light on. So "on" is dropped beside a level, as it would show the old
/// level first, and the level is dropped beside "off".
fn without_flicker(mut frames: Vec<OutgoingFrame>) -> Vec<OutgoingFrame> {
    let sent: Vec<_> = frames
        .iter()
        .filter(|outgoing| outgoing.frame.cluster_specific)
        .map(|outgoing| (outgoing.endpoint, outgoing.cluster, outgoing.frame.command))
        .collect();
    frames.retain(|outgoing| match (outgoing.cluster, outgoing.frame.command) {
        (cluster::ON_OFF, 1) => {
            !sent.iter().any(|other| (other.0, other.1) == (outgoing.endpoint, cluster::LEVEL))
        }
        (cluster::LEVEL, _) => !sent.contains(&(outgoing.endpoint, cluster::ON_OFF, 0)),
        _ => true,
    });
    frames
}

impl EndpointMapping {
    /// Returns `None` if another mapping writes this value.
    fn frame(&self, value: &Json) -> Result<Option<ZclFrame>, InvalidValue> {
        let command =
            |id, payload: &[&[u8]]| ZclFrame::cluster_specific(id, &TrailingBytes(payload.concat()));
        let attribute = |raw| {
            let value = TypedValue::integer(self.mapping.data_type, raw);
            ZclFrame::global(&WriteAttributes {
                records: Repeated(vec![AttributeRecord { id: self.mapping.attribute, value }]),
            })
        };
        Ok(Some(match (self.mapping.write_method, self.mapping.part) {
            (WriteMethod::Attribute, _) => attribute(self.raw(value, self.factor, self.mapping.range)?),
            (WriteMethod::Choice(names), _) => attribute(number_of(names, value)?),
            (WriteMethod::Commands(names, payload), _) => command(number_of(names, value)? as u8, &[payload]),
            (WriteMethod::Command(id, tail), _) => {
                command(id, &[&self.bytes(self.raw(value, self.factor, self.mapping.range)?), tail])
            }
            (WriteMethod::Pair(id, other, tail), Some(part)) if !value[part].is_null() => {
                let partner = super::standard::MAPPINGS.iter().find(|mapping| {
                    mapping.part == Some(other)
                        && matches!(mapping.write_method, WriteMethod::SecondOfPair(first) if first == part)
                });
                let Some(&AttributeMapping { conversion: ValueConversion::Divided(divisor), range, .. }) =
                    partner
                else {
                    return Err(InvalidValue);
                };
                let first = self.raw(&value[part], self.factor, self.mapping.range)?;
                let second = self.raw(&value[other], 1.0 / divisor, range)?;
                command(id, &[&self.bytes(first), &self.bytes(second), tail])
            }
            (WriteMethod::None | WriteMethod::Pair(..) | WriteMethod::SecondOfPair(_), _) => return Ok(None),
        }))
    }

    fn raw(&self, value: &Json, factor: f64, range: Option<(f64, f64)>) -> Result<i64, InvalidValue> {
        if let ValueConversion::Named(names) = self.mapping.conversion {
            return number_of(names, value);
        }
        let mut number = value.as_f64().ok_or(InvalidValue)?;
        // Where the device states its own limits, it also enforces them.
        if let (Some((min, max)), None) = (range, self.mapping.limits) {
            number = number.clamp(min, max);
        }
        let raw = match self.mapping.conversion {
            ValueConversion::InvertedPercent => 100.0 - number,
            _ => number / factor,
        };
        let (min, max) = match self.mapping.data_type {
            data_type::U8 => (0, 0xfe),
            data_type::I16 => (-0x7fff, 0x7fff),
            _ => (0, 0xfeff),
        };
        Ok((raw.round() as i64).clamp(min, max))
    }

    fn bytes(&self, raw: i64) -> Vec<u8> {
        raw.to_le_bytes()[..if self.mapping.data_type == data_type::U8 { 1 } else { 2 }].to_vec()
    }
}

fn number_of(names: EnumNames, value: &Json) -> Result<i64, InvalidValue> {
    let word = value.as_str().ok_or(InvalidValue)?;
    names.iter().find(|name| name.1.eq_ignore_ascii_case(word)).map(|name| name.0).ok_or(InvalidValue)
}
