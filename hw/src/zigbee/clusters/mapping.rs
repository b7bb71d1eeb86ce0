//! The entries of the tables: how one attribute is read, written and reported.

use crate::Json;

/// The key of the property that tells what was pressed.
pub(super) const ACTION: &str = "action";

/// This is no real cluster. The tags that Aqara packs into one attribute are treated as its attributes.
pub(super) const AQARA_TAGS: u16 = 0xffff;

/// The words for an enumeration's numbers.
pub(super) type EnumNames = &'static [(i64, &'static str)];

/// Maps one ZCL attribute to one property, under the name that zigbee2mqtt gives it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct AttributeMapping {
    pub(super) key: &'static str,
    /// The field of a composite property.
    pub(super) part: Option<&'static str>,
    pub(crate) cluster: u16,
    pub(crate) attribute: u16,
    pub(crate) data_type: u8,
    pub(super) conversion: ValueConversion,
    pub(super) write_method: WriteMethod,
    pub(super) applicability: Applicability,
    /// How the device is asked to report it, if at all.
    pub(crate) reporting: Option<ReportingPolicy>,
    pub(super) range: Option<(f64, f64)>,
    /// The attributes in which the device states its own minimum and maximum.
    pub(super) limits: Option<(u16, u16)>,
}

/// When a device is to report an attribute.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ReportingPolicy {
    pub(crate) min_seconds: u16,
    pub(crate) max_seconds: u16,
    /// The least change that is reported. It is of the raw value, unless the device states its own scale.
    pub(super) change: f64,
}

/// How an attribute's raw value becomes a property's value.
#[derive(Clone, Copy, Debug)]
pub(super) enum ValueConversion {
    /// The result is the first word if the value is not 0, else the second.
    Switch(&'static str, &'static str),
    /// The result is the first word if the value is this number, else the second.
    Is(i64, &'static str, &'static str),
    /// The result is true if any of these bits is set.
    AnyBit(u16),
    /// The result is true if none of these bits is set.
    NoBit(u16),
    /// The value is a fraction, and the result is in parts of so many. Some devices send that result.
    PartsPer(f64),
    Divided(f64),
    /// The value is multiplied by the first attribute, divided by the second, and multiplied by the number.
    Scaled(u16, u16, f64),
    Lux,
    /// The result is 100 less the value.
    InvertedPercent,
    /// The value is in millivolts, and the result is the percentage between empty and full.
    BatteryPercent(f64, f64),
    Named(EnumNames),
    /// The result is the first word whose mask shares a bit with the value, or else the last word.
    Flags(EnumNames),
    /// A cover is open unless it is wholly closed.
    Cover,
    /// A cover that is worked like a dimmer is open unless its level is zero.
    LevelCover,
}

/// How a property is written.
#[derive(Clone, Copy, Debug)]
pub(super) enum WriteMethod {
    None,
    Attribute,
    /// The attribute is set to the number of the word.
    Choice(EnumNames),
    /// The word's number is the command to send, with this payload.
    Commands(EnumNames, &'static [u8]),
    /// This command is sent, with the value.
    Command(u8),
    /// This command is sent, with the value and the transition time.
    Fade(u8),
    /// This command is sent, with the value, that of the named other part, and the transition time.
    Pair(u8, &'static str),
    /// The word's number is the level to go to.
    Levels(EnumNames),
    /// The value is sent in the `Pair` command of the named part.
    SecondOfPair(&'static str),
}

/// Which devices have a property.
#[derive(Clone, Copy, Debug)]
pub(super) enum Applicability {
    /// Every device with the cluster has it.
    Always,
    /// Devices that have given a value for the attribute have it.
    IfSupported,
    /// IAS zones of these types have it.
    Zones(&'static [u16]),
    /// IAS zones of a type that no `Zones` mapping lists have it.
    OtherZones,
    /// Devices with the cluster have it if nothing better is known of their model.
    Generic,
    /// Covers that are worked like dimmers have it.
    LevelCovers,
}

pub(super) const fn mapping(
    key: &'static str,
    cluster: u16,
    attribute: u16,
    data_type: u8,
    conversion: ValueConversion,
) -> AttributeMapping {
    AttributeMapping {
        key,
        part: None,
        cluster,
        attribute,
        data_type,
        conversion,
        write_method: WriteMethod::None,
        applicability: Applicability::Always,
        reporting: None,
        range: None,
        limits: None,
    }
}

impl AttributeMapping {
    pub(super) const fn set(self, write_method: WriteMethod) -> Self {
        Self { write_method, ..self }
    }

    pub(super) const fn when(self, applicability: Applicability) -> Self {
        Self { applicability, ..self }
    }

    pub(super) const fn optional(self) -> Self {
        self.when(Applicability::IfSupported)
    }

    /// Has it reported on this change, at most every `min_seconds` and at least hourly.
    pub(super) const fn reported(self, min_seconds: u16, change: f64) -> Self {
        Self { reporting: Some(ReportingPolicy { min_seconds, max_seconds: 3600, change }), ..self }
    }

    pub(super) const fn within(self, min: f64, max: f64) -> Self {
        Self { range: Some((min, max)), ..self }
    }

    pub(super) const fn limited_by(self, min: u16, max: u16) -> Self {
        Self { limits: Some((min, max)), ..self }
    }

    pub(super) const fn part(self, part: &'static str) -> Self {
        Self { part: Some(part), ..self }
    }

    /// Whether a device can be asked for it.
    pub(crate) fn is_readable(&self) -> bool {
        self.cluster != AQARA_TAGS && self.key != ACTION
    }
}

pub(super) fn name_of(names: EnumNames, number: i64) -> Option<&'static str> {
    names.iter().find(|name| name.0 == number).map(|name| name.1)
}

pub(super) fn number_of(names: EnumNames, word: &Json) -> Option<i64> {
    let word = word.as_str()?;
    names.iter().find(|name| name.1.eq_ignore_ascii_case(word)).map(|name| name.0)
}
