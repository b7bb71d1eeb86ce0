//! One event of a calendar, with its repetitions.
//!
//! The library parses the file and works out recurrence rules in local time. Time zones are applied here, with the
//! database that the clock uses, so that both change to summer time together.

use calcard::common::PartialDateTime;
use calcard::common::timezone::Tz;
use calcard::icalendar::timezone::TzResolver;
use calcard::icalendar::{
    ICalendar, ICalendarComponent, ICalendarComponentType, ICalendarEntry, ICalendarFrequency,
    ICalendarProperty, ICalendarRecurrenceRule, ICalendarValue,
};
use jiff::civil::DateTime;
use jiff::tz::{Offset, TimeZone};
use jiff::{Span, Timestamp};

const DAY_SECONDS: i64 = 86_400;
/// A longer title is cut.
const MAX_TITLE_CHARS: usize = 200;

pub(super) struct Series {
    pub title: String,
    start: LocalTime,
    /// Days are the calendar's, so a whole day may have 23 hours.
    length: Span,
    rule: Option<ICalendarRecurrenceRule>,
    /// The last moment at which the rule can start an occurrence.
    until: Option<Timestamp>,
    added: Vec<LocalTime>,
    /// The starts that are left out, or that another event replaces.
    pub excluded: Vec<LocalTime>,
}

/// A time as the file gives it.
#[derive(Clone)]
pub(super) struct LocalTime {
    local: DateTime,
    zone: TimeZone,
    is_whole_day: bool,
}

/// Finds the zones that a file names.
pub(super) struct Zones<'a> {
    pub resolver: TzResolver<&'a str>,
    /// It is for whole days, and for times with no zone.
    pub default: &'a TimeZone,
}

/// Why an event is left out. The words follow its title.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(super) enum SeriesError {
    #[error("has a date or a length that cannot be read")]
    Time,
    #[error("has an unknown time zone")]
    Zone,
    #[error("repeats by a rule that cannot be followed")]
    Rule,
}

impl Zones<'_> {
    /// Gives every time of the entries called `name`.
    pub(super) fn times(
        &self,
        event: &ICalendarComponent,
        name: &ICalendarProperty,
    ) -> Result<Vec<LocalTime>, SeriesError> {
        let values =
            event.properties(name).flat_map(|entry| entry.values.iter().map(move |value| (entry, value)));
        let times = values.map(|(entry, value)| {
            let time = value.as_partial_date_time().ok_or(SeriesError::Time)?;
            let zone = match entry.tz_id().filter(|_| time.has_time() && !time.has_zone()) {
                None => self.default.clone(),
                Some(name) => {
                    let name = self.resolver.resolve(name).and_then(|zone| zone.name());
                    name.and_then(|name| TimeZone::get(&name).ok()).ok_or(SeriesError::Zone)?
                }
            };
            LocalTime::new(time, zone).ok_or(SeriesError::Time)
        });
        times.collect()
    }
}

impl LocalTime {
    /// `zone` is for a time that has no offset of its own.
    fn new(time: &PartialDateTime, zone: TimeZone) -> Option<Self> {
        let part = |part: Option<u8>| i8::try_from(part.unwrap_or(0)).ok();
        let (year, second) = (i16::try_from(time.year?).ok()?, part(time.second)?.min(59));
        let local = DateTime::new(
            year,
            part(time.month)?,
            part(time.day)?,
            part(time.hour)?,
            part(time.minute)?,
            second,
            0,
        );
        let minutes = i32::from(time.tz_hour.unwrap_or(0)) * 60 + i32::from(time.tz_minute.unwrap_or(0));
        let offset = Offset::from_seconds(if time.tz_minus { -60 } else { 60 } * minutes).ok()?;
        let zone = if time.has_zone() && time.has_time() { TimeZone::fixed(offset) } else { zone };
        Some(Self { local: local.ok()?, zone, is_whole_day: !time.has_time() })
    }

    fn timestamp(&self) -> Option<Timestamp> {
        self.zone.to_timestamp(self.local).ok()
    }

    fn is(&self, start: &Self) -> bool {
        if self.is_whole_day || start.is_whole_day {
            self.local.date() == start.local.date()
        } else {
            self.timestamp() == start.timestamp()
        }
    }
}

impl Series {
    pub(super) fn title_of(event: &ICalendarComponent) -> String {
        let summary =
            event.property(&ICalendarProperty::Summary).and_then(|entry| entry.values.first()?.as_text());
        summary.unwrap_or_default().trim().chars().take(MAX_TITLE_CHARS).collect()
    }

