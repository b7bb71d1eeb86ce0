//! ZCL's global commands, and the few cluster-specific ones whose payloads we decode.

use super::value::{TypedValue, ZclValue, data_type};
use crate::zigbee::wire::{
    CountedBytes, DecodeError, Encoding, FieldValue, Repeated, WireFormat, WireReader, WireWriter, messages,
    records,
};

messages! {
    ReadAttributes = 0x00 { attributes: Repeated<u16> };
    ReadAttributesResponse = 0x01 { records: Repeated<ReadRecord> };
    WriteAttributes = 0x02 { records: Repeated<AttributeRecord> };
    /// On success there is one record, with only a status.
    WriteAttributesResponse = 0x04 { records: Repeated<(u8, Option<u16>)> };
    ConfigureReporting = 0x06 { records: Repeated<ReportingConfiguration> };
    /// On success there is one record, with only a status.
    ConfigureReportingResponse = 0x07 { records: Repeated<(u8, Option<(u8, u16)>)> };
    ReportAttributes = 0x0a { records: Repeated<AttributeRecord> };
    DefaultResponse = 0x0b { command: u8, status: u8 };
    DiscoverAttributesResponse = 0x0d { complete: u8, attributes: Repeated<(u16, u8)> };
}

pub(crate) const ZONE_STATUS_CHANGE: u8 = 0x00;
pub(crate) const ENROL_REQUEST: u8 = 0x01;
pub(crate) const ENROL_RESPONSE: u8 = 0x00;
pub(crate) const MOVE_TO_LEVEL_WITH_ON_OFF: u8 = 0x04;
pub(crate) const ADD_GROUP: u8 = 0x00;
pub(crate) const GET_GROUP_MEMBERSHIP: u8 = 0x02;
pub(crate) const REMOVE_GROUP: u8 = 0x03;
pub(crate) const TUYA_REPORTS: [u8; 4] = [0x01, 0x02, 0x05, 0x06];
pub(crate) const TUYA_QUERY: u8 = 0x03;

/// The types of Tuya's data points.
pub(crate) mod tuya_type {
    pub(crate) const RAW: u8 = 0;
    pub(crate) const BOOLEAN: u8 = 1;
    pub(crate) const VALUE: u8 = 2;
    pub(crate) const TEXT: u8 = 3;
    pub(crate) const ENUM: u8 = 4;
}

records! {
    ZoneStatusChange { status: u16, extended: Option<u8>, zone: Option<u8>, delay: Option<u16> }
    EnrolRequest { zone_type: u16, manufacturer: u16 }
    EnrolResponse { status: u8, zone: u8 }
    MoveToLevel { level: u8, tenths: u16 }
    AddGroup { group: u16, name: CountedBytes }
    TuyaReport { sequence: BigEndian, points: Repeated<DataPoint> }
}

/// The attributes in which Aqara packs many readings.
const AQARA_PACKED_ATTRIBUTES: [u16; 2] = [0xff01, 0x00f7];

fn read_value(id: u16, from: &mut WireReader<'_>) -> Result<TypedValue, DecodeError> {
    if AQARA_PACKED_ATTRIBUTES.contains(&id) { TypedValue::read_packed(from) } else { from.get() }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct AttributeRecord {
    pub(crate) id: u16,
    pub(crate) value: TypedValue,
}

impl WireFormat for AttributeRecord {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        let id = from.get()?;
        Ok(Self { id, value: read_value(id, from)? })
    }

    fn write(&self, to: &mut WireWriter) {
        self.id.write(to);
        self.value.write(to);
    }

    fn to_field_value(&self, encoding: Encoding) -> FieldValue {
        FieldValue::record(vec![
            ("id", self.id.to_field_value(encoding)),
            ("value", self.value.to_field_value(encoding)),
        ])
    }
}

