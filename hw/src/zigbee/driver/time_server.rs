//! The time, as the Time cluster and Tuya's devices ask for it.

use jiff::tz::Dst;
use jiff::{Timestamp, ZonedDateTime};

use crate::zigbee::zcl::{TypedValue, data_type};

/// Zigbee counts seconds from the year 2000.
const ZIGBEE_EPOCH: i64 = 946_684_800;
/// The clock is the network's master, and also knows the time zone and summer time.
const MASTER_WITH_ZONE: i64 = 0b0101;
const NEVER: i64 = 0xffff_ffff;
const VALID_SECONDS: i64 = 24 * 3600;

/// The summer time that is in force, or else the next.
struct SummerTime {
    start: Timestamp,
    end: Timestamp,
    /// In seconds, as is the next.
    standard_offset: i32,
    shift: i32,
}

impl SummerTime {
    fn around(now: &ZonedDateTime) -> Option<Self> {
        let zone = now.time_zone();
        let start = match zone.to_offset_info(now.timestamp()).dst() {
            Dst::Yes => zone.preceding(now.timestamp()).next()?,
            Dst::No => zone.following(now.timestamp()).next().filter(|next| next.dst() == Dst::Yes)?,
        };
        let end = zone.following(start.timestamp()).next()?;
        let standard_offset = end.offset().seconds();
        let shift = start.offset().seconds() - standard_offset;
        // Ireland's winter counts as a negative summer time, which devices do not expect.
        (shift > 0).then(|| Self { start: start.timestamp(), end: end.timestamp(), standard_offset, shift })
    }
}

/// An attribute of the Time cluster.
pub(super) fn time_attribute(id: u16, now: &ZonedDateTime) -> Option<TypedValue> {
    let since_2000 = |time: Timestamp| time.as_second() - ZIGBEE_EPOCH;
    let (utc, offset, summer) =
        (since_2000(now.timestamp()), now.offset().seconds(), SummerTime::around(now));
    let standard_offset = i64::from(summer.as_ref().map_or(offset, |summer| summer.standard_offset));
    let (data_type, value) = match id {
        // A computer that has not yet set its clock tells no time.
        _ if utc < 0 => return None,
        0x0000 | 0x0008 => (data_type::UTC, utc),
        0x0001 => (data_type::MAP8, MASTER_WITH_ZONE),
        0x0002 => (data_type::I32, standard_offset),
        0x0003 => (data_type::U32, summer.map_or(NEVER, |summer| since_2000(summer.start))),
        0x0004 => (data_type::U32, summer.map_or(NEVER, |summer| since_2000(summer.end))),
        0x0005 => (data_type::I32, summer.map_or(0, |summer| summer.shift.into())),
        0x0006 => (data_type::U32, utc + standard_offset),
        0x0007 => (data_type::U32, utc + i64::from(offset)),
        0x0009 => (data_type::UTC, utc + VALID_SECONDS),
        _ => return None,
    };
    Some(TypedValue::integer(data_type, value))
}

/// The answer to Tuya's request for the time: a length, then UTC and local time in seconds from 1970 or 2000.
pub(super) fn tuya_time(now: &ZonedDateTime, counts_from_2000: bool) -> Vec<u8> {
    let epoch = if counts_from_2000 { ZIGBEE_EPOCH } else { 0 };
    let utc = now.timestamp().as_second() - epoch;
    let [utc, local] = [utc, utc + i64::from(now.offset().seconds())].map(|it| (it as u32).to_be_bytes());
    [&[8, 0][..], &utc, &local].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn local_time_follows_from_the_zone_and_the_shift_in_summer_and_in_winter() {
        for (time, zone, shift, local) in [
            ("2026-07-01T12:00[Europe/Paris]", 3600.0, 3600.0, 7200.0),
            ("2026-01-01T12:00[America/New_York]", -18000.0, 3600.0, -18000.0),
            ("2026-07-01T12:00[Asia/Kolkata]", 19800.0, 0.0, 19800.0),
        ] {
            let now: ZonedDateTime = time.parse().unwrap();
            let get = |id| time_attribute(id, &now).unwrap().number();
            let utc = get(0).unwrap();
            assert_eq!([get(2), get(5), get(7)], [zone, shift, utc + local].map(Some), "{time}");
            let is_summer = get(3).zip(get(4)).is_some_and(|(start, end)| (start..end).contains(&utc));
            assert_eq!(is_summer, local != zone, "{time}");
        }
    }
}
