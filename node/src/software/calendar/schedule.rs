//! The events of one iCalendar file.

use calcard::icalendar::{ICalendarComponentType, ICalendarProperty, ICalendarStatus};
use calcard::{Entry, Parser};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::series::{Series, Zones};
use crate::HashMap;

pub(super) const MAX_BYTES: usize = 8 << 20;
/// Repetitions are counted from each event's first.
const MAX_REPETITIONS: usize = 200_000;

/// The events of one iCalendar file.
pub struct Schedule {
    series: Vec<Series>,
    /// A sentence about each event that is left out.
    pub problems: Vec<String>,
}

/// Why a calendar cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum CalendarError {
    /// The file cannot be read, or is not text.
    #[error(transparent)]
    File(#[from] std::io::Error),
    /// The URL gives no file.
    #[error(transparent)]
    Download(#[from] hw::DownloadError),
    /// It is something else, such as a sign-in page, or only the beginning of a calendar.
    #[error("it is not a whole iCalendar file, from BEGIN:VCALENDAR to END:VCALENDAR")]
    Format,
    /// It is past the limit of size.
    #[error("it is larger than {} MiB", MAX_BYTES >> 20)]
    TooLarge,
    /// It is past the limit of repetitions.
    #[error("its events repeat more than {MAX_REPETITIONS} times")]
    TooManyRepetitions,
}

/// One occurrence of an event. Its times are Unix milliseconds, and it is over at `end`.
pub(super) struct Occurrence {
    pub start: i64,
    pub end: i64,
    pub title: String,
}

impl Schedule {
    /// `decode` makes text of bytes. `zone` is for whole days, and for times that name no zone.
    pub fn parse(
        bytes: &[u8],
        decode: fn(&[u8]) -> std::io::Result<String>,
        zone: &TimeZone,
    ) -> Result<Self, CalendarError> {
        if bytes.len() > MAX_BYTES {
            return Err(CalendarError::TooLarge);
        }
        // The library would not know `BEGIN:VEVENT` with a space after it.
        let text = decode(&unfold(bytes))?.lines().map(str::trim_end).collect::<Vec<_>>().join("\n");
        // The library takes a file that was cut short, whose lost events would then seem not to be there.
        if !text.trim_end().rsplit('\n').next().is_some_and(|last| last.eq_ignore_ascii_case("END:VCALENDAR"))
        {
            return Err(CalendarError::Format);
        }
        let (mut parser, mut schedule) =
            (Parser::new(text.trim()), Self { series: Vec::new(), problems: Vec::new() });
        loop {
            match parser.entry() {
                Entry::ICalendar(calendar) => schedule.add(&calendar, zone),
                Entry::Eof => return Ok(schedule),
                _ => return Err(CalendarError::Format),
            }
        }
    }

    fn add(&mut self, calendar: &calcard::icalendar::ICalendar, default: &TimeZone) {
        let zones = Zones { resolver: calendar.build_tz_resolver(), default };
        let events = || {
            calendar.components.iter().filter(|part| part.component_type == ICalendarComponentType::VEvent)
        };
        let mut replaced: HashMap<_, Vec<_>> = HashMap::default();
        for event in events() {
            let starts = zones.times(event, &ICalendarProperty::RecurrenceId).unwrap_or_default();
            replaced.entry(event.uid()).or_default().extend(starts);
        }
        for event in events().filter(|event| event.status() != Some(&ICalendarStatus::Cancelled)) {
            match Series::new(event, &zones) {
                Ok(mut series) => {
                    if !event.is_recurrence_override() && event.uid().is_some() {
                        series.excluded.extend(replaced.remove(&event.uid()).unwrap_or_default());
                    }
                    self.series.push(series);
                }
                Err(error) => self.problems.push(format!("the event {:?} {error}", Series::title_of(event))),
            }
        }
    }

    /// Gives the occurrences that overlap `from..to`.
    pub(super) fn occurrences(&self, from: i64, to: i64) -> Result<Vec<Occurrence>, CalendarError> {
        let [from, to] = [from, to].map(|time| Timestamp::from_millisecond(time).unwrap_or(Timestamp::MAX));
        let (mut budget, mut occurrences) = (MAX_REPETITIONS, Vec::new());
        for series in &self.series {
            let times = series.occurrences(from, to, &mut budget).ok_or(CalendarError::TooManyRepetitions)?;
            occurrences.extend(times.into_iter().map(|(start, end)| Occurrence {
                start: start.as_millisecond(),
                end: end.as_millisecond(),
                title: series.title.clone(),
            }));
        }
        Ok(occurrences)
    }
}

/// Joins folded lines before they are decoded, as some programs fold in the middle of a character.
fn unfold(bytes: &[u8]) -> Vec<u8> {
    let mut joined = Vec::with_capacity(bytes.len());
    for byte in bytes {
        if matches!(byte, b' ' | b'\t') && joined.pop_if(|last| *last == b'\n').is_some() {
            joined.pop_if(|last| *last == b'\r');
        } else {
            joined.push(*byte);
        }
    }
    joined
}