    pub(super) fn new(event: &ICalendarComponent, zones: &Zones<'_>) -> Result<Self, SeriesError> {
        let value = |name| event.property(name).map(|entry| entry.values.first());
        let start = zones.times(event, &ICalendarProperty::Dtstart)?.pop().ok_or(SeriesError::Time)?;
        let length =
            match (zones.times(event, &ICalendarProperty::Dtend)?.pop(), value(&ICalendarProperty::Duration))
            {
                // Some programs end a day on that same date, and not on the next.
                (Some(end), _) if start.is_whole_day => {
                    let days = start.local.date().until(end.local.date()).map(|span| span.get_days());
                    days.ok().and_then(|days| Span::new().try_days(days.max(1)).ok())
                }
                (Some(end), _) => {
                    start.timestamp().zip(end.timestamp()).and_then(|(start, end)| start.until(end).ok())
                }
                (None, Some(Some(ICalendarValue::Duration(length)))) => {
                    let seconds = length.as_seconds();
                    let days =
                        if length.neg { 0 } else { i64::from(length.weeks) * 7 + i64::from(length.days) };
                    Span::new()
                        .try_days(days)
                        .and_then(|span| span.try_seconds(seconds - days * DAY_SECONDS))
                        .ok()
                }
                (None, Some(_)) => None,
                (None, None) => Some(Span::new().days(i64::from(start.is_whole_day))),
            };
        let rule = match value(&ICalendarProperty::Rrule) {
            None => None,
            Some(Some(ICalendarValue::RecurrenceRule(rule)))
                if rule.freq <= ICalendarFrequency::Hourly && rule.rscale.is_none() =>
            {
                Some(ICalendarRecurrenceRule::clone(rule))
            }
            Some(_) => return Err(SeriesError::Rule),
        };
        let until = rule.as_ref().and_then(|rule| {
            let until = LocalTime::new(rule.until.as_ref()?, start.zone.clone())?;
            let local = if until.is_whole_day { until.local.end_of_day() } else { until.local };
            until.zone.to_timestamp(local).ok()
        });
        let series = Self {
            title: Self::title_of(event),
            length: length.ok_or(SeriesError::Time)?,
            added: zones.times(event, &ICalendarProperty::Rdate)?,
            excluded: zones.times(event, &ICalendarProperty::Exdate)?,
            start,
            rule,
            until,
        };
        series.repetitions(series.start.local, 1).ok_or(SeriesError::Rule)?;
        Ok(series)
    }

    /// Gives the start and end of each occurrence that overlaps `from..to`, or `None` if `budget` runs out. Each
    /// repetition since the first takes one from that.
    pub(super) fn occurrences(
        &self,
        from: Timestamp,
        to: Timestamp,
        budget: &mut usize,
    ) -> Option<Vec<(Timestamp, Timestamp)>> {
        let last = self.start.zone.to_datetime(self.until.map_or(to, |until| until.min(to)));
        let repetitions = self.repetitions(last, *budget).unwrap_or_default();
        *budget = budget.checked_sub(repetitions.len()).filter(|left| *left > 0)?;
        let repeated = repetitions.into_iter().map(|local| LocalTime { local, ..self.start.clone() });
        let starts = repeated.chain([self.start.clone()]).chain(self.added.iter().cloned());
        let occurrences = starts.filter_map(|start| {
            let zoned = start.zone.to_zoned_datetime(start.local).ok()?;
            let (first, end) = (zoned.timestamp(), zoned.checked_add(self.length).ok()?.timestamp());
            (first < to
                && from < end
                && first < end
                && !self.excluded.iter().any(|excluded| excluded.is(&start)))
            .then_some((first, end))
        });
        Some(occurrences.collect())
    }

    /// Gives the local times that the rule gives up to `last`, or `None` if the library refuses the rule.
    fn repetitions(&self, last: DateTime, limit: usize) -> Option<Vec<DateTime>> {
        let Some(rule) = self.rule.as_ref().filter(|_| self.start.local <= last) else {
            return Some(Vec::new());
        };
        let rule = ICalendarRecurrenceRule { until: Some(floating(last)), ..rule.clone() };
        let entry = |name, value| ICalendarEntry { name, params: Vec::new(), values: vec![value] };
        let entries = vec![
            entry(
                ICalendarProperty::Dtstart,
                ICalendarValue::PartialDateTime(Box::new(floating(self.start.local))),
            ),
            entry(ICalendarProperty::Rrule, ICalendarValue::RecurrenceRule(Box::new(rule))),
        ];
        let event = ICalendarComponent {
            component_type: ICalendarComponentType::VEvent,
            entries,
            component_ids: Vec::new(),
        };
        let expanded = ICalendar { components: vec![event] }.expand_dates(Tz::Floating, limit);
        let starts =
            expanded.events.iter().filter_map(|event| {
                Some(TimeZone::UTC.to_datetime(
                    Timestamp::from_second(event.start.naive_local().and_utc().timestamp()).ok()?,
                ))
            });
        expanded.errors.is_empty().then(|| starts.collect())
    }
}

fn floating(time: DateTime) -> PartialDateTime {
    let [month, day, hour, minute, second] =
        [time.month(), time.day(), time.hour(), time.minute(), time.second()].map(|part| Some(part as u8));
    PartialDateTime {
        year: Some(time.year() as u16),
        month,
        day,
        hour,
        minute,
        second,
        ..PartialDateTime::default()
    }
}
