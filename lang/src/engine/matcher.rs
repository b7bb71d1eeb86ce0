//! Whether a test holds or fires, and what a call gives, under one binding.

use std::cell::RefCell;

use protocol::Value;

use super::aggregates::FullEnvironment;
use super::binding::{Binding, BoundStore};
use super::context::TickContext;
use super::groups::{GroupKey, Membership};
use super::partial::Offer;
use super::plan::{GoalId, Grouping, Partition, Plan, Predicate, TestMode};
use super::store::{EntityId, View, index_key};
use super::test_state::TestState;
use super::waits::WaitKey;
use crate::program::{Argument, Group, Rule};
use crate::{Arguments, HashMap};

/// The dirty entities, by the value that their partition had in `before`. The indexes know only `now`.
type DirtyByPartition = HashMap<Option<Value>, Vec<EntityId>>;

/// Identifies one searched group in one view of the store.
#[derive(PartialEq, Eq, Hash)]
struct GroupQuery {
    test: usize,
    view: View,
    key: GroupKey,
    /// The binding, with the group's own variable left unbound.
    other_variables: Binding,
}

/// Checks bindings against one rule, in one tick.
pub(super) struct Matcher<'a> {
    pub context: &'a TickContext,
    pub rule: &'a Rule,
    /// The position of the rule in the program.
    pub position: usize,
    pub plan: &'a Plan,
    pub test_states: &'a [TestState],
    /// Caches whether each searched group agrees, because each of its members asks.
    agreements: RefCell<HashMap<GroupQuery, bool>>,
    /// Caches the dirty entities for each test, by position.
    dirty_by_partition: RefCell<HashMap<usize, DirtyByPartition>>,
}

impl<'a> Matcher<'a> {
    pub(super) fn new(context: &'a TickContext, rule: usize, test_states: &'a [TestState]) -> Self {
        Self {
            context,
            rule: &context.program.rules[rule],
            position: rule,
            plan: &context.plans[rule],
            test_states,
            agreements: RefCell::default(),
            dirty_by_partition: RefCell::default(),
        }
    }

    pub(super) fn bound_store<'b>(&'b self, binding: &'b Binding) -> BoundStore<'b> {
        BoundStore { store: &self.context.store, binding }
    }

    pub(super) fn meets(&self, goal: GoalId, binding: &Binding) -> bool {
        match &self.plan.goals[goal as usize].predicate {
            Predicate::Test(test, mode) => self.test(*test, binding, *mode),
            Predicate::GroupAgrees(test) => {
                self.test_states[*test].groups.as_ref().is_some_and(|groups| groups.agrees(&None))
            }
            Predicate::AnyOf(alternatives) => {
                alternatives.iter().any(|goals| goals.iter().all(|goal| self.meets(*goal, binding)))
            }
            Predicate::EachApplies(position) => {
                let each = &self.rule.each[*position];
                binding[each.variable].is_some()
                    && self.bound_store(binding).all_true(View::Now, &each.filter)
            }
            Predicate::CallApplies(call) => self.call_applies(*call, binding),
            Predicate::NotReplaced { call, later } => {
                let entity = |place: usize| self.bound_store(binding).entity(self.rule.calls[place].subject);
                entity(*call) != entity(*later)
                    || !self.call_applies(*later, binding)
                    || self.arguments(*later, binding).is_none()
            }
        }
    }

    /// The arguments of the call at `place`, unless one is undefined.
    pub(super) fn arguments(&self, place: usize, binding: &Binding) -> Option<Arguments> {
        let TickContext { store, derived, time, .. } = self.context;
        let environment =
            FullEnvironment { store, indexes: &derived.indexes, binding, element: None, time: *time };
        let mut arguments = Arguments::new();
        for Argument { expression, parameter } in &self.rule.calls[place].arguments {
            arguments.push(parameter.convert(&expression.value(&environment)?)?);
        }
        Some(arguments)
    }

    /// What the call at `place` gives, unless an argument is undefined.
    pub(super) fn offer(&self, place: usize, binding: &Binding) -> Option<Offer> {
        let entity = self.bound_store(binding).entity(self.rule.calls[place].subject)?;
        Some(Offer::new(self.rule, self.position, place, entity, self.arguments(place, binding)?))
    }

