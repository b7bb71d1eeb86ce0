use std::sync::Arc;

use hw::Freshness;
use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan};

use super::*;

fn paris() -> TimeZone {
    TimeZone::get("Europe/Paris").unwrap()
}

fn parse(bytes: &[u8]) -> Result<Schedule, CalendarError> {
    Schedule::parse(bytes, |bytes| String::from_utf8(bytes.into()).map_err(std::io::Error::other), &paris())
}

/// Each event is its lines, with `|` between them.
fn file(events: &[&str]) -> String {
    let events: String = events.iter().map(|lines| format!("BEGIN:VEVENT|{lines}|END:VEVENT|")).collect();
    format!("BEGIN:VCALENDAR|VERSION:2.0|{events}END:VCALENDAR|").replace('|', "\r\n")
}

/// Each change in so many days from a local date, as the local time and the title, or `-` for none.
fn changes(events: &[&str], from: &str, days: i64) -> Vec<String> {
    let schedule = parse(file(events).as_bytes()).unwrap();
    assert_eq!(schedule.problems, [""; 0]);
    let from: jiff::civil::DateTime = from.parse().unwrap();
    let [from, to] =
        [from, from + days.days()].map(|time| paris().to_timestamp(time).unwrap().as_millisecond());
    let mut agenda = Agenda::new(Arc::new(schedule), from).unwrap();
    let (mut now, mut last, mut changes) = (from, "-".to_owned(), Vec::new());
    while now < to {
        agenda.advance(now).unwrap();
        let values = agenda.report(&"it".into(), Freshness::Live).properties;
        let title = if values["busy"] == true { values["title"].as_str().unwrap() } else { "-" };
        if std::mem::replace(&mut last, title.into()) != title {
            let local = paris().to_datetime(Timestamp::from_millisecond(now).unwrap());
            changes.push(format!("{} {title}", local.strftime("%m-%d %H:%M")));
        }
        now = agenda.due();
    }
    changes
}

#[test]
fn a_yearly_holiday_lasts_from_local_midnight_to_local_midnight() {
    let events = [
        "SUMMARY:Christmas|DTSTART;VALUE=DATE:19901225|RRULE:FREQ=YEARLY",
        "SUMMARY:Short day|DTSTART;VALUE=DATE:20200329|DTEND;VALUE=DATE:20200330|RRULE:FREQ=YEARLY;BYMONTH=3;BYDAY=-1SU",
    ];
    let expected = ["03-28 00:00 Short day", "03-29 00:00 -", "12-25 00:00 Christmas", "12-26 00:00 -"];
    assert_eq!(changes(&events, "2027-01-01", 365), expected);
}

#[test]
fn a_meeting_keeps_the_hour_of_its_own_zone_and_ends_with_its_last_occurrence() {
    let event = "SUMMARY:Call|DTSTART;TZID=Eastern Standard Time:20260302T090000|DURATION:PT1H|RRULE:FREQ=WEEKLY;UNTIL=20260309T130000Z";
    let expected = ["03-02 15:00 Call", "03-02 16:00 -", "03-09 14:00 Call", "03-09 15:00 -"];
    assert_eq!(changes(&[event], "2026-03-01", 40), expected);
}

#[test]
fn occurrences_can_be_left_out_added_moved_and_cancelled() {
    let events = [
        "UID:a|SUMMARY:A|DTSTART;TZID=Europe/Paris:20260105T100000|DTEND;TZID=Europe/Paris:20260105T110000|RRULE:FREQ=DAILY;COUNT=4\
         |EXDATE:20260105T090000Z|RDATE;TZID=Europe/Paris:20260120T080000",
        "UID:a|SEQUENCE:3|SUMMARY:Moved|RECURRENCE-ID;TZID=Europe/Paris:20260106T100000|DTSTART:20260106T150000|DTEND:20260106T153000",
        "UID:a|STATUS:CANCELLED|RECURRENCE-ID;TZID=Europe/Paris:20260107T100000|DTSTART:20260107T100000",
        "UID:b|SUMMARY:B|DTSTART:20260107T100000|DTEND:20260108T103000",
    ];
    let expected = [
        "01-06 15:00 Moved",
        "01-06 15:30 -",
        "01-07 10:00 B",
        "01-08 10:00 A, B",
        "01-08 10:30 A",
        "01-08 11:00 -",
        "01-20 08:00 A",
        "01-20 09:00 -",
    ];
    assert_eq!(changes(&events, "2026-01-01", 60), expected);
}

