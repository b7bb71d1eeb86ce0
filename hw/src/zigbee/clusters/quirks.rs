//! Devices that stray from the standard. None of these rows has met its device:
//! they follow published captures and other projects' documentation.

use std::time::Duration;

use super::Meaning::*;
use super::actions::{self, Gesture, TUYA_BUTTONS};
use super::standard::zone;
use super::{PACKED, Row, row};
use crate::zigbee::zcl::cluster::*;
use crate::zigbee::zcl::kind::*;

pub(crate) struct Quirk {
    /// What the model's or the vendor's name starts with.
    names: &'static [&'static str],
    /// The device answers no interview and reports without being bound, so
    /// `rows` is all there is, on endpoint 1.
    pub(crate) is_mute: bool,
    /// Standard clusters that do not mean what they should.
    pub(super) ignores: &'static [u16],
    /// These come before the standard rows. The first row of a key gives it its shape.
    pub(super) rows: &'static [&'static [Row]],
    pub(super) gestures: &'static [Gesture],
    /// Each endpoint is a button, whose number comes first in `action`.
    pub(super) numbers_buttons: bool,
    /// It reports motion, but never its end.
    pub(crate) occupied_for: Option<Duration>,
    /// Attributes of the basic cluster that must be read before it behaves.
    pub(crate) greeting: &'static [u16],
}

const NONE: Quirk = Quirk {
    names: &[],
    is_mute: false,
    ignores: &[],
    rows: &[],
    gestures: &[],
    numbers_buttons: false,
    occupied_for: None,
    greeting: &[],
};

const fn aqara(names: &'static [&'static str], rows: &'static [&'static [Row]]) -> Quirk {
    Quirk { names, rows, is_mute: true, ..NONE }
}

const fn tag(key: &'static str, tag: u16, meaning: super::Meaning) -> Row {
    row(key, PACKED, tag, U16, meaning)
}

const fn point(key: &'static str, point: u16, meaning: super::Meaning) -> Row {
    row(key, TUYA, point, U32, meaning)
}

const AQARA_BATTERY: &[Row] = &[
    tag("battery", 1, Charge(2850.0, 3000.0)).within(0.0, 100.0),
    tag("voltage", 1, Divided(1.0)),
    tag("device_temperature", 3, Divided(1.0)).optional(),
];
const AQARA_CLIMATE: &[Row] = &[
    row("temperature", TEMPERATURE, 0, I16, Divided(100.0)),
    row("humidity", HUMIDITY, 0, U16, Divided(100.0)),
    tag("temperature", 100, Divided(100.0)),
    tag("humidity", 101, Divided(100.0)),
];
const AQARA_MOTION: &[Row] = &[row("occupancy", OCCUPANCY, 0, MAP8, Bit(0))];
const AQARA_PRESSES: super::Names =
    &[(0, "hold"), (1, "single"), (2, "double"), (3, "triple"), (255, "release")];
const MOTION_TIME: Option<Duration> = Some(Duration::from_secs(90));
const TUYA_GREETING: &[u16] = &[0x0004, 0x0000, 0x0001, 0x0005, 0x0007, 0xfffe];

/// The first that matches counts.
#[rustfmt::skip]
static QUIRKS: &[Quirk] = &[
    aqara(&["lumi.sensor_magnet"], &[
        &[row("contact", ON_OFF, 0, BOOL, ClearBit(0)), tag("contact", 100, ClearBit(0))], AQARA_BATTERY,
    ]),
    Quirk { occupied_for: MOTION_TIME, ..aqara(&["lumi.sensor_motion.aq2"], &[
        AQARA_MOTION, AQARA_BATTERY,
        &[row("illuminance", ILLUMINANCE, 0, U16, Divided(1.0)), tag("illuminance", 11, Divided(1.0))],
    ]) },
    Quirk { occupied_for: MOTION_TIME, ..aqara(&["lumi.sensor_motion"], &[AQARA_MOTION, AQARA_BATTERY]) },
    aqara(&["lumi.weather"], &[
        AQARA_CLIMATE, AQARA_BATTERY,
        &[row("pressure", PRESSURE, 0, I16, Divided(1.0)), tag("pressure", 102, Divided(100.0))],
    ]),
    Quirk { is_mute: false, ..aqara(&["lumi.sensor_ht.agl02"], &[
        AQARA_CLIMATE, AQARA_BATTERY, &[tag("pressure", 102, Divided(1.0))],
    ]) },
    aqara(&["lumi.sensor_ht"], &[AQARA_CLIMATE, AQARA_BATTERY]),
    aqara(&["lumi.sensor_wleak"], &[&[zone("water_leak", Bit(0)), zone("battery_low", Bit(3))], AQARA_BATTERY]),
    aqara(&["lumi.remote.b1acn01"], &[&[row(actions::KEY, MULTISTATE, 0x0055, U16, Named(AQARA_PRESSES))], AQARA_BATTERY]),
    Quirk { names: &["lumi."], rows: &[&[
        tag("battery", 1, Charge(2850.0, 3000.0)).within(0.0, 100.0).optional(),
        tag("device_temperature", 3, Divided(1.0)).optional(),
    ]], ..NONE },

    Quirk { names: &["TS0041"], ignores: &[ON_OFF], gestures: TUYA_BUTTONS, greeting: TUYA_GREETING, ..NONE },
    Quirk {
        names: &["TS0042", "TS0043", "TS0044"], ignores: &[ON_OFF], gestures: TUYA_BUTTONS,
        numbers_buttons: true, greeting: TUYA_GREETING, ..NONE
    },
    Quirk { names: &["TS011F"], ignores: &[METERING], greeting: TUYA_GREETING, rows: &[&[
        row("current", ELECTRICAL, 0x0508, U16, Divided(1000.0)).reported(10, 50).optional(),
        row("energy", METERING, 0x0000, U48, Divided(100.0)).reported(10, 1).optional(),
    ]], ..NONE },
    // Without the greeting, these switch every gang together.
    Quirk { names: &["TS000", "TS001"], greeting: TUYA_GREETING, ..NONE },
    Quirk { names: &["_TZE200_bjawzodf", "_TZE200_zl1kmjqx"], greeting: TUYA_GREETING, rows: &[&[
        point("temperature", 1, Divided(10.0)), point("humidity", 2, Divided(10.0)), point("battery", 4, Divided(1.0)),
    ]], ..NONE },
];

pub(super) fn find(vendor: &str, model: &str) -> &'static Quirk {
    let matches = |name: &&str| model.starts_with(name) || vendor.starts_with(name);
    QUIRKS.iter().find(|quirk| quirk.names.iter().any(matches)).unwrap_or(&NONE)
}
