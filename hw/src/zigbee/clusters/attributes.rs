//! Takes the values out of a ZCL frame, however they are wrapped.

use super::mapping::AQARA_TAGS;
use crate::zigbee::wire::{DecodeError, Encoding, Repeated, WireFormat, WireReader};
use crate::zigbee::zcl::commands::{
    self, AttributeRecord, ReadAttributesResponse, ReadRecord, ReportAttributes,
};
use crate::zigbee::zcl::{TypedValue, ZclFrame, ZclValue, attribute, cluster, data_type};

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
    /// It is a maker's own, whose number may be that of a standard one.
    pub(crate) is_proprietary: bool,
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
    let aqara_tag =
        |tag: u8, value| AttributeValue { cluster: AQARA_TAGS, id: tag.into(), value, is_proprietary: false };
    for AttributeRecord { id, value } in records {
        match value.value {
            ZclValue::Packed(_, tags) => {
                attributes.values.extend(tags.into_iter().map(|(tag, value)| aqara_tag(tag, value)))
            }
            ZclValue::Struct(items) if id == AQARA_STRUCT => {
                attributes.values.extend(items.get(1).map(|item| aqara_tag(1, item.clone())))
            }
            _ => {
                // Aqara sends its model with its manufacturer's code.
                let is_proprietary = frame.manufacturer.is_some() && cluster != cluster::BASIC;
                attributes.values.push(AttributeValue { cluster, id, value, is_proprietary });
            }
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
            let value = |point: commands::DataPoint| match point.number() {
                Some(number) => TypedValue::integer(data_type::I32, number),
                None => TypedValue { data_type: data_type::OCTETS, value: ZclValue::Bytes(point.data) },
            };
            points.map(|point| AttributeRecord { id: point.id.into(), value: value(point) }).collect()
        }
        _ => Vec::new(),
    })
}
