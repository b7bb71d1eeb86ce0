//! What a clock reports as the wall clock goes on, stalls or jumps.

use hw::{Freshness, Properties, Report};
use protocol::Name;

use super::{Clock, DAY, LONGEST_SHIFT, Minute};

const MINUTE: i64 = 60_000;
/// Up to this many minutes that were missed are reported one by one.
const CATCH_UP: Minute = 5;
/// A clock that is put back by up to this is waited for, so that no minute comes twice.
const LONGEST_PAUSE: Minute = 60;

/// Makes one clock's reports. Its times are Unix milliseconds.
pub(crate) struct Ticker {
    clock: Clock,
    device: Name,
    keys: Vec<Name>,
    last_checked: Minute,
    /// The first minute after `last_checked` at which a value changes.
    due: Minute,
    reported: Properties,
}

impl Ticker {
    /// Gives the ticker and its first report, which has the properties called `keys`.
    pub(crate) fn start(clock: Clock, device: Name, keys: Vec<Name>, now: i64) -> (Self, Report) {
        let mut ticker = Self { clock, device, keys, last_checked: 0, due: 0, reported: Properties::new() };
        let at = now.div_euclid(MINUTE);
        ticker.reported = ticker.read(at, ticker.clock.local(at));
        ticker.find_next_change(at);
        let report = ticker.report(Freshness::Learnt);
        (ticker, report)
    }

    pub(crate) fn due(&self) -> i64 {
        self.due * MINUTE
    }

    pub(crate) fn advance(&mut self, now: i64) -> Vec<Report> {
        let at = now.div_euclid(MINUTE);
        let mut reports = Vec::new();
        if at < self.last_checked - LONGEST_PAUSE || at > self.due + CATCH_UP {
            reports.extend(self.report_if_changed(at, self.clock.local(at)));
            self.find_next_change(at);
        }
        while self.due <= at {
            let due = self.due;
            reports.extend(self.local_minutes(due).filter_map(|local| self.report_if_changed(due, local)));
            self.find_next_change(due);
        }
        reports
    }

    /// Gives the local minutes that pass at `at`. When the clocks go forward, that includes all that are skipped.
    fn local_minutes(&self, at: Minute) -> std::ops::RangeInclusive<Minute> {
        let local = self.clock.local(at);
        (self.clock.local(at - 1) + 1).clamp(local - LONGEST_SHIFT, local)..=local
    }

    fn find_next_change(&mut self, at: Minute) {
        let changes =
            |at: &Minute| self.local_minutes(*at).any(|local| self.read(*at, local) != self.reported);
        self.due = (at + 1..at + DAY).find(changes).unwrap_or(at + DAY);
        self.last_checked = at;
    }

    fn read(&self, at: Minute, local: Minute) -> Properties {
        self.keys
            .iter()
            .filter_map(|key| Some((key.to_string(), self.clock.value(key, at, local)?)))
            .collect()
    }

    fn report_if_changed(&mut self, at: Minute, local: Minute) -> Option<Report> {
        let values = self.read(at, local);
        (std::mem::replace(&mut self.reported, values) != self.reported).then(|| self.report(Freshness::Live))
    }

    fn report(&self, freshness: Freshness) -> Report {
        Report { device: self.device.clone(), properties: self.reported.clone().into(), freshness }
    }
}
