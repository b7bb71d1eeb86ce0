//! What one test keeps from tick to tick.

use smallvec::smallvec;

use super::binding::{Binding, Sight};
use super::context::TickContext;
use super::groups::Groups;
use super::store::{EntityId, View};
use super::waits::{Waiter, Waits};
use crate::program::{Rule, Test};

pub(super) struct Memory {
    pub groups: Option<Groups>,
    pub waits: Option<Waits>,
}

impl Memory {
    pub(super) fn is_kept(&self) -> bool {
        self.groups.is_some() || self.waits.is_some()
    }

    /// Looks again at the `affected` subjects, and at the time. After a baseline, and at first, `before` is new too.
    pub(super) fn update(
        &mut self,
        context: &TickContext,
        rule: &Rule,
        test: &Test,
        affected: &[EntityId],
        new_before: bool,
    ) {
        let bound = |entity: EntityId| -> Binding { smallvec![Some(entity); rule.variables.len()] };
        let store = &context.store;
        if let Some(groups) = &mut self.groups {
            for view in new_before.then_some(View::Before).into_iter().chain([View::Now]) {
                for entity in affected {
                    groups.place(
                        *entity,
                        Sight { store, binding: &bound(*entity) }.standing(view, test),
                        view == View::Now,
                    );
                }
            }
            groups.finish(|key, agrees| {
                self.waits
                    .iter_mut()
                    .for_each(|waits| waits.observe(Waiter::Group(key.clone()), agrees, context.time))
            });
        } else if let Some(waits) = &mut self.waits {
            for entity in affected {
                let is_true =
                    Sight { store, binding: &bound(*entity) }.all_true(View::Now, test.comparison.as_slice());
                waits.observe(Waiter::Entity(*entity), is_true, context.time);
            }
        }
        if let Some(waits) = &mut self.waits {
            waits.reach(context.time);
        }
    }
}
