//! What two programs do differently, instant by instant. Which rule gave an action does not count.

use std::collections::{BTreeMap, VecDeque};
use std::io;

use coordinator::Replayer;
use lang::engine::World;
use lang::{Action, Arguments, Tick};
use protocol::{Millis, Name};

use super::output::{ActionDifference, ReplayOutput, with_display_name};

#[derive(Default)]
pub(super) struct ActionComparison {
    unreported: BTreeMap<ActionKey, BothSides>,
    /// The other program's violations, whether or not the real one had them too.
    violations: VecDeque<Tick>,
    /// How many actions both programs have given.
    pub unchanged: usize,
}

/// Two actions count as the same if they have the same key. Keys sort by time.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct ActionKey {
    at: Millis,
    entity: Name,
    action: Name,
    arguments: Arguments,
}

#[derive(Default)]
struct BothSides {
    real: Vec<Action>,
    shadow: Vec<Action>,
}

impl ActionComparison {
    pub(super) fn add_real_ticks(&mut self, world: &World, ticks: Vec<Tick>) {
        self.add(world, ticks, |sides| &mut sides.real);
    }

    pub(super) fn add_shadow_ticks(&mut self, world: &World, ticks: Vec<Tick>) {
        for Tick { at, number, violations, .. } in ticks.iter().filter(|tick| !tick.violations.is_empty()) {
            let violations = violations.iter().map(|violation| world.display_violation(violation)).collect();
            self.violations.push_back(Tick { at: *at, number: *number, violations, ..Tick::default() });
        }
        self.add(world, ticks, |sides| &mut sides.shadow);
    }

    fn add(&mut self, world: &World, ticks: Vec<Tick>, side: fn(&mut BothSides) -> &mut Vec<Action>) {
        for Tick { at, actions, .. } in ticks {
            for action in actions {
                let key = ActionKey {
                    at,
                    entity: action.entity.clone(),
                    action: action.action.clone(),
                    arguments: action.arguments.clone(),
                };
                side(self.unreported.entry(key).or_default()).push(with_display_name(world, action));
            }
        }
    }

    /// Reports the differences before `now`, up to which both programs have run.
    pub(super) fn report_before(
        &mut self,
        now: Millis,
        replayer: &Replayer,
        output: &mut ReplayOutput,
    ) -> io::Result<()> {
        while let Some(entry) = self.unreported.first_entry().filter(|entry| entry.key().at < now) {
            let (ActionKey { at, .. }, BothSides { real, shadow }) = entry.remove_entry();
            self.report_violations(at.saturating_add(1), replayer, output)?;
            let unchanged = real.len().min(shadow.len());
            self.unchanged += unchanged;
            real[unchanged..]
                .iter()
                .try_for_each(|action| output.difference(replayer, at, ActionDifference::Removed, action))?;
            shadow[unchanged..]
                .iter()
                .try_for_each(|action| output.difference(replayer, at, ActionDifference::Added, action))?;
        }
        self.report_violations(now, replayer, output)
    }

    fn report_violations(
        &mut self,
        before: Millis,
        replayer: &Replayer,
        output: &mut ReplayOutput,
    ) -> io::Result<()> {
        while let Some(tick) = self.violations.pop_front_if(|tick| tick.at < before) {
            output.tick(replayer, tick)?;
        }
        Ok(())
    }
}
