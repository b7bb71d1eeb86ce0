//! What one test keeps from tick to tick.

use smallvec::smallvec;

use super::binding::{Binding, BoundStore};
use super::context::TickContext;
use super::groups::Groups;
use super::store::{EntityId, View};
use super::waits::{RunningWaits, WaitKey};
use crate::program::{Rule, Test};

/// The groups and waits of one test. A plain test has neither.
pub(super) struct TestState {
    /// The groups of an `all` test, if their agreement is counted.
    pub groups: Option<Groups>,
    /// The waits of a `for` test.
    pub waits: Option<RunningWaits>,
}

impl TestState {
    pub(super) fn is_stateful(&self) -> bool {
        self.groups.is_some() || self.waits.is_some()
    }

    /// Looks again at the `affected` subjects in the `views` that have changed, and at the time.
    pub(super) fn update(
        &mut self,
        context: &TickContext,
        rule: &Rule,
        test: &Test,
        affected: &[EntityId],
        views: &[View],
    ) {
        let binding_to = |entity: EntityId| -> Binding { smallvec![Some(entity); rule.variables.len()] };
        let store = &context.store;
        if let Some(groups) = &mut self.groups {
            for view in views.iter().copied() {
                for entity in affected {
                    groups.move_entity(
                        *entity,
                        BoundStore { store, binding: &binding_to(*entity) }.membership(view, test),
                        view,
                    );
                }
            }
            groups.finish_tick(|key, agrees| {
                self.waits
                    .iter_mut()
                    .for_each(|waits| waits.observe(WaitKey::Group(key.clone()), agrees, context.time))
            });
        } else if let Some(waits) = &mut self.waits {
            for entity in affected {
                let is_true = BoundStore { store, binding: &binding_to(*entity) }
                    .all_true(View::Now, test.comparison.as_slice());
                waits.observe(WaitKey::Entity(*entity), is_true, context.time);
            }
        }
        if let Some(waits) = &mut self.waits {
            waits.collect_due(context.due_through());
        }
    }
}
