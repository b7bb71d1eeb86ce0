//! The kinds of virtual device. These tables are kept apart from the driver's,
//! so that a mistake in one shows against the other.

use crate::zigbee::zcl::cluster::*;
use crate::zigbee::zcl::data_type::*;

/// A kind of virtual device.
#[derive(Debug)]
pub struct Model {
    /// The name that [`Model::named`] finds it by.
    pub name: &'static str,
    pub(super) vendor: &'static str,
    /// The model identifier of the real product whose quirks it has.
    pub(super) imitates: Option<&'static str>,
    pub(super) is_sleepy: bool,
    /// It answers nothing, and reports without being asked to.
    pub(super) is_report_only: bool,
    pub(super) device_type: u16,
    /// How many identical endpoints it has.
    pub(super) endpoint_count: u8,
    pub(super) attributes: &'static [&'static [ModelAttribute]],
    pub(super) buttons: &'static [Button],
}

#[derive(Debug)]
pub(super) struct ModelAttribute {
    pub(super) cluster: u16,
    pub(super) id: u16,
    pub(super) data_type: u8,
    pub(super) initial: i64,
    /// The name it is set and read by; empty if it has none.
    pub(super) name: &'static str,
    pub(super) scale: Scale,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Scale {
    /// The attribute is this many times the value.
    Times(f64),
    Flag,
    InvertedFlag,
    Lux,
    /// The attribute says how far it is closed.
    Openness,
}

/// A button, and the command that a press sends.
#[derive(Debug)]
pub(super) struct Button {
    pub(super) name: &'static str,
    pub(super) cluster: u16,
    pub(super) command: u8,
    pub(super) payload: &'static [u8],
}

const fn button(name: &'static str, cluster: u16, command: u8, payload: &'static [u8]) -> Button {
    Button { name, cluster, command, payload }
}

use Scale::{Flag, InvertedFlag, Lux, Openness, Times};

const fn named(
    name: &'static str,
    cluster: u16,
    id: u16,
    data_type: u8,
    initial: i64,
    scale: Scale,
) -> ModelAttribute {
    ModelAttribute { cluster, id, data_type, initial, name, scale }
}

const fn fixed(cluster: u16, id: u16, data_type: u8, initial: i64) -> ModelAttribute {
    named("", cluster, id, data_type, initial, Times(1.0))
}

const fn zone(name: &'static str, zone_type: i64, scale: Scale) -> [ModelAttribute; 5] {
    [
        fixed(IAS_ZONE, 0x0000, ENUM8, 0),
        fixed(IAS_ZONE, 0x0001, ENUM16, zone_type),
        named(name, IAS_ZONE, 0x0002, MAP16, 0, scale),
        fixed(IAS_ZONE, 0x0010, IEEE, 0),
        fixed(IAS_ZONE, 0x0011, U8, 0xff),
    ]
}

const SWITCHED: &[ModelAttribute] = &[named("state", ON_OFF, 0, BOOL, 0, Flag), fixed(GROUPS, 0, MAP8, 0)];
const DIMMED: &[ModelAttribute] = &[named("brightness", LEVEL, 0, U8, 254, Times(1.0))];
const BATTERY: &[ModelAttribute] = &[
    named("battery", POWER_CONFIGURATION, 0x0021, U8, 200, Times(2.0)),
    fixed(POWER_CONFIGURATION, 0x0020, U8, 30),
];

const fn mains(
    name: &'static str,
    device_type: u16,
    attributes: &'static [&'static [ModelAttribute]],
) -> Model {
    Model {
        name,
        vendor: "Pantagruel",
        imitates: None,
        is_sleepy: false,
        is_report_only: false,
        device_type,
        endpoint_count: 1,
        attributes,
        buttons: &[],
    }
}

const fn battery(
    name: &'static str,
    device_type: u16,
    attributes: &'static [&'static [ModelAttribute]],
) -> Model {
    Model { is_sleepy: true, ..mains(name, device_type, attributes) }
}

