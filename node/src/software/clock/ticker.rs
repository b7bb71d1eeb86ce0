//! What a clock reports as the wall clock goes on, stalls or jumps.

use hw::{Freshness, Properties, Report};
use protocol::Name;

use super::{Clock, DAY, LONGEST_FOLD, Minute};

const MINUTE: i64 = 60_000;
/// Up to this many minutes that were missed are reported one by one.
const CATCH_UP: Minute = 5;
/// A clock that is put back by up to this is waited for, so that no minute comes twice.
const HOLD: Minute = 60;

/// Times are Unix milliseconds.
pub(crate) struct Ticker {
    clock: Clock,
    device: Name,
    keys: Vec<Name>,
    /// The latest minute that was looked at.
    seen: Minute,
    /// The first minute after it at which something changes.
    due: Minute,
    shown: Properties,
}

impl Ticker {
    /// With its first report, of the properties called `keys`.
    pub(crate) fn start(clock: Clock, device: Name, keys: Vec<Name>, now: i64) -> (Self, Report) {
        let mut ticker = Self { clock, device, keys, seen: 0, due: 0, shown: Properties::new() };
        let at = now.div_euclid(MINUTE);
        ticker.shown = ticker.read(at, ticker.clock.local(at));
        ticker.settle(at);
        let report = ticker.report(Freshness::Learnt);
        (ticker, report)
    }

    pub(crate) fn due(&self) -> i64 {
        self.due * MINUTE
    }

    pub(crate) fn advance(&mut self, now: i64) -> Vec<Report> {
        let at = now.div_euclid(MINUTE);
        let mut reports = Vec::new();
        if at < self.seen - HOLD || at > self.due + CATCH_UP {
            reports.extend(self.show(at, self.clock.local(at)));
            self.settle(at);
        }
        while self.due <= at {
            let due = self.due;
            reports.extend(self.locals(due).filter_map(|local| self.show(due, local)));
            self.settle(due);
        }
        reports
    }

    /// The local minutes that pass at `at`: when the clocks go forward, all that are skipped too.
    fn locals(&self, at: Minute) -> std::ops::RangeInclusive<Minute> {
        let local = self.clock.local(at);
        (self.clock.local(at - 1) + 1).clamp(local - LONGEST_FOLD, local)..=local
    }

    fn settle(&mut self, at: Minute) {
        let changes = |at: &Minute| self.locals(*at).any(|local| self.read(*at, local) != self.shown);
        self.due = (at + 1..at + DAY).find(changes).unwrap_or(at + DAY);
        self.seen = at;
    }

    fn read(&self, at: Minute, local: Minute) -> Properties {
        self.keys
            .iter()
            .filter_map(|key| Some((key.to_string(), self.clock.value(key, at, local)?)))
            .collect()
    }

    fn show(&mut self, at: Minute, local: Minute) -> Option<Report> {
        let values = self.read(at, local);
        (std::mem::replace(&mut self.shown, values) != self.shown).then(|| self.report(Freshness::Live))
    }

    fn report(&self, freshness: Freshness) -> Report {
        Report { device: self.device.clone(), properties: self.shown.clone().into(), freshness }
    }
}
