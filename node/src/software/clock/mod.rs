//! The time of day, the date and the sun, as functions of the wall clock.

mod driver;
mod sun;
#[cfg(test)]
mod tests;
mod ticker;

pub(super) use driver::serve;
use hw::{Device, Json, Shape};
use jiff::Timestamp;
use jiff::tz::TimeZone;
pub use sun::Sun;
pub(crate) use ticker::Ticker;

use super::{NUMBER, boolean, readable_property};

/// Whole minutes since 1970, in UTC or on a local calendar.
type Minute = i64;

const DAY: Minute = 24 * 60;
/// No time zone puts its clocks back by more.
const LONGEST_SHIFT: Minute = 180;
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// One `[[clock]]` table.
#[derive(Clone)]
pub struct Clock {
    /// The time zone of the time of day and the date.
    pub zone: TimeZone,
    /// It is `None` if the table gives no latitude and longitude.
    pub sun: Option<Sun>,
    /// With the minute, it decides `random`.
    pub seed: u64,
}

impl Clock {
    /// Describes the clock as a device called `name`.
    pub fn device(&self, name: &str) -> Device {
        let mut properties = Vec::from(
            ["time", "hour", "minute", "day", "month", "year", "random"]
                .map(|key| readable_property(key, NUMBER)),
        );
        properties.push(readable_property("weekday", Shape::Enum(WEEKDAYS.map(Json::from).into())));
        properties.push(readable_property("weekend", boolean()));
        let solar = [
            readable_property("daylight", boolean()),
            readable_property("sun_elevation", NUMBER),
            readable_property("sun_azimuth", NUMBER),
        ];
        let mut skipped = Vec::new();
        if self.sun.is_some() {
            properties.extend(solar);
        } else {
            let reason = arcstr::literal!("the clock has no `latitude` and `longitude`");
            skipped.extend(solar.map(|property| hw::Skipped { what: property.key, reason: reason.clone() }));
        }
        let mut device = hw::software_device(name, "clock", properties);
        if let Ok(definition) = &mut device.definition {
            std::sync::Arc::make_mut(definition).skipped = skipped;
        }
        device
    }

    fn offset(&self, at: Minute) -> Minute {
        Timestamp::from_second(at * 60).map_or(0, |at| Minute::from(self.zone.to_offset(at).seconds()) / 60)
    }

    /// Gives the local minute. While an hour is repeated, it stands at that hour's last minute.
    fn local(&self, at: Minute) -> Minute {
        let back = if self.offset(at - LONGEST_SHIFT) > self.offset(at) { LONGEST_SHIFT } else { 0 };
        (at - back..=at).map(|at| at + self.offset(at)).max().unwrap_or(at)
    }

    fn value(&self, key: &str, at: Minute, local: Minute) -> Option<Json> {
        let time = local.rem_euclid(DAY);
        // 1 January 1970 was a Thursday.
        let weekday = (local.div_euclid(DAY) + 3).rem_euclid(7) as usize;
        let date = || Some(TimeZone::UTC.to_datetime(Timestamp::from_second(local * 60).ok()?));
        Some(match key {
            "time" => time.into(),
            "hour" => (time / 60).into(),
            "minute" => (time % 60).into(),
            "day" => date()?.day().into(),
            "month" => date()?.month().into(),
            "year" => date()?.year().into(),
            "random" => (scramble(scramble(self.seed).wrapping_add(at as u64)) % 1000).into(),
            "weekday" => WEEKDAYS[weekday].into(),
            "weekend" => (weekday >= 5).into(),
            "daylight" => self.sun.as_ref()?.is_daylight(at).into(),
            "sun_elevation" => (self.sun.as_ref()?.position(at).elevation.round() as i64).into(),
            "sun_azimuth" => (self.sun.as_ref()?.position(at).azimuth.round() as i64 % 360).into(),
            _ => return None,
        })
    }
}

/// SplitMix64's output function. Scenarios expect the numbers that it gives, which a library is free to change.
fn scramble(number: u64) -> u64 {
    let number = number.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let number = (number ^ (number >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let number = (number ^ (number >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    number ^ (number >> 31)
}
