//! What a calendar reports as time goes on.

use std::collections::BTreeSet;
use std::sync::Arc;

use hw::{Freshness, Json, Report};
use protocol::Name;

use super::schedule::{CalendarError, Occurrence, Schedule};

pub(super) const BUSY: &str = "busy";
pub(super) const TITLE: &str = "title";

/// Occurrences are worked out for this many milliseconds at a time.
const WINDOW: i64 = 32 * 86_400_000;
/// No more titles are reported at once.
const MAX_TITLES: usize = 20;

/// A schedule's occurrences around the present. Its times are Unix milliseconds.
pub(crate) struct Agenda {
    schedule: Arc<Schedule>,
    window: std::ops::Range<i64>,
    occurrences: Vec<Occurrence>,
    now: i64,
}

impl Agenda {
    pub(crate) fn new(schedule: Arc<Schedule>, now: i64) -> Result<Self, CalendarError> {
        let window = now..now.saturating_add(WINDOW);
        Ok(Self { occurrences: schedule.occurrences(window.start, window.end)?, schedule, window, now })
    }

    pub(crate) fn advance(&mut self, now: i64) -> Result<(), CalendarError> {
        if !self.window.contains(&now) {
            *self = Self::new(self.schedule.clone(), now)?;
        }
        self.now = now;
        Ok(())
    }

    /// Gives the next time at which the report may change.
    pub(crate) fn due(&self) -> i64 {
        let times = self.occurrences.iter().flat_map(|occurrence| [occurrence.start, occurrence.end]);
        times.filter(|time| *time > self.now).fold(self.window.end, i64::min)
    }

    pub(crate) fn report(&self, device: &Name, freshness: Freshness) -> Report {
        let current = self
            .occurrences
            .iter()
            .filter(|occurrence| (occurrence.start..occurrence.end).contains(&self.now));
        let titles: BTreeSet<&str> = current.map(|occurrence| occurrence.title.as_str()).collect();
        let shown: Vec<&str> =
            titles.iter().copied().filter(|title| !title.is_empty()).take(MAX_TITLES).collect();
        let values = [(BUSY, Json::Bool(!titles.is_empty())), (TITLE, shown.join(", ").into())];
        let properties = values.into_iter().map(|(key, value)| (key.to_owned(), value)).collect();
        Report { device: device.clone(), properties, freshness }
    }
}
