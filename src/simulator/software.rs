//! `simulate --site`: the rounds that software entities cause.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use lang::{Action, Program};
use node::Simulation;
use protocol::{Input, Millis};

use crate::files::FileTracker;
use crate::site::{LoadMode, Site};

/// It is fixed, so that a trace gives the same result on any day.
const DEFAULT_START: &str = "2026-01-05T00:00";

/// When a run in virtual time begins.
pub(crate) struct StartTime {
    unix_ms: i64,
    zone: TimeZone,
}

impl StartTime {
    pub(crate) fn new(start: Option<&str>, zone: &TimeZone) -> Option<Self> {
        let start = start.unwrap_or(DEFAULT_START);
        let exact = start.parse::<Timestamp>().or_else(|_| zone.to_timestamp(start.parse::<DateTime>()?));
        Some(Self { unix_ms: exact.ok()?.as_millisecond(), zone: zone.clone() })
    }

    /// Gives the first time later than `after` that is `minutes` past midnight.
    pub(crate) fn next(&self, minutes: i64, after: Millis) -> Option<Millis> {
        let now = self.unix_ms.checked_add(after.try_into().ok()?)?;
        let today = Timestamp::from_millisecond(now).ok()?.to_zoned_datetime(self.zone.clone()).date();
        let times = [today, today.tomorrow().ok()?].into_iter().filter_map(|day| {
            Some(
                self.zone
                    .to_timestamp(day.at((minutes / 60) as i8, (minutes % 60) as i8, 0, 0))
                    .ok()?
                    .as_millisecond(),
            )
        });
        times.filter(|time| *time > now).map(|time| (time - self.unix_ms) as Millis).next()
    }
}

pub(crate) struct SoftwareEntities {
    pub simulation: Simulation,
    /// The inputs that set variables, each waiting for a round of its own.
    pub(super) assignments: VecDeque<Input>,
    /// Whether `started` has yet to fire.
    pub(super) is_starting: bool,
}

impl SoftwareEntities {
    pub(crate) fn load(site: &Path, start: Option<&str>) -> anyhow::Result<(Arc<Program>, Self)> {
        let site = Site::load(site, LoadMode::Check, &mut FileTracker::default())?;
        site.warnings.print();
        let program = site.bindings.program().clone();
        let message = || {
            format!("--start cannot be `{}`; write it like {DEFAULT_START}", start.unwrap_or(DEFAULT_START))
        };
        Ok((program, Self::new(site, start).with_context(message)?.0))
    }

    /// Gives `None` if `start` is not a date and time.
    pub(crate) fn new(site: Site, start: Option<&str>) -> Option<(Self, StartTime)> {
        let mut start_time = None;
        let in_zone = |zone: &TimeZone| {
            start_time = StartTime::new(start, zone);
            start_time.as_ref().map(|start_time| start_time.unix_ms).ok_or(())
        };
        let simulation = Simulation::new(site.into_node_config(), in_zone).ok()?;
        Some((Self { simulation, assignments: VecDeque::new(), is_starting: true }, start_time?))
    }

    pub(super) fn queue_assignments(&mut self, actions: &[Action]) {
        for action in actions {
            match self.simulation.assign(action) {
                Ok(input) => self.assignments.extend(input),
                Err(reason) => {
                    drop(writeln!(io::stderr(), "warning: {action} was not carried out: {reason}"))
                }
            }
        }
    }
}