/// An attribute that was asked for. It has a value when its status is 0.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ReadRecord {
    pub(crate) id: u16,
    pub(crate) status: u8,
    pub(crate) value: Option<TypedValue>,
}

impl WireFormat for ReadRecord {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        let (id, status) = from.get()?;
        let value = (status == 0).then(|| read_value(id, from)).transpose()?;
        Ok(Self { id, status, value })
    }

    fn write(&self, to: &mut WireWriter) {
        (self.id, self.status).write(to);
        self.value.write(to);
    }

    fn to_field_value(&self, encoding: Encoding) -> FieldValue {
        FieldValue::record(vec![
            ("id", self.id.to_field_value(encoding)),
            ("status", self.status.to_field_value(encoding)),
            ("value", self.value.to_field_value(encoding)),
        ])
    }
}

/// When a device is to report an attribute. Only analog types have a `change`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ReportingConfiguration {
    pub(crate) id: u16,
    pub(crate) min_seconds: u16,
    pub(crate) max_seconds: u16,
    pub(crate) change: TypedValue,
}

impl WireFormat for ReportingConfiguration {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        if from.get::<u8>()? != 0 {
            return Err(DecodeError("it sets a time-out, not a report"));
        }
        let (id, data_type, min_seconds, max_seconds) = from.get()?;
        let change = if data_type::is_analog(data_type) {
            TypedValue::read_as(data_type, from)?
        } else {
            TypedValue { data_type, value: ZclValue::Nothing }
        };
        Ok(Self { id, min_seconds, max_seconds, change })
    }

    fn write(&self, to: &mut WireWriter) {
        (0u8, self.id, self.change.data_type, (self.min_seconds, self.max_seconds)).write(to);
        if data_type::is_analog(self.change.data_type) {
            self.change.write_value(to);
        }
    }

    fn to_field_value(&self, encoding: Encoding) -> FieldValue {
        FieldValue::record(vec![
            ("direction", FieldValue::Integer(0)),
            ("id", self.id.to_field_value(encoding)),
            ("type", self.change.data_type.to_field_value(encoding)),
            ("min_seconds", self.min_seconds.to_field_value(encoding)),
            ("max_seconds", self.max_seconds.to_field_value(encoding)),
            ("change", self.change.untyped_field_value(encoding)),
        ])
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct BigEndian(pub(crate) u16);

impl WireFormat for BigEndian {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        Ok(Self(u16::from_be_bytes(from.get()?)))
    }

    fn write(&self, to: &mut WireWriter) {
        to.put(&self.0.to_be_bytes());
    }

    fn to_field_value(&self, encoding: Encoding) -> FieldValue {
        self.0.to_field_value(encoding)
    }
}

/// One value in Tuya's own cluster.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct DataPoint {
    pub(crate) id: u8,
    pub(crate) data_type: u8,
    pub(crate) data: Vec<u8>,
}

impl DataPoint {
    /// The value, unless it is raw bytes or text.
    pub(crate) fn number(&self) -> Option<i32> {
        let is_number =
            !matches!(self.data_type, tuya_type::RAW | tuya_type::TEXT) && (1..=4).contains(&self.data.len());
        is_number.then(|| self.data.iter().fold(0, |sum, byte| sum << 8 | i32::from(*byte)))
    }
}

impl WireFormat for DataPoint {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        let (id, data_type, BigEndian(length)) = from.get()?;
        Ok(Self { id, data_type, data: from.take(length.into())?.to_vec() })
    }

    fn write(&self, to: &mut WireWriter) {
        (self.id, self.data_type, BigEndian(self.data.len() as u16)).write(to);
        to.put(&self.data);
    }

    fn to_field_value(&self, encoding: Encoding) -> FieldValue {
        FieldValue::record(vec![
            ("id", self.id.to_field_value(encoding)),
            ("type", self.data_type.to_field_value(encoding)),
            ("data", FieldValue::Bytes(self.data.clone())),
        ])
    }
}
