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

/// Fixed, so that a trace gives the same result on any day.
const START: &str = "2026-01-05T00:00";

/// When a run in virtual time begins.
pub(crate) struct StartTime {
    /// Unix time in milliseconds.
    time: i64,
    zone: TimeZone,
}

impl StartTime {
    pub(crate) fn new(start: Option<&str>, zone: &TimeZone) -> Option<Self> {
        let start = start.unwrap_or(START);
        let exact = start.parse::<Timestamp>().or_else(|_| zone.to_timestamp(start.parse::<DateTime>()?));
        Some(Self { time: exact.ok()?.as_millisecond(), zone: zone.clone() })
    }

    /// The first moment later than `after` at which it is so many minutes past midnight.
    pub(crate) fn next(&self, minutes: i64, after: Millis) -> Option<Millis> {
        let now = self.time.checked_add(after.try_into().ok()?)?;
        let today = Timestamp::from_millisecond(now).ok()?.to_zoned_datetime(self.zone.clone()).date();
        let times = [today, today.tomorrow().ok()?].into_iter().filter_map(|day| {
            Some(
                self.zone
                    .to_timestamp(day.at((minutes / 60) as i8, (minutes % 60) as i8, 0, 0))
                    .ok()?
                    .as_millisecond(),
            )
        });
        times.filter(|time| *time > now).map(|time| (time - self.time) as Millis).next()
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
        let refusal = || format!("--start cannot be `{}`; write it like {START}", start.unwrap_or(START));
        Ok((program, Self::new(site, start).with_context(refusal)?.0))
    }

    /// Also gives the beginning, unless `start` is no date and time.
    pub(crate) fn new(site: Site, start: Option<&str>) -> Option<(Self, StartTime)> {
        let mut beginning = None;
        let in_zone = |zone: &TimeZone| {
            beginning = StartTime::new(start, zone);
            beginning.as_ref().map(|beginning| beginning.time).ok_or(())
        };
        let simulation = Simulation::new(site.into_node_config(), in_zone).ok()?;
        Some((Self { simulation, assignments: VecDeque::new(), is_starting: true }, beginning?))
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
