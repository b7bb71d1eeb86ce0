//! What clusters mean, as tables. A [`Row`] ties one attribute to one property,
//! under the name that zigbee2mqtt gives it.

mod actions;
mod profile;
mod quirks;
mod reading;
mod standard;
mod writing;

pub(super) use profile::{Profile, Slot};
pub(super) use reading::{Readings, unpack};
pub(super) use standard::CONSTANTS;
pub(super) use writing::Step;

/// Not a real cluster: Aqara's packed tags are read as its attributes.
const PACKED: u16 = 0xffff;

type Names = &'static [(i64, &'static str)];

#[derive(Clone, Copy, Debug)]
pub(super) struct Row {
    key: &'static str,
    /// The field of a composite property.
    part: Option<&'static str>,
    pub(super) cluster: u16,
    pub(super) attribute: u16,
    pub(super) data_type: u8,
    meaning: Meaning,
    setter: Setter,
    presence: Presence,
    /// The least and most seconds between reports, and the change worth one.
    pub(super) report: Option<(u16, u16, u32)>,
    range: Option<(f64, f64)>,
    /// The attributes in which the device states its own range.
    limits: Option<(u16, u16)>,
}

#[derive(Clone, Copy, Debug)]
enum Meaning {
    /// The first word when the value is not 0, else the second.
    Switch(&'static str, &'static str),
    /// The first word when the value is this one, else the second.
    Is(i64, &'static str, &'static str),
    /// True when the bit is set.
    Bit(u8),
    /// True when the bit is clear.
    ClearBit(u8),
    Divided(f64),
    /// Times the first attribute and over the second, then times the number.
    Scaled(u16, u16, f64),
    Lux,
    /// 100 less the value.
    Remainder,
    /// The share of a battery that is left, between these millivolts.
    Charge(f64, f64),
    Named(Names),
    /// The first name whose mask has a bit that is set; the last if none has.
    Flags(Names),
    /// A cover is open unless it is wholly closed.
    Cover,
}

#[derive(Clone, Copy, Debug)]
enum Setter {
    None,
    Attribute,
    /// The attribute is set to the number of the word.
    Choice(Names),
    /// The command of the word's number, with this payload.
    Commands(Names, &'static [u8]),
    /// This command, with the value and then these bytes.
    Command(u8, &'static [u8]),
    /// This command, with the value and that of the other part, then these bytes.
    Pair(u8, &'static str, &'static [u8]),
    /// The second of a pair.
    Follows(&'static str),
}

#[derive(Clone, Copy, Debug)]
enum Presence {
    /// Every device with the cluster has it.
    Always,
    IfAnswered,
    /// Alarm zones of these types have it.
    Zones(&'static [u16]),
    /// Alarm zones that no `Zones` row covers have it.
    OtherZones,
}

const fn row(key: &'static str, cluster: u16, attribute: u16, data_type: u8, meaning: Meaning) -> Row {
    Row {
        key,
        part: None,
        cluster,
        attribute,
        data_type,
        meaning,
        setter: Setter::None,
        presence: Presence::Always,
        report: None,
        range: None,
        limits: None,
    }
}

impl Row {
    const fn set(self, setter: Setter) -> Self {
        Self { setter, ..self }
    }

    const fn when(self, presence: Presence) -> Self {
        Self { presence, ..self }
    }

    const fn optional(self) -> Self {
        self.when(Presence::IfAnswered)
    }

    /// It is reported at least hourly.
    const fn reported(self, min_seconds: u16, change: u32) -> Self {
        Self { report: Some((min_seconds, 3600, change)), ..self }
    }

    const fn within(self, min: f64, max: f64) -> Self {
        Self { range: Some((min, max)), ..self }
    }

    const fn limited_by(self, min: u16, max: u16) -> Self {
        Self { limits: Some((min, max)), ..self }
    }

    const fn part(self, part: &'static str) -> Self {
        Self { part: Some(part), ..self }
    }

    /// Whether a device can be asked for it.
    pub(super) fn is_readable(&self) -> bool {
        ![PACKED, super::zcl::cluster::TUYA].contains(&self.cluster) && self.key != actions::KEY
    }
}
