//! A ZCL frame: a header, and one command's payload.

use super::commands::{
    self, AddGroup, ENROL_REQUEST, ENROL_RESPONSE, EnrolRequest, EnrolResponse, MOVE_TO_LEVEL_WITH_ON_OFF,
    MoveToLevel, TUYA_REPORTS, TuyaReport, ZONE_STATUS_CHANGE, ZoneStatusChange, decode_part,
};
use super::ids::cluster;
use crate::zigbee::wire::{
    DecodeError, DecodedPart, Encoding, FieldValue, TrailingBytes, WireFormat, WireMessage, WireReader,
    WireWriter,
};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ZclFrame {
    /// The command is the cluster's own, and not one that all clusters have.
    pub(crate) cluster_specific: bool,
    pub(crate) from_server: bool,
    pub(crate) disable_default_response: bool,
    pub(crate) manufacturer: Option<u16>,
    pub(crate) sequence: u8,
    pub(crate) command: u8,
    pub(crate) payload: Vec<u8>,
}

impl ZclFrame {
    pub(crate) fn global<T: WireMessage>(message: &T) -> Self {
        Self {
            command: T::ID as u8,
            payload: message.encode(),
            disable_default_response: true,
            ..Self::default()
        }
    }

    pub(crate) fn cluster_specific(command: u8, payload: &impl WireFormat) -> Self {
        Self { cluster_specific: true, command, payload: payload.encode(), ..Self::default() }
    }

    /// Makes this frame the response to `request`.
    pub(crate) fn in_response_to(self, request: &Self) -> Self {
        Self {
            from_server: !request.from_server,
            disable_default_response: true,
            manufacturer: request.manufacturer,
            sequence: request.sequence,
            ..self
        }
    }

    pub(crate) fn default_response(&self, status: u8) -> Self {
        let command = self.command;
        Self::global(&commands::DefaultResponse { command, status }).in_response_to(self)
    }

    pub(crate) fn is<T: WireMessage>(&self) -> bool {
        !self.cluster_specific && u16::from(self.command) == T::ID
    }
}

impl WireFormat for ZclFrame {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        let control: u8 = from.get()?;
        Ok(Self {
            cluster_specific: control & 0x01 != 0,
            from_server: control & 0x08 != 0,
            disable_default_response: control & 0x10 != 0,
            manufacturer: if control & 0x04 == 0 { None } else { Some(from.get()?) },
            sequence: from.get()?,
            command: from.get()?,
            payload: from.get::<TrailingBytes>()?.0,
        })
    }

    fn write(&self, to: &mut WireWriter) {
        let control = u8::from(self.cluster_specific)
            | u8::from(self.manufacturer.is_some()) << 2
            | u8::from(self.from_server) << 3
            | u8::from(self.disable_default_response) << 4;
        (control, self.manufacturer, self.sequence, self.command).write(to);
        to.put(&self.payload);
    }

    fn to_field_value(&self, encoding: Encoding) -> FieldValue {
        FieldValue::record(vec![
            ("cluster_specific", FieldValue::integer(self.cluster_specific)),
            ("from_server", FieldValue::integer(self.from_server)),
            ("disable_default_response", FieldValue::integer(self.disable_default_response)),
            ("manufacturer", self.manufacturer.to_field_value(encoding)),
            ("sequence", self.sequence.to_field_value(encoding)),
            ("command", self.command.to_field_value(encoding)),
            ("payload", FieldValue::Bytes(self.payload.clone())),
        ])
    }
}

/// Decodes the payload of any frame.
pub(crate) fn decode_payload(cluster: u16, frame: &ZclFrame) -> Result<DecodedPart, DecodeError> {
    let (packed, bytes) = (Encoding::Packed, &frame.payload[..]);
    if !frame.cluster_specific {
        return decode_part(frame.command.into(), false, packed, bytes);
    }
    match (cluster, frame.from_server, frame.command) {
        (cluster::IAS_ZONE, true, ZONE_STATUS_CHANGE) => {
            DecodedPart::of::<ZoneStatusChange>("ZoneStatusChange", packed, bytes)
        }
        (cluster::IAS_ZONE, true, ENROL_REQUEST) => {
            DecodedPart::of::<EnrolRequest>("EnrolRequest", packed, bytes)
        }
        (cluster::IAS_ZONE, false, ENROL_RESPONSE) => {
            DecodedPart::of::<EnrolResponse>("EnrolResponse", packed, bytes)
        }
        (cluster::LEVEL, false, 0 | MOVE_TO_LEVEL_WITH_ON_OFF) => {
            DecodedPart::of::<MoveToLevel>("MoveToLevel", packed, bytes)
        }
        (cluster::GROUPS, false, 0) => DecodedPart::of::<AddGroup>("AddGroup", packed, bytes),
        (cluster::TUYA, true, command) if TUYA_REPORTS.contains(&command) => {
            DecodedPart::of::<TuyaReport>("TuyaReport", packed, bytes)
        }
        _ => DecodedPart::of::<TrailingBytes>("ClusterCommand", packed, bytes),
    }
}