#[test]
fn an_event_that_began_long_ago_is_going_on() {
    let event = "SUMMARY:Closed\\, all summer|DTSTART;VALUE=DATE:20260601|DTEND;VALUE=DATE:20260901";
    assert_eq!(changes(&[event], "2026-07-20", 90), ["07-20 00:00 Closed, all summer", "09-01 00:00 -"]);
}

#[test]
fn an_event_that_cannot_be_read_is_named_and_costs_no_other() {
    let text = file(&[
        "SUMMARY:a|DTSTART:20261340T000000",
        "SUMMARY:b|DTSTART;TZID=Nowhere:20260101T000000",
        "SUMMARY:c|DTSTART:20260101T000000|RRULE:FREQ=SECONDLY",
        "SUMMARY:d|DTSTART:20260101T000000|RRULE:FREQ=OFTEN",
        "SUMMARY:fine|DTSTART;VALUE=DATE:20260101",
    ]);
    let schedule = parse(text.as_bytes()).unwrap();
    let expected = [
        "the event \"a\" has a date or a length that cannot be read",
        "the event \"b\" has an unknown time zone",
        "the event \"c\" repeats by a rule that cannot be followed",
        "the event \"d\" repeats by a rule that cannot be followed",
    ];
    assert_eq!(schedule.problems, expected);
    assert_eq!(schedule.occurrences(0, i64::MAX / 1_000_000).unwrap().len(), 1);
}

#[test]
fn a_page_half_a_file_and_endless_repetition_are_refused() {
    let whole = file(&["DTSTART:19900101T000000|DURATION:PT1M|RRULE:FREQ=HOURLY"]);
    for text in ["", "<html>Sign in</html>", &whole[..whole.len() - 16]] {
        assert!(matches!(parse(text.as_bytes()), Err(CalendarError::Format)), "{text}");
    }
    let agenda = Agenda::new(Arc::new(parse(whole.as_bytes()).unwrap()), 1_800_000_000_000);
    assert!(matches!(agenda, Err(CalendarError::TooManyRepetitions)));
}

#[test]
fn a_line_may_be_folded_within_a_character_and_end_in_spaces() {
    let mut bytes = file(&["SUMMARY:Fête|DTSTART;VALUE=DATE:20260101"]).replace('\r', " \r").into_bytes();
    let middle = bytes.iter().position(|byte| !byte.is_ascii()).unwrap() + 1;
    bytes.splice(middle..middle, *b"\r\n ");
    assert_eq!(parse(&bytes).unwrap().occurrences(0, 1 << 42).unwrap()[0].title, "Fête");
}

#[test]
fn no_number_in_an_event_causes_a_panic() {
    let mut usable = 0;
    for number in ["0", "-1", "99", "367", "65535", "4294967295", "99999999999999999999"] {
        let parts = [
            "INTERVAL",
            "COUNT",
            "UNTIL",
            "BYMONTH",
            "BYMONTHDAY",
            "BYYEARDAY",
            "BYWEEKNO",
            "BYHOUR",
            "BYDAY=MO;BYSETPOS",
        ];
        let rules = ["YEARLY", "MONTHLY", "WEEKLY", "DAILY", "HOURLY"].iter().flat_map(|frequency| {
            let parts =
                parts.map(|part| format!("{part}={number}")).into_iter().chain([format!("BYDAY={number}MO")]);
            parts.map(move |part| format!("RRULE:FREQ={frequency};{part}"))
        });
        for line in rules.chain(["W", "D"].map(|unit| format!("DURATION:P{number}{unit}"))) {
            for year in ["2027", "9999"] {
                let schedule =
                    parse(file(&[&format!("DTSTART:{year}0101T000000|{line}")]).as_bytes()).unwrap();
                usable += usize::from(
                    schedule.problems.is_empty()
                        && Agenda::new(Arc::new(schedule), 1_800_000_000_000).is_ok(),
                );
            }
        }
    }
    assert!(usable > 100, "{usable}");
}