    /// Whether the subject of the call at `place` is present and passes its filter.
    pub(super) fn call_applies(&self, place: usize, binding: &Binding) -> bool {
        let (call, bound) = (&self.rule.calls[place], self.bound_store(binding));
        bound.entity(call.subject).is_some_and(|id| bound.store.entity(id).is_present(View::Now))
            && bound.all_true(View::Now, &call.filter)
    }

    /// Whether the test at `position` holds, or fires.
    pub(super) fn test(&self, position: usize, binding: &Binding, mode: TestMode) -> bool {
        let must_fire = mode == TestMode::Fires;
        let (test, test_state, bound) =
            (&self.rule.tests[position], &self.test_states[position], self.bound_store(binding));
        let wait_result = |wait_key: WaitKey| {
            let waits = test_state.waits.as_ref()?;
            Some(if must_fire {
                waits.due.contains(&wait_key)
            } else {
                waits.has_lasted(&wait_key, self.context.due_through())
            })
        };
        if let Some(group) = test.group {
            let Some(Membership { key, agrees: true }) = bound.membership(View::Now, test) else {
                return false;
            };
            return wait_result(WaitKey::Group(key.clone())).unwrap_or_else(|| match &test_state.groups {
                Some(groups) if must_fire => groups.newly_agreeing.contains(&key),
                Some(groups) => groups.agrees(&key),
                None => {
                    let agrees = |view| self.searched_group_agrees(position, group, view, &key, binding);
                    agrees(View::Now) && !(must_fire && agrees(View::Before))
                }
            });
        }
        let Some(id) = bound.entity(test.subject).filter(|_| bound.all_true(View::Now, &test.filter)) else {
            return false;
        };
        let Some(comparison) = &test.comparison else {
            let value = |view| bound.store.entity(id).value(view, test.event);
            return value(View::Now).is_some() && value(View::Now) != value(View::Before);
        };
        let is_true = |view| bound.is_true(view, comparison);
        wait_result(WaitKey::Entity(id))
            .unwrap_or_else(|| is_true(View::Now) && !(must_fire && is_true(View::Before)))
    }

    fn searched_group_agrees(
        &self,
        position: usize,
        group: Group,
        view: View,
        key: &GroupKey,
        binding: &Binding,
    ) -> bool {
        let (test, store) = (&self.rule.tests[position], &self.context.store);
        let Grouping::Searched(partition) = self.plan.tests[position].grouping else { return false };
        let mut candidate = binding.clone();
        candidate[group.variable] = None;
        let query = GroupQuery { test: position, view, key: key.clone(), other_variables: candidate.clone() };
        if let Some(answer) = self.agreements.borrow().get(&query) {
            return *answer;
        }
        let shared = match partition {
            Partition::Whole => None,
            Partition::GroupBy(_) => key.clone(),
            Partition::Filter(_, part) => {
                test.filter[part].right.value(&self.bound_store(binding).reader(view))
            }
        };
        let interface = self.rule.variables[group.variable].interface;
        let mut candidates: Vec<EntityId> = match (partition.member(), &shared) {
            (None, _) => store.entities_of(interface).iter().copied().collect(),
            (Some(member), Some(value)) => store.lookup(interface, member, value).to_vec(),
            (Some(_), None) => return false,
        };
        if view == View::Before {
            let mut dirty_by_partition = self.dirty_by_partition.borrow_mut();
            let dirty_by_partition = dirty_by_partition.entry(position).or_insert_with(|| {
                let mut dirty_by_partition = DirtyByPartition::default();
                for (id, entity) in store.dirty.iter().map(|mark| (mark.entity, store.entity(mark.entity))) {
                    if entity.kind.is_a(interface) && entity.is_present(View::Before) {
                        let value = partition.member().and_then(|member| entity.value(View::Before, member));
                        dirty_by_partition.entry(value.map(index_key)).or_default().push(id);
                    }
                }
                dirty_by_partition
            });
            candidates.extend(dirty_by_partition.get(&shared.as_ref().map(index_key)).into_iter().flatten());
        }
        let mut agreements = candidates.into_iter().filter_map(|id| {
            candidate[group.variable] = Some(id);
            self.bound_store(&candidate)
                .membership(view, test)
                .filter(|membership| membership.key == *key)
                .map(|membership| membership.agrees)
        });
        let answer = agreements.next() == Some(true) && agreements.all(|agrees| agrees);
        self.agreements.borrow_mut().insert(query, answer);
        answer
    }
}
