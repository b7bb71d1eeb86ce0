//! Devices that stray from the standard. None of these entries has been tried with its device: they follow
//! published captures and other projects' documentation.

use std::time::Duration;

use super::actions::{ActionMapping, TUYA_BUTTONS};
use super::mapping::ValueConversion::*;
use super::mapping::{ACTION, AQARA_TAGS, AttributeMapping, EnumNames, ValueConversion, mapping};
use super::standard::zone;
use crate::zigbee::zcl::cluster::*;
use crate::zigbee::zcl::data_type::*;

pub(crate) struct Quirk {
    /// What the model's or the vendor's name starts with.
    names: &'static [&'static str],
    /// The device answers no interview and reports without being bound, so
    /// `mappings` is all there is, on endpoint 1.
    pub(crate) is_report_only: bool,
    /// Standard clusters that do not mean what they should.
    pub(super) ignores: &'static [u16],
    /// These come before the standard mappings. The first mapping of a key gives it its shape.
    pub(super) mappings: &'static [&'static [AttributeMapping]],
    pub(super) action_mappings: &'static [ActionMapping],
    /// Each endpoint is a button, whose number comes first in `action`.
    pub(super) numbers_buttons: bool,
    /// The device reports motion but never its end, so occupancy is cleared after this time.
    pub(crate) occupancy_timeout: Option<Duration>,
    /// Attributes of the basic cluster that must be read before it behaves.
    pub(crate) initial_read: &'static [u16],
    pub(super) dialect: Dialect,
}

/// Ways of speaking that depend on time, which no table can describe.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    Plain,
    /// It tells of motion by switching lights on for a time.
    MotionAsTimedOn,
    /// It reports that its button is down or up, and the time between tells a click from a hold.
    DownAndUp,
    /// When an arrow is held, it first sends an "on" that nobody pressed.
    OnAfterArrow,
}

const NONE: Quirk = Quirk {
    names: &[],
    is_report_only: false,
    ignores: &[],
    mappings: &[],
    action_mappings: &[],
    numbers_buttons: false,
    occupancy_timeout: None,
    initial_read: &[],
    dialect: Dialect::Plain,
};

const fn aqara(names: &'static [&'static str], mappings: &'static [&'static [AttributeMapping]]) -> Quirk {
    Quirk { names, mappings, is_report_only: true, ..NONE }
}

const fn aqara_tag(key: &'static str, tag: u16, conversion: ValueConversion) -> AttributeMapping {
    mapping(key, AQARA_TAGS, tag, U16, conversion)
}

const AQARA_BATTERY: &[AttributeMapping] = &[
    aqara_tag("battery", 1, BatteryPercent(2850.0, 3000.0)).within(0.0, 100.0),
    aqara_tag("voltage", 1, Divided(1.0)),
    aqara_tag("device_temperature", 3, Divided(1.0)).optional(),
];
const AQARA_CLIMATE: &[AttributeMapping] = &[
    mapping("temperature", TEMPERATURE, 0, I16, Divided(100.0)),
    mapping("humidity", HUMIDITY, 0, U16, Divided(100.0)),
    aqara_tag("temperature", 100, Divided(100.0)),
    aqara_tag("humidity", 101, Divided(100.0)),
];
const AQARA_MOTION: &[AttributeMapping] = &[mapping("occupancy", OCCUPANCY, 0, MAP8, AnyBit(1))];
const AQARA_PRESSES: EnumNames =
    &[(0, "hold"), (1, "single"), (2, "double"), (3, "triple"), (255, "release")];
const AQARA_OCCUPANCY_TIMEOUT: Option<Duration> = Some(Duration::from_secs(90));
const TUYA_INITIAL_READ: &[u16] = &[0x0004, 0x0000, 0x0001, 0x0005, 0x0007, 0xfffe];

/// The first entry that matches a device counts.
#[rustfmt::skip]
static QUIRKS: &[Quirk] = &[
    aqara(&["lumi.sensor_magnet"], &[
        &[mapping("contact", ON_OFF, 0, BOOL, NoBit(1)), aqara_tag("contact", 100, NoBit(1))],
        AQARA_BATTERY,
    ]),
    Quirk { occupancy_timeout: AQARA_OCCUPANCY_TIMEOUT, ..aqara(&["lumi.sensor_motion.aq2"], &[
        AQARA_MOTION, AQARA_BATTERY,
        &[mapping("illuminance", ILLUMINANCE, 0, U16, Divided(1.0)),
          aqara_tag("illuminance", 11, Divided(1.0))],
    ]) },
    Quirk { occupancy_timeout: AQARA_OCCUPANCY_TIMEOUT, ..aqara(&["lumi.sensor_motion"], &[
        AQARA_MOTION, AQARA_BATTERY,
    ]) },
    aqara(&["lumi.weather"], &[
        AQARA_CLIMATE, AQARA_BATTERY,
        &[mapping("pressure", PRESSURE, 0, I16, Divided(1.0)), aqara_tag("pressure", 102, Divided(100.0))],
    ]),
    Quirk { is_report_only: false, ..aqara(&["lumi.sensor_ht.agl02"], &[
        AQARA_CLIMATE, AQARA_BATTERY, &[aqara_tag("pressure", 102, Divided(1.0))],
    ]) },
    aqara(&["lumi.sensor_ht"], &[AQARA_CLIMATE, AQARA_BATTERY]),
    aqara(&["lumi.sensor_wleak"], &[&[zone("water_leak", AnyBit(1)), zone("battery_low", AnyBit(8))], AQARA_BATTERY]),
    aqara(&["lumi.remote.b1acn01"], &[
        &[mapping(ACTION, MULTISTATE, 0x0055, U16, Named(AQARA_PRESSES))], AQARA_BATTERY,
    ]),
    aqara(&["lumi.sensor_switch.", "lumi.sensor_86sw", "lumi.sensor_cube", "lumi.vibration.aq1"], &[AQARA_BATTERY]),
    Quirk { dialect: Dialect::DownAndUp, ..aqara(&["lumi.sensor_switch"], &[AQARA_BATTERY]) },
    Quirk { names: &["lumi."], mappings: &[&[
        aqara_tag("battery", 1, BatteryPercent(2850.0, 3000.0)).within(0.0, 100.0).optional(),
        aqara_tag("device_temperature", 3, Divided(1.0)).optional(),
    ]], ..NONE },

    Quirk { names: &["TRADFRI motion sensor"], dialect: Dialect::MotionAsTimedOn, ..NONE },
    Quirk { names: &["Remote Control N2"], dialect: Dialect::OnAfterArrow, ..NONE },

    Quirk {
        names: &["TS0041"], ignores: &[ON_OFF], action_mappings: TUYA_BUTTONS,
        initial_read: TUYA_INITIAL_READ, ..NONE
    },
    Quirk {
        names: &["TS0042", "TS0043", "TS0044"], ignores: &[ON_OFF], action_mappings: TUYA_BUTTONS,
        numbers_buttons: true, initial_read: TUYA_INITIAL_READ, ..NONE
    },
    // Without the initial read, some switch every gang together and others report nothing.
    Quirk { names: &["TS0", "TS1", "_TZ"], initial_read: TUYA_INITIAL_READ, ..NONE },
];

pub(super) fn find(vendor: &str, model: &str) -> &'static Quirk {
    let matches = |name: &&str| model.starts_with(name) || vendor.starts_with(name);
    QUIRKS.iter().find(|quirk| quirk.names.iter().any(matches)).unwrap_or(&NONE)
}
