use super::*;

fn clock(zone: &str, place: Option<(f64, f64)>, offsets: [i64; 2]) -> Clock {
    let [sunrise_offset, sunset_offset] = offsets;
    let sun = place.map(|(latitude, longitude)| Sun { latitude, longitude, sunrise_offset, sunset_offset });
    Clock { zone: TimeZone::get(zone).unwrap(), sun, seed: 0 }
}

fn instant(text: &str) -> i64 {
    text.parse::<Timestamp>().unwrap().as_millisecond()
}

fn start(clock: &Clock, key: &str, at: &str) -> (Ticker, Json) {
    let (ticker, report) = Ticker::start(clock.clone(), "clock".into(), vec![key.into()], instant(at));
    (ticker, report.properties[key].clone())
}

/// Each change of `key`, with the minutes since `from`.
fn changes(clock: &Clock, key: &str, from: &str, hours: i64) -> Vec<(i64, Json)> {
    let (mut ticker, _) = start(clock, key, from);
    let mut changes = Vec::new();
    while let due = ticker.due()
        && due < instant(from) + hours * 3_600_000
    {
        let minutes = (due - instant(from)) / 60_000;
        changes
            .extend(ticker.advance(due).into_iter().map(|report| (minutes, report.properties[key].clone())));
    }
    changes
}

#[test]
fn every_minute_comes_once_and_in_order_on_days_when_the_clocks_change() {
    for (zone, midnight, hours) in [
        ("Europe/Paris", "2026-03-29T00:00+01:00", 23),
        ("Europe/Paris", "2026-10-25T00:00+02:00", 25),
        ("America/New_York", "2026-11-01T00:00-04:00", 25),
        ("Australia/Lord_Howe", "2026-04-05T00:00+11:00", 25),
        ("Antarctica/Troll", "2026-10-25T00:00+02:00", 26),
    ] {
        let times = changes(&clock(zone, None, [0, 0]), "time", midnight, hours);
        assert!(times.into_iter().take(1439).map(|(_, time)| time).eq(1..1440), "{zone} {midnight}");
    }
}

#[test]
fn the_year_turns_at_local_midnight() {
    assert_eq!(
        changes(&clock("Asia/Tokyo", None, [0, 0]), "year", "2026-12-31T14:00Z", 2),
        [(60, 2027.into())]
    );
}

#[test]
fn random_is_even_and_differs_by_day_and_by_seed() {
    let numbers = |seed, day: &str| {
        let changes = changes(&Clock { seed, ..clock("UTC", None, [0, 0]) }, "random", day, 24);
        changes.into_iter().map(|(_, number)| number.as_i64().unwrap()).collect::<Vec<_>>()
    };
    let first = numbers(0, "2026-01-05T00:00Z");
    for tenth in 0..10 {
        let count = first.iter().filter(|number| **number / 100 == tenth).count();
        assert!((100..190).contains(&count), "{count} of {} are in tenth {tenth}", first.len());
    }
    assert_eq!(first, numbers(0, "2026-01-05T00:00Z"));
    assert_ne!(first[..5], numbers(0, "2026-01-06T00:00Z")[..5]);
    assert_ne!(first[..5], numbers(1, "2026-01-05T00:00Z")[..5]);
}

#[test]
fn a_restart_in_the_repeated_hour_does_not_go_through_it_again() {
    let (ticker, time) = start(&clock("Europe/Paris", None, [0, 0]), "time", "2026-10-25T02:10+01:00");
    assert_eq!((time, ticker.due()), (179.into(), instant("2026-10-25T03:00+01:00")));
}

#[test]
fn small_jumps_lose_and_repeat_no_minute_and_large_ones_are_followed() {
    let (mut ticker, _) = start(&clock("UTC", None, [0, 0]), "time", "2026-06-01T10:00Z");
    for (now, expected) in [
        ("10:03", &[601, 602, 603][..]),
        ("09:30", &[]),
        ("10:03", &[]),
        ("12:00", &[720]),
        ("08:00", &[480]),
    ] {
        let reports = ticker.advance(instant(&format!("2026-06-01T{now}Z")));
        let times: Vec<_> =
            reports.iter().map(|report| report.properties["time"].as_i64().unwrap()).collect();
        assert_eq!(times, expected, "{now}");
    }
}

#[test]
fn it_sleeps_until_a_watched_value_changes() {
    let (ticker, day) = start(&clock("Asia/Tokyo", None, [0, 0]), "weekday", "2026-12-20T09:00+09:00");
    assert_eq!((day, ticker.due()), ("sunday".into(), instant("2026-12-21T00:00+09:00")));
}

#[test]
fn daylight_follows_the_almanac_with_its_offsets() {
    let (london, sydney) = ((51.5074, -0.1278), (-33.8688, 151.2093));
    for (place, midnight, offsets, expected) in [
        (london, "2026-06-21T00:00+01:00", [0, 0], [4 * 60 + 43, 21 * 60 + 21]),
        (london, "2026-12-21T00:00Z", [30, -45], [8 * 60 + 34, 15 * 60 + 8]),
        (sydney, "2026-12-21T00:00+11:00", [-20, 20], [5 * 60 + 21, 20 * 60 + 25]),
    ] {
        let found = changes(&clock("UTC", Some(place), offsets), "daylight", midnight, 24);
        assert_eq!(found.iter().map(|(_, up)| up).collect::<Vec<_>>(), [true, false]);
        assert!(found.iter().zip(expected).all(|((at, _), near)| at.abs_diff(near) <= 2), "{found:?}");
    }
}

#[test]
fn a_polar_day_or_night_never_changes() {
    let tromso = clock("Europe/Oslo", Some((69.65, 18.96)), [30, -30]);
    for (from, daylight) in [("2026-06-10T00:00Z", true), ("2026-12-10T12:00Z", false)] {
        assert_eq!(start(&tromso, "daylight", from).1, daylight);
        assert_eq!(changes(&tromso, "daylight", from, 240), []);
    }
}

#[test]
fn at_noon_in_midsummer_the_sun_is_due_south_of_greenwich() {
    let greenwich = clock("UTC", Some((51.48, 0.0)), [0, 0]);
    let at_noon = |key| start(&greenwich, key, "2026-06-21T12:02Z").1;
    assert_eq!([at_noon("sun_elevation"), at_noon("sun_azimuth")], [62, 180]);
    assert!(start(&greenwich, "sun_azimuth", "2026-06-21T06:00Z").1.as_i64() < Some(90));
}
