//! The mappings of the standard clusters. Properties are written in the order of this table.

use super::mapping::Applicability::{Generic, LevelCovers, OtherZones, Zones};
use super::mapping::ValueConversion::*;
use super::mapping::WriteMethod::{Attribute, Choice, Command, Commands, Fade, Levels, Pair, SecondOfPair};
use super::mapping::{AttributeMapping, EnumNames, ValueConversion, mapping};
use crate::zigbee::zcl::attribute::{ZONE_STATUS, ZONE_TYPE};
use crate::zigbee::zcl::cluster::*;
use crate::zigbee::zcl::commands::MOVE_TO_LEVEL_WITH_ON_OFF;
use crate::zigbee::zcl::data_type::*;

/// Makers differ on which of a zone's two alarm bits they use.
const ALARMS: u16 = 0b11;
const PRESENT_VALUE: u16 = 0x0055;
const NO_PIN: &[u8] = &[0];
const UNSCALED: ValueConversion = Divided(1.0);
const POWER_ON: EnumNames = &[(0, "off"), (1, "on"), (2, "toggle"), (255, "previous")];
const LOCK_STATES: EnumNames = &[(0, "not_fully_locked"), (1, "locked"), (2, "unlocked")];
const FAN_MODES: EnumNames =
    &[(0, "off"), (1, "low"), (2, "medium"), (3, "high"), (4, "on"), (5, "auto"), (6, "smart")];
/// Heating and cooling have two stages, and the fan three.
const RUNNING: EnumNames = &[(0x09, "heat"), (0x12, "cool"), (0x64, "fan_only"), (0, "idle")];
const SYSTEM_MODES: EnumNames = &[
    (0, "off"),
    (1, "auto"),
    (3, "cool"),
    (4, "heat"),
    (5, "emergency_heating"),
    (6, "precooling"),
    (7, "fan_only"),
    (8, "dry"),
    (9, "sleep"),
];

pub(super) const fn zone(key: &'static str, conversion: ValueConversion) -> AttributeMapping {
    mapping(key, IAS_ZONE, ZONE_STATUS, MAP16, conversion)
}

const fn setpoint(key: &'static str, attribute: u16) -> AttributeMapping {
    mapping(key, THERMOSTAT, attribute, I16, Divided(100.0)).set(Attribute).reported(0, 10.0).optional()
}

const fn colour(part: &'static str, attribute: u16, data_type: u8, divisor: f64) -> AttributeMapping {
    mapping("color", COLOR, attribute, data_type, Divided(divisor)).part(part).reported(1, 1.0).optional()
}

