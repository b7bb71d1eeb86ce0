//! `simulate --site`: the rounds that software entities cause.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use lang::engine::World;
use lang::{Action, Program};
use node::software::Simulation;
use protocol::{Input, Millis};

use super::{Audience, Run};
use crate::files::Files;
use crate::site::{Purpose, Site};

/// Fixed, so that a trace gives the same result on any day.
const START: &str = "2026-01-05T00:00";

/// When a run in virtual time begins.
pub(crate) struct Beginning {
    /// Unix time in milliseconds.
    time: i64,
    zone: TimeZone,
}

impl Beginning {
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

pub(crate) struct Software {
    pub simulation: Simulation,
    /// What variables have answered, each for a round of its own.
    answers: VecDeque<Input>,
    /// Whether `started` has yet to fire.
    is_starting: bool,
}

impl Software {
    pub(super) fn load(site: &Path, start: Option<&str>) -> anyhow::Result<(Arc<Program>, Self)> {
        let site = Site::load(site, Purpose::Check, &mut Files::default())?;
        site.warnings.print();
        let program = site.bindings.program().clone();
        let refusal = || format!("--start cannot be `{}`; write it like {START}", start.unwrap_or(START));
        Ok((program, Self::new(site, start).with_context(refusal)?.0))
    }

    /// Also gives the beginning, unless `start` is no date and time.
    pub(crate) fn new(site: Site, start: Option<&str>) -> Option<(Self, Beginning)> {
        let mut beginning = None;
        let in_zone = |zone: &TimeZone| {
            beginning = Beginning::new(start, zone);
            beginning.as_ref().map(|beginning| beginning.time).ok_or(())
        };
        let simulation = Simulation::new(site.into_node_config(), in_zone).ok()?;
        Some((Self { simulation, answers: VecDeque::new(), is_starting: true }, beginning?))
    }

    pub(super) fn perform(&mut self, world: &World, actions: &[Action]) {
        for action in actions {
            match self.simulation.perform(world, action) {
                Ok(answer) => self.answers.extend(answer),
                Err(reason) => {
                    drop(writeln!(io::stderr(), "warning: {action} was not carried out: {reason}"))
                }
            }
        }
    }
}

impl<A: Audience + ?Sized> Run<'_, A> {
    pub(super) fn survey(&mut self, at: Millis) -> io::Result<()> {
        while let Some(software) = &mut self.software
            && let inputs = software.simulation.survey(self.engine.world(), at)
            && !inputs.is_empty()
        {
            self.play(at, inputs, true)?;
        }
        Ok(())
    }

    pub(super) fn restart(&mut self, at: Millis, is_a_start: bool) -> io::Result<()> {
        if let Some(software) = &mut self.software {
            software.simulation.restart();
            software.is_starting = is_a_start;
        }
        self.survey(at)?;
        self.follow(None)
    }

    pub(crate) fn announce_start(&mut self) -> io::Result<()> {
        let Some(software) = self.software.as_mut().filter(|software| software.is_starting) else {
            return Ok(());
        };
        software.is_starting = false;
        let inputs = software.simulation.started(self.engine.world());
        self.play(self.engine.world().time(), inputs, false)
    }

    pub(super) fn clock_due(&self) -> Option<Millis> {
        self.software.as_ref()?.simulation.due()
    }

    pub(super) fn advance_clocks(&mut self, at: Millis) -> io::Result<()> {
        let inputs =
            self.software.as_mut().map(|software| software.simulation.advance(self.engine.world(), at));
        self.play(at, inputs.unwrap_or_default(), true)
    }

    /// What comes of the round that `input` has just had.
    pub(super) fn follow(&mut self, input: Option<&Input>) -> io::Result<()> {
        let at = self.engine.world().time();
        self.play(at, Vec::new(), false)?;
        if self.software.as_ref().zip(input).is_some_and(|(own, input)| own.simulation.concerns_rooms(input))
        {
            self.survey(at)?;
        }
        Ok(())
    }

    /// A round for each input, and then for each answer of a variable.
    fn play(&mut self, at: Millis, inputs: Vec<Input>, is_terse: bool) -> io::Result<()> {
        let mut inputs = inputs.into_iter().map(|input| (input, is_terse));
        while let Some((input, is_terse)) =
            inputs.next().or_else(|| Some((self.software.as_mut()?.answers.pop_front()?, false)))
        {
            // The trace may have made the entity leave.
            let input = self.engine.world().salvage(input);
            self.own_round(at, Some(&input), is_terse)?;
        }
        Ok(())
    }
}
