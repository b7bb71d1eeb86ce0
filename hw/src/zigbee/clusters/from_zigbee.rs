//! Converts ZCL frames to property values.

use super::converter::{Converter, EndpointMapping, LINK_QUALITY};
use super::mapping::{ACTION, AQARA_TAGS, ValueConversion, name_of};
use crate::zigbee::wire::{DecodeError, Encoding, Repeated, WireFormat, WireReader};
use crate::zigbee::zcl::commands::{
    self, AttributeRecord, ReadAttributesResponse, ReadRecord, ReportAttributes,
};
use crate::zigbee::zcl::{TypedValue, ZclFrame, ZclValue, attribute, cluster, data_type};
use crate::{Json, Properties};

/// Aqara's oldest sensors send a structure, whose second item is what the others tag as 1.
const AQARA_STRUCT: u16 = 0xff02;

/// The values in one frame, however they were wrapped.
#[derive(Default)]
pub(crate) struct AttributeValues {
    pub(crate) values: Vec<AttributeValue>,
    /// Why the rest of the frame could not be read.
    pub(crate) error: Option<DecodeError>,
}

pub(crate) struct AttributeValue {
    pub(crate) cluster: u16,
    pub(crate) id: u16,
    pub(crate) value: TypedValue,
}

pub(crate) fn extract_attributes(cluster: u16, frame: &ZclFrame) -> AttributeValues {
    let mut attributes = AttributeValues::default();
    let mut from = WireReader::new(&frame.payload, Encoding::Packed);
    let records: Vec<AttributeRecord>;
    (records, attributes.error) = if frame.is::<ReportAttributes>() {
        Repeated::read_valid_prefix(&mut from)
    } else if frame.is::<ReadAttributesResponse>() {
        let (answers, error) = Repeated::<ReadRecord>::read_valid_prefix(&mut from);
        let found = answers
            .into_iter()
            .filter_map(|answer| Some(AttributeRecord { id: answer.id, value: answer.value? }));
        (found.collect(), error)
    } else {
        from_command(cluster, frame).map_or_else(|error| (Vec::new(), Some(error)), |found| (found, None))
    };
    let aqara_tag = |tag: u8, value| AttributeValue { cluster: AQARA_TAGS, id: tag.into(), value };
    for AttributeRecord { id, value } in records {
        match value.value {
            ZclValue::Packed(_, tags) => {
                attributes.values.extend(tags.into_iter().map(|(tag, value)| aqara_tag(tag, value)))
            }
            ZclValue::Struct(items) if id == AQARA_STRUCT => {
                attributes.values.extend(items.get(1).map(|item| aqara_tag(1, item.clone())))
            }
            // A maker's own attributes may reuse standard numbers, but Aqara sends its model this way.
            _ if frame.manufacturer.is_some() && cluster != cluster::BASIC => {}
            _ => attributes.values.push(AttributeValue { cluster, id, value }),
        }
    }
    attributes
}

/// Reads the attributes of clusters that send their state as a command.
fn from_command(cluster: u16, frame: &ZclFrame) -> Result<Vec<AttributeRecord>, DecodeError> {
    Ok(match (cluster, frame.command) {
        _ if !frame.cluster_specific => Vec::new(),
        (cluster::IAS_ZONE, commands::ZONE_STATUS_CHANGE) if frame.from_server => {
            let status = commands::ZoneStatusChange::decode(&frame.payload)?.status;
            vec![AttributeRecord {
                id: attribute::ZONE_STATUS,
                value: TypedValue::integer(data_type::MAP16, status),
            }]
        }
        (cluster::TUYA, command) if commands::TUYA_REPORTS.contains(&command) => {
            let points = commands::TuyaReport::decode(&frame.payload)?.points.0.into_iter();
            points
                .filter_map(|point| {
                    Some(AttributeRecord {
                        id: point.id.into(),
                        value: TypedValue::integer(data_type::U32, point.number()?),
                    })
                })
                .collect()
        }
        _ => Vec::new(),
    })
}

impl Converter {
    /// The properties in one frame. `composites` keeps the parts of composite properties, which arrive one by
    /// one.
    pub(crate) fn to_properties(
        &self,
        endpoint: u8,
        attributes: &AttributeValues,
        composites: &mut Properties,
    ) -> Properties {
        let mut properties = Properties::new();
        for AttributeValue { cluster, id: attribute, value } in &attributes.values {
            let applies = |mapped: &&EndpointMapping| {
                (mapped.mapping.cluster, mapped.mapping.attribute) == (*cluster, *attribute)
                    && (mapped.endpoint == endpoint || *cluster == AQARA_TAGS)
            };
            for mapped in self.endpoint_mappings.iter().filter(applies) {
                let mut converted = value.number().map_or(Json::Null, |number| mapped.convert(number));
                if let Some(part) = mapped.mapping.part {
                    let whole = composites.entry(mapped.key.as_str()).or_insert(Json::Null);
                    whole[part] = converted;
                    converted = whole.clone();
                }
                properties.insert(mapped.key.to_string(), converted);
            }
        }
        properties
    }

    /// Whether this command would be an action if the device were known to send it.
    pub(crate) fn is_action(&self, cluster: u16, frame: &ZclFrame) -> bool {
        self.action_mapping(cluster, frame).is_some()
    }

    fn action_mapping(&self, cluster: u16, frame: &ZclFrame) -> Option<String> {
        let is_command = frame.cluster_specific && !frame.from_server && frame.manufacturer.is_none();
        self.action_mappings()
            .filter(|_| is_command)
            .find_map(|action_mapping| action_mapping.name(cluster, frame.command, &frame.payload))
    }

    /// Adds the action that a frame stands for, and the link quality unless there is no property at all.
    pub(crate) fn add_action_and_link_quality(
        &self,
        properties: &mut Properties,
        endpoint: u8,
        cluster: u16,
        frame: &ZclFrame,
        link_quality: u8,
    ) {
        if let Some(name) = self.action_mapping(cluster, frame) {
            properties.insert(ACTION.into(), self.action(endpoint, &name));
        }
        if !properties.is_empty() {
            properties.insert(LINK_QUALITY.into(), link_quality.into());
        }
    }
}

impl EndpointMapping {
    fn convert(&self, raw: f64) -> Json {
        let whole = raw as i64;
        let pick = |is_first, first: &str, second: &str| Json::from(if is_first { first } else { second });
        match self.mapping.conversion {
            ValueConversion::Switch(on, off) => pick(whole != 0, on, off),
            ValueConversion::Is(value, on, off) => pick(whole == value, on, off),
            ValueConversion::Cover => pick(whole < 100, "OPEN", "CLOSE"),
            ValueConversion::Bit(bit) => (whole >> bit & 1 == 1).into(),
            ValueConversion::ClearBit(bit) => (whole >> bit & 1 == 0).into(),
            ValueConversion::Divided(_) | ValueConversion::Scaled(..) => number(raw * self.factor),
            ValueConversion::Lux if whole == 0 => 0.into(),
            ValueConversion::Lux => number(10f64.powf((raw - 1.0) / 10_000.0).round()),
            ValueConversion::InvertedPercent if (0..=100).contains(&whole) => (100 - whole).into(),
            ValueConversion::InvertedPercent => Json::Null,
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
    let value = (value * 10_000.0).round() / 10_000.0;
    if value.fract() == 0.0 { (value as i64).into() } else { value.into() }
}
