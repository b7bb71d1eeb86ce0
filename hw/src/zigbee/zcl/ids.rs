//! The numbers that ZCL gives to profiles, clusters, attributes and statuses.

/// The profile of every frame we send.
pub(crate) const HOME_AUTOMATION: u16 = 0x0104;

pub(crate) mod cluster {
    pub(crate) const BASIC: u16 = 0x0000;
    pub(crate) const POWER_CONFIGURATION: u16 = 0x0001;
    pub(crate) const IDENTIFY: u16 = 0x0003;
    pub(crate) const GROUPS: u16 = 0x0004;
    pub(crate) const SCENES: u16 = 0x0005;
    pub(crate) const ON_OFF: u16 = 0x0006;
    pub(crate) const LEVEL: u16 = 0x0008;
    pub(crate) const TIME: u16 = 0x000a;
    pub(crate) const ANALOG_INPUT: u16 = 0x000c;
    pub(crate) const ANALOG_OUTPUT: u16 = 0x000d;
    pub(crate) const BINARY_INPUT: u16 = 0x000f;
    pub(crate) const BINARY_OUTPUT: u16 = 0x0010;
    pub(crate) const MULTISTATE: u16 = 0x0012;
    pub(crate) const OTA_UPGRADE: u16 = 0x0019;
    pub(crate) const POLL_CONTROL: u16 = 0x0020;
    pub(crate) const DOOR_LOCK: u16 = 0x0101;
    pub(crate) const WINDOW_COVERING: u16 = 0x0102;
    pub(crate) const THERMOSTAT: u16 = 0x0201;
    pub(crate) const FAN: u16 = 0x0202;
    pub(crate) const COLOR: u16 = 0x0300;
    pub(crate) const ILLUMINANCE: u16 = 0x0400;
    pub(crate) const TEMPERATURE: u16 = 0x0402;
    pub(crate) const PRESSURE: u16 = 0x0403;
    pub(crate) const HUMIDITY: u16 = 0x0405;
    pub(crate) const OCCUPANCY: u16 = 0x0406;
    pub(crate) const SOIL_MOISTURE: u16 = 0x0408;
    pub(crate) const CO: u16 = 0x040c;
    pub(crate) const CO2: u16 = 0x040d;
    pub(crate) const PM25: u16 = 0x042a;
    pub(crate) const VOC: u16 = 0x042e;
    pub(crate) const IAS_ZONE: u16 = 0x0500;
    pub(crate) const IAS_ACE: u16 = 0x0501;
    pub(crate) const IAS_WARNING: u16 = 0x0502;
    pub(crate) const METERING: u16 = 0x0702;
    pub(crate) const ELECTRICAL: u16 = 0x0b04;
    pub(crate) const TUYA: u16 = 0xef00;
    /// The clusters from this one on are the makers' own.
    pub(crate) const FIRST_PROPRIETARY: u16 = 0xfc00;
}

pub(crate) mod attribute {
    pub(crate) const ZCL_VERSION: u16 = 0x0000;
    pub(crate) const APPLICATION_VERSION: u16 = 0x0001;
    pub(crate) const SOFTWARE_BUILD: u16 = 0x4000;
    pub(crate) const MANUFACTURER: u16 = 0x0004;
    pub(crate) const MODEL: u16 = 0x0005;
    pub(crate) const ZONE_STATE: u16 = 0x0000;
    pub(crate) const ZONE_TYPE: u16 = 0x0001;
    pub(crate) const ZONE_STATUS: u16 = 0x0002;
    pub(crate) const IAS_CIE_ADDRESS: u16 = 0x0010;
}

pub(crate) mod status {
    pub(crate) const UNSUPPORTED_COMMAND: u8 = 0x81;
    pub(crate) const UNSUPPORTED_ATTRIBUTE: u8 = 0x86;
    pub(crate) const INVALID_VALUE: u8 = 0x87;
    pub(crate) const INSUFFICIENT_SPACE: u8 = 0x89;
    pub(crate) const DUPLICATE_EXISTS: u8 = 0x8a;
    pub(crate) const NOT_FOUND: u8 = 0x8b;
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
