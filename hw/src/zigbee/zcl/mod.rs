//! The Zigbee Cluster Library: the frames that carry attributes and commands.

pub(crate) mod commands;
mod value;

pub(crate) use value::{Typed, Value, kind};

use super::wire::{Dialect, Malformed, Message, Reader, Rest, Shown, Wire, Writer};

/// The profile of every frame we send.
pub(crate) const HOME_AUTOMATION: u16 = 0x0104;

pub(crate) mod cluster {
    pub(crate) const BASIC: u16 = 0x0000;
    pub(crate) const POWER: u16 = 0x0001;
    pub(crate) const IDENTIFY: u16 = 0x0003;
    pub(crate) const GROUPS: u16 = 0x0004;
    pub(crate) const SCENES: u16 = 0x0005;
    pub(crate) const ON_OFF: u16 = 0x0006;
    pub(crate) const LEVEL: u16 = 0x0008;
    pub(crate) const TIME: u16 = 0x000a;
    pub(crate) const MULTISTATE: u16 = 0x0012;
    pub(crate) const UPGRADE: u16 = 0x0019;
    pub(crate) const POLL: u16 = 0x0020;
    pub(crate) const LOCK: u16 = 0x0101;
    pub(crate) const COVER: u16 = 0x0102;
    pub(crate) const THERMOSTAT: u16 = 0x0201;
    pub(crate) const FAN: u16 = 0x0202;
    pub(crate) const COLOR: u16 = 0x0300;
    pub(crate) const ILLUMINANCE: u16 = 0x0400;
    pub(crate) const TEMPERATURE: u16 = 0x0402;
    pub(crate) const PRESSURE: u16 = 0x0403;
    pub(crate) const HUMIDITY: u16 = 0x0405;
    pub(crate) const OCCUPANCY: u16 = 0x0406;
    pub(crate) const ZONE: u16 = 0x0500;
    pub(crate) const ALARM_CONTROL: u16 = 0x0501;
    pub(crate) const METERING: u16 = 0x0702;
    pub(crate) const ELECTRICAL: u16 = 0x0b04;
    pub(crate) const TUYA: u16 = 0xef00;
}

pub(crate) mod attribute {
    pub(crate) const MANUFACTURER: u16 = 0x0004;
    pub(crate) const MODEL: u16 = 0x0005;
    pub(crate) const ZONE_STATE: u16 = 0x0000;
    pub(crate) const ZONE_TYPE: u16 = 0x0001;
    pub(crate) const ZONE_STATUS: u16 = 0x0002;
    pub(crate) const ZONE_PANEL: u16 = 0x0010;
}

pub(crate) mod status {
    pub(crate) const UNSUPPORTED_COMMAND: u8 = 0x81;
    pub(crate) const UNSUPPORTED_ATTRIBUTE: u8 = 0x86;
    pub(crate) const INVALID_VALUE: u8 = 0x87;
    pub(crate) const UNREPORTABLE: u8 = 0x8c;
    pub(crate) const INVALID_TYPE: u8 = 0x8d;
    pub(crate) const NO_IMAGE: u8 = 0x98;

    pub(crate) fn describe(status: u8) -> String {
        let meaning = match status {
            0x7e => "not authorised",
            UNSUPPORTED_COMMAND => "unsupported command",
            UNSUPPORTED_ATTRIBUTE => "unsupported attribute",
            INVALID_VALUE => "invalid value",
            0x88 => "read only",
            _ => "failure",
        };
        format!("{meaning}, status {status:#04x}")
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Frame {
    /// The command is the cluster's own, and not one that all clusters have.
    pub(crate) specific: bool,
    pub(crate) from_server: bool,
    /// No default response is wanted.
    pub(crate) quiet: bool,
    pub(crate) manufacturer: Option<u16>,
    pub(crate) sequence: u8,
    pub(crate) command: u8,
    pub(crate) payload: Vec<u8>,
}

impl Frame {
    pub(crate) fn global<T: Message>(message: &T) -> Self {
        Self { command: T::ID as u8, payload: message.encode(), quiet: true, ..Self::default() }
    }

    pub(crate) fn specific(command: u8, payload: &impl Wire) -> Self {
        Self { specific: true, command, payload: payload.encode(), ..Self::default() }
    }

    /// This frame as the answer to `request`.
    pub(crate) fn answering(self, request: &Self) -> Self {
        Self {
            from_server: !request.from_server,
            quiet: true,
            manufacturer: request.manufacturer,
            sequence: request.sequence,
            ..self
        }
    }

    pub(crate) fn default_response(&self, status: u8) -> Self {
        let command = self.command;
        Self::global(&commands::DefaultResponse { command, status }).answering(self)
    }

    pub(crate) fn is<T: Message>(&self) -> bool {
        !self.specific && u16::from(self.command) == T::ID
    }
}

impl Wire for Frame {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        let control: u8 = from.get()?;
        Ok(Self {
            specific: control & 0x01 != 0,
            from_server: control & 0x08 != 0,
            quiet: control & 0x10 != 0,
            manufacturer: if control & 0x04 == 0 { None } else { Some(from.get()?) },
            sequence: from.get()?,
            command: from.get()?,
            payload: from.get::<Rest>()?.0,
        })
    }

    fn write(&self, to: &mut Writer) {
        let control = u8::from(self.specific)
            | u8::from(self.manufacturer.is_some()) << 2
            | u8::from(self.from_server) << 3
            | u8::from(self.quiet) << 4;
        (control, self.manufacturer, self.sequence, self.command).write(to);
        to.put(&self.payload);
    }

    fn show(&self, dialect: Dialect) -> Shown {
        Shown::record(vec![
            ("specific", Shown::integer(self.specific)),
            ("from_server", Shown::integer(self.from_server)),
            ("quiet", Shown::integer(self.quiet)),
            ("manufacturer", self.manufacturer.show(dialect)),
            ("sequence", self.sequence.show(dialect)),
            ("command", self.command.show(dialect)),
            ("payload", Shown::Bytes(self.payload.clone())),
        ])
    }
}
