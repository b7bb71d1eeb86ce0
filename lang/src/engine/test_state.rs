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

    /// Whether the comparison is true of an entity that can be the subject, or a group agrees.
    pub(super) fn is_true(
        &self,
        context: &TickContext,
        rule: &Rule,
        test: &Test,
        wait_key: &WaitKey,
    ) -> bool {
        match (wait_key, &self.groups) {
            (WaitKey::Group(key), Some(groups)) => groups.agrees(key),
            (WaitKey::Entity(entity), None) => {
                let binding: Binding = smallvec![Some(*entity); rule.variables.len()];
                let bound = BoundStore { store: &context.store, binding: &binding };
                bound.entity(test.subject) == Some(*entity)
                    && context
                        .store
                        .entity(*entity)
                        .kind
                        .includes(context.program.kind_of(rule, test.subject))
                    && bound.all_true(View::Now, test.comparison.as_slice())
            }
            _ => false,
        }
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
        for view in views.iter().copied() {
            if let Some(groups) = &mut self.groups {
                for entity in affected {
                    let membership =
                        BoundStore { store, binding: &binding_to(*entity) }.membership(view, test);
                    groups.move_entity(*entity, membership, view);
                }
                if let Some((waits, wait)) = self.waits.as_mut().zip(test.wait) {
                    for (key, agrees) in groups.changed() {
                        waits.observe(WaitKey::Group(key.clone()), agrees, Some(wait.length), context.time);
                    }
                }
            } else if let Some((waits, wait)) = self.waits.as_mut().zip(test.wait) {
                for entity in affected {
                    let bound = BoundStore { store, binding: &binding_to(*entity) };
                    let is_true = bound.all_true(view, test.comparison.as_slice());
                    waits.observe(
                        WaitKey::Entity(*entity),
                        is_true,
                        wait.length_now(&bound.reader(view)),
                        context.time,
                    );
                }
            }
        }
        self.groups.iter_mut().for_each(Groups::finish_tick);
        if let Some(waits) = &mut self.waits {
            waits.collect_due(context.due_through());
        }
    }
}
