//! What two programs do differently, instant by instant. Which rule gave an action does not count.

use std::collections::{BTreeMap, VecDeque};
use std::io;

use coordinator::Replayer;
use lang::engine::World;
use lang::{Action, Arguments, Tick};
use protocol::{Millis, Name};

use super::output::{Output, named};

#[derive(Default)]
pub(super) struct Comparison {
    /// By time, entity, action and arguments: the actions of the real program and of the other.
    open: BTreeMap<(Millis, Name, Name, Arguments), [Vec<Action>; 2]>,
    /// Those of the other program, whether or not the real one had them too.
    violations: VecDeque<Tick>,
    pub alike: usize,
}

impl Comparison {
    pub(super) fn happened(&mut self, world: &World, ticks: Vec<Tick>) {
        self.add(0, world, ticks);
    }

    pub(super) fn would_happen(&mut self, world: &World, ticks: Vec<Tick>) {
        for Tick { at, number, violations, .. } in ticks.iter().filter(|tick| !tick.violations.is_empty()) {
            let violations = violations.iter().map(|violation| world.display_violation(violation)).collect();
            self.violations.push_back(Tick { at: *at, number: *number, violations, ..Tick::default() });
        }
        self.add(1, world, ticks);
    }

    fn add(&mut self, side: usize, world: &World, ticks: Vec<Tick>) {
        for Tick { at, actions, .. } in ticks {
            for action in actions {
                let key = (at, action.entity.clone(), action.action.clone(), action.arguments.clone());
                self.open.entry(key).or_default()[side].push(named(world, action));
            }
        }
    }

    /// Both programs have done all that they do before `now`.
    pub(super) fn report_before(
        &mut self,
        now: Millis,
        past: &Replayer,
        output: &mut Output,
    ) -> io::Result<()> {
        while let Some(entry) = self.open.first_entry().filter(|entry| entry.key().0 < now) {
            let ((at, ..), [real, other]) = entry.remove_entry();
            self.report_violations(at.saturating_add(1), past, output)?;
            let alike = real.len().min(other.len());
            self.alike += alike;
            real[alike..].iter().try_for_each(|action| output.difference(past, at, false, action))?;
            other[alike..].iter().try_for_each(|action| output.difference(past, at, true, action))?;
        }
        self.report_violations(now, past, output)
    }

    fn report_violations(&mut self, before: Millis, past: &Replayer, output: &mut Output) -> io::Result<()> {
        while let Some(tick) = self.violations.pop_front_if(|tick| tick.at < before) {
            output.tick(past, tick)?;
        }
        Ok(())
    }
}
