//! The commands that all clusters have, and the few of their own that have parts.

use super::{Frame, Typed, Value, cluster, kind};
use crate::zigbee::wire::{
    Bytes, Dialect, Explained, Malformed, Many, Reader, Rest, Shown, Wire, Writer, messages, records,
};

messages! {
    Read = 0x00 { attributes: Many<u16> };
    ReadResponse = 0x01 { records: Many<Answer> };
    WriteAttributes = 0x02 { records: Many<Attribute> };
    /// When all is well, one record with only a status.
    WriteResponse = 0x04 { records: Many<(u8, Option<u16>)> };
    ConfigureReporting = 0x06 { records: Many<Reporting> };
    /// When all is well, one record with only a status.
    ConfigureResponse = 0x07 { records: Many<(u8, Option<(u8, u16)>)> };
    ReportAttributes = 0x0a { records: Many<Attribute> };
    DefaultResponse = 0x0b { command: u8, status: u8 };
    DiscoverResponse = 0x0d { complete: u8, attributes: Many<(u16, u8)> };
}

pub(crate) const ZONE_CHANGED: u8 = 0x00;
pub(crate) const ENROL_REQUEST: u8 = 0x01;
pub(crate) const ENROL_RESPONSE: u8 = 0x00;
pub(crate) const MOVE_TO_LEVEL_WITH_ON_OFF: u8 = 0x04;
pub(crate) const TUYA_REPORTS: [u8; 3] = [0x01, 0x02, 0x06];

records! {
    ZoneChanged { status: u16, extended: Option<u8>, zone: Option<u8>, delay: Option<u16> }
    EnrolRequest { zone_type: u16, manufacturer: u16 }
    EnrolResponse { status: u8, zone: u8 }
    MoveToLevel { level: u8, tenths: u16 }
    AddGroup { group: u16, name: Bytes }
    TuyaReport { sequence: BigEndian, points: Many<DataPoint> }
}

/// Decodes the payload of any frame.
pub(crate) fn explain_payload(cluster: u16, frame: &Frame) -> Result<Explained, Malformed> {
    let (plain, bytes) = (Dialect::Plain, &frame.payload[..]);
    if !frame.specific {
        return explain(frame.command.into(), false, plain, bytes);
    }
    match (cluster, frame.from_server, frame.command) {
        (cluster::ZONE, true, ZONE_CHANGED) => Explained::of::<ZoneChanged>("ZoneChanged", plain, bytes),
        (cluster::ZONE, true, ENROL_REQUEST) => Explained::of::<EnrolRequest>("EnrolRequest", plain, bytes),
        (cluster::ZONE, false, ENROL_RESPONSE) => {
            Explained::of::<EnrolResponse>("EnrolResponse", plain, bytes)
        }
        (cluster::LEVEL, false, 0 | MOVE_TO_LEVEL_WITH_ON_OFF) => {
            Explained::of::<MoveToLevel>("MoveToLevel", plain, bytes)
        }
        (cluster::GROUPS, false, 0) => Explained::of::<AddGroup>("AddGroup", plain, bytes),
        (cluster::TUYA, true, command) if TUYA_REPORTS.contains(&command) => {
            Explained::of::<TuyaReport>("TuyaReport", plain, bytes)
        }
        _ => Explained::of::<Rest>("ClusterCommand", plain, bytes),
    }
}

/// The attributes in which Aqara packs many readings.
const PACKED: [u16; 2] = [0xff01, 0x00f7];

fn read_value(id: u16, from: &mut Reader<'_>) -> Result<Typed, Malformed> {
    if PACKED.contains(&id) { Typed::read_packed(from) } else { from.get() }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Attribute {
    pub(crate) id: u16,
    pub(crate) value: Typed,
}

impl Wire for Attribute {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        let id = from.get()?;
        Ok(Self { id, value: read_value(id, from)? })
    }

    fn write(&self, to: &mut Writer) {
        self.id.write(to);
        self.value.write(to);
    }

    fn show(&self, dialect: Dialect) -> Shown {
        Shown::record(vec![("id", self.id.show(dialect)), ("value", self.value.show(dialect))])
    }
}

/// An attribute that was asked for. It has a value when its status is 0.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Answer {
    pub(crate) id: u16,
    pub(crate) status: u8,
    pub(crate) value: Option<Typed>,
}

impl Wire for Answer {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        let (id, status) = from.get()?;
        let value = (status == 0).then(|| read_value(id, from)).transpose()?;
        Ok(Self { id, status, value })
    }

    fn write(&self, to: &mut Writer) {
        (self.id, self.status).write(to);
        self.value.write(to);
    }

    fn show(&self, dialect: Dialect) -> Shown {
        Shown::record(vec![
            ("id", self.id.show(dialect)),
            ("status", self.status.show(dialect)),
            ("value", self.value.show(dialect)),
        ])
    }
}

/// When a device is to report an attribute. Only analog types have a `change`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Reporting {
    pub(crate) id: u16,
    pub(crate) min_seconds: u16,
    pub(crate) max_seconds: u16,
    pub(crate) change: Typed,
}

impl Wire for Reporting {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        if from.get::<u8>()? != 0 {
            return Err(Malformed("it sets a time-out, not a report"));
        }
        let (id, kind, min_seconds, max_seconds) = from.get()?;
        let change = if kind::is_analog(kind) {
            Typed::read_as(kind, from)?
        } else {
            Typed { kind, value: Value::Nothing }
        };
        Ok(Self { id, min_seconds, max_seconds, change })
    }

    fn write(&self, to: &mut Writer) {
        (0u8, self.id, self.change.kind, (self.min_seconds, self.max_seconds)).write(to);
        if kind::is_analog(self.change.kind) {
            self.change.write_value(to);
        }
    }

    fn show(&self, dialect: Dialect) -> Shown {
        Shown::record(vec![
            ("direction", Shown::Integer(0)),
            ("id", self.id.show(dialect)),
            ("type", self.change.kind.show(dialect)),
            ("min_seconds", self.min_seconds.show(dialect)),
            ("max_seconds", self.max_seconds.show(dialect)),
            ("change", self.change.show_value(dialect)),
        ])
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct BigEndian(pub(crate) u16);

impl Wire for BigEndian {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        Ok(Self(u16::from_be_bytes(from.get()?)))
    }

    fn write(&self, to: &mut Writer) {
        to.put(&self.0.to_be_bytes());
    }

    fn show(&self, dialect: Dialect) -> Shown {
        self.0.show(dialect)
    }
}

/// One value in Tuya's own cluster.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct DataPoint {
    pub(crate) id: u8,
    pub(crate) kind: u8,
    pub(crate) data: Vec<u8>,
}

impl DataPoint {
    /// The value, unless it is raw bytes or text.
    pub(crate) fn number(&self) -> Option<i32> {
        let is_number = !matches!(self.kind, 0 | 3) && (1..=4).contains(&self.data.len());
        is_number.then(|| self.data.iter().fold(0, |sum, byte| sum << 8 | i32::from(*byte)))
    }
}

impl Wire for DataPoint {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        let (id, kind, BigEndian(length)) = from.get()?;
        Ok(Self { id, kind, data: from.take(length.into())?.to_vec() })
    }

    fn write(&self, to: &mut Writer) {
        (self.id, self.kind, BigEndian(self.data.len() as u16)).write(to);
        to.put(&self.data);
    }

    fn show(&self, dialect: Dialect) -> Shown {
        Shown::record(vec![
            ("id", self.id.show(dialect)),
            ("type", self.kind.show(dialect)),
            ("data", Shown::Bytes(self.data.clone())),
        ])
    }
}
