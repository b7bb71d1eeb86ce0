//! The properties that both our commands and people can change, such as a lamp's state or a radiator's set point.

use std::hash::BuildHasher;

use hw::{Json, Property, Readings, Shape};
use protocol::Name;

use super::reader::number;

/// A property that is both settable and reported. A change of it is our command's doing, or else a touch.
#[derive(Debug, PartialEq)]
pub(crate) struct Control {
    pub key: Name,
    pub name: Name,
    pub class: DeviceClass,
    pub scale: Scale,
    /// Whether it only configures a device that has other controls, as a child lock or a countdown does.
    pub is_setting: bool,
    shape: Shape,
}

/// What a control is a part of, as far as that decides how it answers a command.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DeviceClass {
    Light,
    Cover,
    Climate,
    Other,
}

/// How the levels of a control relate to each other.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scale {
    /// Off is 0, and on is 1.
    OnOff,
    /// Numbers. Two that differ by no more than `noise` are the same.
    Numeric { noise: f64 },
    /// Words or text, which are only equal or not.
    Nominal,
    /// An object, such as a colour, which a device may report in another form than it was written in.
    Composite,
}

/// What a person can change on a device, whichever of it the program binds.
const MAIN_CONTROLS: [&str; 10] = [
    "state",
    "brightness",
    "color_temp",
    "color",
    "position",
    "tilt",
    "occupied_heating_setpoint",
    "current_heating_setpoint",
    "occupied_cooling_setpoint",
    "system_mode",
];

impl Control {
    pub(super) fn new(property: &Property, is_setting: bool) -> Option<Self> {
        let class = match property.kind.as_deref() {
            Some("light") => DeviceClass::Light,
            Some("cover") => DeviceClass::Cover,
            Some("climate") => DeviceClass::Climate,
            _ => DeviceClass::Other,
        };
        let scale = match (&property.shape, class) {
            (Shape::Binary { .. }, _) => Scale::OnOff,
            // Lamps and blinds keep their level on a scale of their own, and report it a step off.
            (Shape::Numeric { min: Some(min), max: Some(max) }, DeviceClass::Light | DeviceClass::Cover) => {
                Scale::Numeric { noise: (max - min).abs() / 100.0 }
            }
            (Shape::Numeric { .. }, _) => Scale::Numeric { noise: 0.0 },
            (Shape::Enum(_) | Shape::Text, _) => Scale::Nominal,
            (Shape::Composite(_), _) => Scale::Composite,
        };
        let Property { key, name, access, momentary, shape, .. } = property;
        (access.settable && access.reported && !momentary).then(|| Self {
            key: key.clone(),
            name: name.clone(),
            class,
            scale,
            is_setting,
            shape: shape.clone(),
        })
    }

    /// Says whether a change of the property is a touch even if no action of the entity writes it.
    pub(super) fn is_main(property: &Property) -> bool {
        MAIN_CONTROLS.contains(&property.name.as_str()) || property.key == "color"
    }

    pub(crate) fn level_in(&self, report: &Readings) -> Option<f64> {
        self.level(report.get(&self.key)?)
    }

    /// Gives a value as a number, so that it can be kept and compared cheaply. A toggle has none.
    pub(crate) fn level(&self, json: &Json) -> Option<f64> {
        match (&self.shape, json) {
            (_, Json::Null) => None,
            (Shape::Binary { on, off }, _) if json == on || json == off => Some(f64::from(json == on)),
            (Shape::Binary { .. }, _) => json.as_bool().map(f64::from),
            (Shape::Numeric { .. }, _) => number(json),
            (_, Json::String(word)) if word.eq_ignore_ascii_case("toggle") => None,
            _ => number(json)
                .or_else(|| Some((foldhash::fast::FixedState::default().hash_one(json) >> 12) as f64)),
        }
    }

    pub(crate) fn is_same(&self, one: f64, other: f64) -> bool {
        match self.scale {
            Scale::Numeric { noise } => (one - other).abs() <= noise,
            _ => one == other,
        }
    }
}
