//! The `[[clock]]` table.

use std::hash::{BuildHasher, RandomState};

use jiff::tz::TimeZone;
use node::Attributes;
use node::software::{Clock, SoftwareKind, Sun};
use serde::Deserialize;

use super::link::{DeviceKeys, LinkBuilder, SoftwareLink};
use crate::site::reader::SiteReader;
use crate::site::scope::LoadMode;
use crate::site::values::OneOrMore;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [[clock]]")]
pub(in crate::site) struct ClockTable {
    name: Option<String>,
    pub time_zone: Option<String>,
    latitude: Option<f64>,
    longitude: Option<f64>,
    sunrise_offset: Option<Offset>,
    sunset_offset: Option<Offset>,
    seed: Option<u64>,
    #[serde(default)]
    interface: OneOrMore,
    #[serde(default)]
    attributes: Attributes,
    node: Option<String>,
}

/// A number of minutes, written as `"30m"` or `"-1h"`.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "String")]
struct Offset(i64);

impl TryFrom<String> for Offset {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let sign = if text.starts_with(['-', '−']) { -1 } else { 1 };
        match lang::duration::parse(text.strip_prefix(['-', '−', '+']).unwrap_or(&text)) {
            Ok(millis @ ..=21_600_000) if millis % 60_000 == 0 => Ok(Self(sign * (millis / 60_000) as i64)),
            Err(lang::duration::DurationError::Zero) => Ok(Self(0)),
            _ => Err("an offset is whole minutes, up to 6h: \"30m\" is later and \"-1h15m\" is earlier"),
        }
    }
}

impl ClockTable {
    pub(in crate::site) fn link(&self, reader: &mut SiteReader<'_>, path: &[&str]) -> Option<SoftwareLink> {
        let Self { interface, attributes, node, .. } = self;
        let name = self.name.as_deref().unwrap_or("clock");
        let zone = reader.check(path, "time_zone", time_zone(self.time_zone.as_deref()));
        let sun = self.sun().map_err(|(key, message)| reader.error(&[path, &[key]].concat(), message));
        // A simulation must give the same result each time, and a building must not be foreseeable.
        let fresh = || if reader.mode == LoadMode::Run { RandomState::new().hash_one(name) } else { 0 };
        let clock = Clock { zone: zone?, sun: sun.ok()?, seed: self.seed.unwrap_or_else(fresh) };
        let device = clock.device(name);
        let keys = DeviceKeys { name, interface, attributes, node };
        LinkBuilder::in_process("clock", SoftwareKind::Clock(clock), device, self).build(keys, reader, path)
    }

    /// The error is a key and a message about it.
    fn sun(&self) -> Result<Option<Sun>, (&'static str, &'static str)> {
        let offsets = [self.sunrise_offset, self.sunset_offset];
        let [sunrise_offset, sunset_offset] = offsets.map(|offset| offset.map_or(0, |offset| offset.0));
        match (self.latitude, self.longitude) {
            (Some(latitude @ -90.0..=90.0), Some(longitude @ -180.0..=180.0)) => {
                Ok(Some(Sun { latitude, longitude, sunrise_offset, sunset_offset }))
            }
            (Some(-90.0..=90.0), Some(_)) => {
                Err(("longitude", "a longitude is from -180 (west) to 180 (east)"))
            }
            (Some(_), Some(_)) => Err(("latitude", "a latitude is from -90 (south) to 90 (north)")),
            (None, None) if offsets.iter().all(Option::is_none) => Ok(None),
            _ => Err(("latitude", "the sun needs both `latitude` and `longitude`")),
        }
    }
}

/// Gives the zone of this name, or else the machine's.
pub(super) fn time_zone(name: Option<&str>) -> Result<TimeZone, String> {
    let Some(name) = name else {
        return TimeZone::try_system()
            .map_err(|_| "this machine has no time zone, so set `time_zone`".into());
    };
    TimeZone::get(name).map_err(|_| {
        let known: Vec<String> = jiff::tz::db().available().map(|zone| zone.to_string()).collect();
        let near = lang::spelling::nearest(name, known.iter().map(String::as_str));
        format!("there is no time zone called `{name}`; write it like \"{}\"", near.unwrap_or("Europe/Paris"))
    })
}