/// Every kind of virtual device.
#[rustfmt::skip]
pub static MODELS: &[Model] = &[
    mains("light", 0x0101, &[SWITCHED, DIMMED]),
    mains("color-light", 0x010d, &[SWITCHED, DIMMED, &[
        named("hue", COLOR, 0x0000, U8, 0, Times(254.0 / 360.0)),
        named("saturation", COLOR, 0x0001, U8, 0, Times(2.54)),
        named("x", COLOR, 0x0003, U16, 24939, Times(65535.0)),
        named("y", COLOR, 0x0004, U16, 24701, Times(65535.0)),
        named("color_temp", COLOR, 0x0007, U16, 250, Times(1.0)),
        fixed(COLOR, 0x0008, ENUM8, 2), fixed(COLOR, 0x400a, MAP16, 0x19),
        fixed(COLOR, 0x400b, U16, 153), fixed(COLOR, 0x400c, U16, 454),
    ]]),
    mains("plug", 0x0051, &[SWITCHED, &[
        named("energy", METERING, 0x0000, U48, 0, Times(1000.0)),
        fixed(METERING, 0x0301, U24, 1), fixed(METERING, 0x0302, U24, 1000),
        named("voltage", ELECTRICAL, 0x0505, U16, 2300, Times(10.0)),
        named("current", ELECTRICAL, 0x0508, U16, 0, Times(1000.0)),
        named("power", ELECTRICAL, 0x050b, I16, 0, Times(10.0)),
        fixed(ELECTRICAL, 0x0600, U16, 1), fixed(ELECTRICAL, 0x0601, U16, 10),
        fixed(ELECTRICAL, 0x0602, U16, 1), fixed(ELECTRICAL, 0x0603, U16, 1000),
        fixed(ELECTRICAL, 0x0604, U16, 1), fixed(ELECTRICAL, 0x0605, U16, 10),
    ]]),
    // The second cluster is a maker's own, which no driver knows.
    Model { endpoint_count: 2, ..mains("double-switch", 0x0002, &[SWITCHED, &[fixed(0xfc57, 0, U8, 0)]]) },
    mains("fan", 0x0300, &[&[named("fan_mode", FAN, 0, ENUM8, 0, Times(1.0)), fixed(FAN, 1, ENUM8, 2)]]),
    mains("cover", 0x0202, &[&[
        named("position", WINDOW_COVERING, 0x0008, U8, 100, Openness),
        named("tilt", WINDOW_COVERING, 0x0009, U8, 100, Openness),
    ]]),
    mains("thermostat", 0x0301, &[&[
        named("local_temperature", THERMOSTAT, 0x0000, I16, 2000, Times(100.0)),
        fixed(THERMOSTAT, 0x0003, I16, 700), fixed(THERMOSTAT, 0x0004, I16, 3000),
        named("occupied_heating_setpoint", THERMOSTAT, 0x0012, I16, 1900, Times(100.0)),
        named("system_mode", THERMOSTAT, 0x001c, ENUM8, 4, Times(1.0)),
        named("running_state", THERMOSTAT, 0x0029, MAP16, 0, Times(1.0)),
    ]]),
    battery("lock", 0x000a, &[BATTERY, &[named("lock_state", DOOR_LOCK, 0, ENUM8, 1, Times(1.0))]]),
    battery("motion", 0x0107, &[BATTERY, &[
        named("occupancy", OCCUPANCY, 0, MAP8, 0, Flag), named("illuminance", ILLUMINANCE, 0, U16, 20001, Lux),
    ]]),
    battery("climate", 0x0302, &[BATTERY, &[
        named("temperature", TEMPERATURE, 0, I16, 2100, Times(100.0)),
        named("humidity", HUMIDITY, 0, U16, 4500, Times(100.0)),
        named("pressure", PRESSURE, 0, I16, 1013, Times(1.0)),
    ]]),
    battery("contact", 0x0402, &[BATTERY, &zone("contact", 0x0015, InvertedFlag)]),
    battery("leak", 0x0402, &[BATTERY, &zone("water_leak", 0x002a, Flag)]),
    battery("smoke", 0x0402, &[BATTERY, &zone("smoke", 0x0028, Flag)]),
    battery("intruder", 0x0402, &[BATTERY, &zone("occupancy", 0x000d, Flag)]),
    Model { buttons: &[
        button("on", ON_OFF, 0x01, &[]), button("off", ON_OFF, 0x00, &[]), button("toggle", ON_OFF, 0x02, &[]),
        button("brightness_step_up", LEVEL, 0x02, &[0, 32, 5, 0]),
        button("brightness_step_down", LEVEL, 0x02, &[1, 32, 5, 0]),
    ], ..battery("remote", 0x0104, &[BATTERY]) },
    Model { vendor: "LUMI", imitates: Some("lumi.sensor_magnet.aq2"), is_report_only: true,
        ..battery("aqara-contact", 0x5f01, &[&[named("contact", ON_OFF, 0, BOOL, 0, InvertedFlag)]]) },
    Model { vendor: "_TZ3000_emulated", imitates: Some("TS0044"), endpoint_count: 4, buttons: &[
        button("single", ON_OFF, 0xfd, &[0]), button("double", ON_OFF, 0xfd, &[1]),
        button("hold", ON_OFF, 0xfd, &[2]),
    ], ..battery("tuya-button", 0x0000, &[BATTERY, &[fixed(ON_OFF, 0, BOOL, 0)]]) },
];

impl Model {
    /// Finds a model by its name. The error lists the names.
    pub fn named(name: &str) -> Result<&'static Self, String> {
        MODELS.iter().find(|model| model.name == name).ok_or_else(|| {
            let names: Vec<_> = MODELS.iter().map(|model| model.name).collect();
            format!("there is no model {name:?}; there are {}", names.join(", "))
        })
    }

    /// The model identifier that it reports. It has a prefix, as bare words such as "plug" belong to real
    /// products.
    pub(super) fn identifier(&self) -> String {
        self.imitates.map_or_else(|| format!("virtual-{}", self.name), String::from)
    }

    pub(super) fn attributes(&self) -> impl Iterator<Item = &'static ModelAttribute> + use<> {
        self.attributes.iter().copied().flatten()
    }

    /// What can be set and read on such a device.
    pub fn properties(&self) -> Vec<String> {
        self.for_each_endpoint(
            self.attributes().map(|attribute| attribute.name).filter(|name| !name.is_empty()),
        )
    }

    /// What can be pressed on such a device.
    pub fn buttons(&self) -> Vec<String> {
        self.for_each_endpoint(self.buttons.iter().map(|button| button.name))
    }

    /// Endpoints after the first add `_l2` and so on to a name.
    fn for_each_endpoint<'a>(&self, names: impl Iterator<Item = &'a str>) -> Vec<String> {
        let endpoint_count = |name: &str| {
            [name.to_owned()]
                .into_iter()
                .chain((2..=self.endpoint_count).map(|endpoint| format!("{name}_l{endpoint}")))
                .collect::<Vec<_>>()
        };
        names.flat_map(endpoint_count).collect()
    }
}
