//! Times on the command line and in output, as Unix milliseconds.

use jiff::Timestamp;
use jiff::civil::{DateTime, Time};
use jiff::tz::TimeZone;

const DAY_MS: i64 = 86_400_000;

/// Parses how long ago (`2h`), a local date and time, the latest past time of day (`07:30`), or an RFC 3339 time.
pub(super) fn parse(text: &str) -> Result<i64, String> {
    let now = Timestamp::now().as_millisecond();
    let ago = lang::duration::parse(text).ok().map(|ago| now.saturating_sub(ago as i64));
    let local = |time: DateTime| Some(TimeZone::system().to_timestamp(time).ok()?.as_millisecond());
    let last = || {
        let time: Time = text.parse().ok().filter(|_| text.contains(':'))?;
        let on_day_of = |day: i64| {
            local(
                Timestamp::from_millisecond(day)
                    .ok()?
                    .to_zoned_datetime(TimeZone::system())
                    .date()
                    .to_datetime(time),
            )
        };
        on_day_of(now).filter(|today| *today <= now).or_else(|| on_day_of(now - DAY_MS))
    };
    let exact = || text.parse().ok().map(Timestamp::as_millisecond);
    ago.or_else(exact).or_else(|| local(text.parse().ok()?)).or_else(last).ok_or_else(|| {
        "write how long ago, such as 7d or 90m, or a time, such as \"2026-12-20 07:30\"".into()
    })
}

/// As [`parse`], but gives the end of the day, minute or second that is written, so 07:30 includes 07:30:59.
pub(super) fn parse_inclusive(text: &str) -> Result<i64, String> {
    let clock = text
        .rsplit([' ', 'T'])
        .next()
        .and_then(|time| time.split(['+', '-', 'Z']).next())
        .unwrap_or_default();
    let span = match clock.matches(':').count() {
        _ if clock.contains('.') || lang::duration::parse(text).is_ok() => 1,
        0 => DAY_MS,
        1 => 60_000,
        _ => 1000,
    };
    Ok(parse(text)?.saturating_add(span - 1))
}

pub(super) fn format_local(time: i64, zone: &TimeZone) -> String {
    Timestamp::from_millisecond(time)
        .unwrap_or_default()
        .to_zoned_datetime(zone.clone())
        .strftime("%F %T%.3f")
        .to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_inclusive_time_ends_with_its_smallest_written_unit() {
        let slack = |text| parse_inclusive(text).unwrap() - parse(text).unwrap();
        let texts = [
            "2026-12-20",
            "2026-12-20 07:30",
            "07:30",
            "2026-12-20T07:30:05+01:00",
            "2026-12-20T07:30:05.250Z",
        ];
        assert_eq!(texts.map(slack), [DAY_MS - 1, 59_999, 59_999, 999, 0]);
        assert!(
            (0..=DAY_MS + 3_600_000).contains(&(Timestamp::now().as_millisecond() - parse("23:59").unwrap()))
        );
    }
}