#[rustfmt::skip]
pub(super) static MAPPINGS: &[AttributeMapping] = &[
    mapping("state", ON_OFF, 0x0000, BOOL, Switch("ON", "OFF")).reported(0, 0.0)
        .set(Commands(&[(0, "OFF"), (1, "ON"), (2, "TOGGLE")], &[])),
    mapping("power_on_behavior", ON_OFF, 0x4003, ENUM8, Named(POWER_ON)).set(Attribute).optional(),
    mapping("brightness", LEVEL, 0x0000, U8, UNSCALED).within(0.0, 254.0).reported(1, 1.0)
        .set(Fade(MOVE_TO_LEVEL_WITH_ON_OFF)),
    mapping("color_temp", COLOR, 0x0007, U16, UNSCALED).within(150.0, 500.0).limited_by(0x400b, 0x400c)
        .set(Fade(0x0a)).reported(1, 1.0).optional(),
    colour("x", 0x0003, U16, 65535.0).within(0.0, 1.0).set(Pair(0x07, "y")),
    colour("y", 0x0004, U16, 65535.0).within(0.0, 1.0).set(SecondOfPair("x")),
    colour("hue", 0x0000, U8, 254.0 / 360.0).within(0.0, 360.0).set(Pair(0x06, "saturation")),
    colour("saturation", 0x0001, U8, 2.54).within(0.0, 100.0).set(SecondOfPair("hue")),

    mapping("occupancy", OCCUPANCY, 0x0000, MAP8, AnyBit(1)).reported(0, 0.0),
    mapping("illuminance", ILLUMINANCE, 0x0000, U16, Lux).reported(10, 400.0),
    mapping("temperature", TEMPERATURE, 0x0000, I16, Divided(100.0)).reported(10, 10.0),
    mapping("humidity", HUMIDITY, 0x0000, U16, Divided(100.0)).reported(10, 100.0),
    mapping("pressure", PRESSURE, 0x0000, I16, UNSCALED).reported(10, 1.0),
    mapping("soil_moisture", SOIL_MOISTURE, 0x0000, U16, Divided(100.0)).reported(10, 100.0),
    mapping("co2", CO2, 0x0000, FLOAT, PartsPer(1e6)).reported(10, 5e-5),
    mapping("co", CO, 0x0000, FLOAT, PartsPer(1e6)).reported(10, 1e-6),
    mapping("voc", VOC, 0x0000, FLOAT, PartsPer(1e9)).reported(10, 1e-8),
    mapping("pm25", PM25, 0x0000, FLOAT, UNSCALED).reported(10, 1.0),

    mapping("binary_input", BINARY_INPUT, PRESENT_VALUE, BOOL, AnyBit(1)).reported(0, 0.0).when(Generic),
    mapping("binary_output", BINARY_OUTPUT, PRESENT_VALUE, BOOL, AnyBit(1)).set(Attribute).reported(0, 0.0).when(Generic),
    mapping("analog_input", ANALOG_INPUT, PRESENT_VALUE, FLOAT, UNSCALED).reported(10, 0.1).when(Generic),
    mapping("analog_output", ANALOG_OUTPUT, PRESENT_VALUE, FLOAT, UNSCALED).set(Attribute).reported(1, 0.1).when(Generic),
    mapping("multistate_input", MULTISTATE, PRESENT_VALUE, U16, UNSCALED).reported(0, 1.0).when(Generic),

    zone("contact", NoBit(ALARMS)).when(Zones(&[0x0015, 0x0016])),
    zone("occupancy", AnyBit(ALARMS)).when(Zones(&[0x000d])),
    zone("smoke", AnyBit(ALARMS)).when(Zones(&[0x0028])),
    zone("water_leak", AnyBit(ALARMS)).when(Zones(&[0x002a])),
    zone("carbon_monoxide", AnyBit(ALARMS)).when(Zones(&[0x002b])),
    zone("vibration", AnyBit(ALARMS)).when(Zones(&[0x002d])),
    zone("alarm_1", AnyBit(1)).when(OtherZones),
    zone("alarm_2", AnyBit(2)).when(OtherZones),
    zone("tamper", AnyBit(4)),
    zone("battery_low", AnyBit(8)),

    mapping("energy", METERING, 0x0000, U48, Scaled(0x0301, 0x0302, 1.0)).reported(10, 0.01),
    mapping("power", ELECTRICAL, 0x050b, I16, Scaled(0x0604, 0x0605, 1.0)).reported(5, 5.0).optional(),
    mapping("power", METERING, 0x0400, I24, Scaled(0x0301, 0x0302, 1000.0)).reported(5, 5.0).optional(),
    mapping("voltage", ELECTRICAL, 0x0505, U16, Scaled(0x0600, 0x0601, 1.0)).reported(10, 5.0).optional(),
    mapping("current", ELECTRICAL, 0x0508, U16, Scaled(0x0602, 0x0603, 1.0)).reported(10, 0.05).optional(),
    mapping("battery", POWER_CONFIGURATION, 0x0021, U8, Divided(2.0)).within(0.0, 100.0)
        .reported(3600, 2.0).optional(),
    mapping("voltage", POWER_CONFIGURATION, 0x0020, U8, Divided(0.01)).reported(3600, 1.0).optional(),

    mapping("local_temperature", THERMOSTAT, 0x0000, I16, Divided(100.0)).reported(10, 10.0),
    mapping("system_mode", THERMOSTAT, 0x001c, ENUM8, Named(SYSTEM_MODES)).set(Attribute).reported(0, 0.0),
    setpoint("occupied_heating_setpoint", 0x0012).within(5.0, 35.0).limited_by(0x0003, 0x0004),
    setpoint("occupied_cooling_setpoint", 0x0011).within(16.0, 35.0).limited_by(0x0005, 0x0006),
    mapping("running_state", THERMOSTAT, 0x0029, MAP16, Flags(RUNNING)).reported(0, 0.0).optional(),
    mapping("pi_heating_demand", THERMOSTAT, 0x0008, U8, UNSCALED).reported(10, 5.0).optional(),

    mapping("fan_state", FAN, 0x0000, ENUM8, Switch("ON", "OFF")).set(Choice(&[(0, "OFF"), (4, "ON")])),
    mapping("fan_mode", FAN, 0x0000, ENUM8, Named(FAN_MODES)).set(Attribute).reported(0, 0.0),

    mapping("state", WINDOW_COVERING, 0x0008, U8, Cover)
        .set(Commands(&[(0, "OPEN"), (1, "CLOSE"), (2, "STOP")], &[])),
    mapping("position", WINDOW_COVERING, 0x0008, U8, InvertedPercent).within(0.0, 100.0)
        .set(Command(0x05)).reported(1, 1.0),
    mapping("tilt", WINDOW_COVERING, 0x0009, U8, InvertedPercent).within(0.0, 100.0)
        .set(Command(0x08)).reported(1, 1.0).optional(),

    mapping("state", LEVEL, 0x0000, U8, LevelCover).set(Levels(&[(255, "OPEN"), (0, "CLOSE")])).when(LevelCovers),
    mapping("position", LEVEL, 0x0000, U8, Divided(2.55)).within(0.0, 100.0)
        .set(Fade(MOVE_TO_LEVEL_WITH_ON_OFF)).reported(1, 1.0).when(LevelCovers),

    mapping("state", DOOR_LOCK, 0x0000, ENUM8, Is(1, "LOCK", "UNLOCK"))
        .set(Commands(&[(0, "LOCK"), (1, "UNLOCK")], NO_PIN)),
    mapping("lock_state", DOOR_LOCK, 0x0000, ENUM8, Named(LOCK_STATES)).reported(0, 0.0),
];

/// Attributes that are read once, because others cannot be understood without them.
pub(crate) static CONSTANTS: &[(u16, &[u16])] = &[
    (COLOR, &[0x400b, 0x400c]),
    (THERMOSTAT, &[0x0003, 0x0004, 0x0005, 0x0006]),
    (IAS_ZONE, &[ZONE_TYPE]),
    (METERING, &[0x0301, 0x0302]),
    (ELECTRICAL, &[0x0600, 0x0601, 0x0602, 0x0603, 0x0604, 0x0605]),
];

/// Clusters that have no mapping and are not listed as skipped: those that no rule would want, and those of `security`.
pub(super) static UTILITY_CLUSTERS: &[u16] = &[
    BASIC,
    POWER_CONFIGURATION,
    IDENTIFY,
    GROUPS,
    SCENES,
    TIME,
    OTA_UPGRADE,
    POLL_CONTROL,
    IAS_ACE,
    IAS_WARNING,
    0x0021,
    0x0b05,
    0x1000,
];
