//! Whether a test holds or fires, and what a call gives, under one binding.

use std::cell::RefCell;

use protocol::Value;

use super::binding::{Binding, Sight};
use super::context::TickContext;
use super::groups::{GroupKey, Standing};
use super::plan::{Claim, GoalId, Grouping, Partition, Plan};
use super::store::{EntityId, View, index_key};
use super::test_state::Memory;
use super::waits::Waiter;
use crate::program::{Group, Rule};
use crate::{Arguments, HashMap};

/// The touched entities, by their partition's value in `before`. Indexes know only `now`.
type Strays = HashMap<Option<Value>, Vec<EntityId>>;

/// One rule in one tick.
pub(super) struct Judge<'a> {
    pub context: &'a TickContext,
    pub rule: &'a Rule,
    pub plan: &'a Plan,
    pub memories: &'a [Memory],
    /// Each member of a searched group asks the same question.
    agreements: RefCell<HashMap<(usize, View, GroupKey, Binding), bool>>,
    /// By test.
    strays: RefCell<HashMap<usize, Strays>>,
}

impl<'a> Judge<'a> {
    pub(super) fn new(context: &'a TickContext, rule: usize, memories: &'a [Memory]) -> Self {
        Self {
            context,
            rule: &context.program.rules[rule],
            plan: &context.plans[rule],
            memories,
            agreements: RefCell::default(),
            strays: RefCell::default(),
        }
    }

    pub(super) fn sight<'b>(&'b self, binding: &'b Binding) -> Sight<'b> {
        Sight { store: &self.context.store, binding }
    }

    pub(super) fn meets(&self, goal: GoalId, binding: &Binding) -> bool {
        match &self.plan.goals[goal as usize].claim {
            Claim::Holds(test) => self.test(*test, binding, false),
            Claim::Fires(test) => self.test(*test, binding, true),
            Claim::Agrees(test) => {
                self.memories[*test].groups.as_ref().is_some_and(|groups| groups.agrees(&None))
            }
            Claim::Either(alternatives) => {
                alternatives.iter().any(|goals| goals.iter().all(|goal| self.meets(*goal, binding)))
            }
            Claim::Reaches(call) => self.reaches(*call, binding),
            Claim::Outlives { call, later } => {
                let entity = |place: usize| self.sight(binding).entity(self.rule.calls[place].subject);
                entity(*call) != entity(*later)
                    || !self.reaches(*later, binding)
                    || self.arguments(*later, binding).is_none()
            }
        }
    }

    pub(super) fn arguments(&self, place: usize, binding: &Binding) -> Option<Arguments> {
        let read = self.sight(binding).reader(View::Now);
        let mut arguments = Arguments::new();
        for (argument, parameter) in &self.rule.calls[place].arguments {
            arguments.push(parameter.admit(&argument.value(&read)?)?);
        }
        Some(arguments)
    }

    pub(super) fn reaches(&self, place: usize, binding: &Binding) -> bool {
        let (call, sight) = (&self.rule.calls[place], self.sight(binding));
        sight.entity(call.subject).is_some_and(|id| sight.store.entity(id).is_present(View::Now))
            && sight.all_true(View::Now, &call.filter)
    }

    pub(super) fn test(&self, position: usize, binding: &Binding, must_fire: bool) -> bool {
        let (test, memory, sight) =
            (&self.rule.tests[position], &self.memories[position], self.sight(binding));
        let waited = |waiter: Waiter| {
            let waits = memory.waits.as_ref()?;
            Some(if must_fire {
                waits.due.contains(&waiter)
            } else {
                waits.has_lasted(&waiter, self.context.time)
            })
        };
        if let Some(group) = test.group {
            let Some(Standing { key, agrees: true }) = sight.standing(View::Now, test) else { return false };
            return waited(Waiter::Group(key.clone())).unwrap_or_else(|| match &memory.groups {
                Some(groups) if must_fire => groups.fresh.contains(&key),
                Some(groups) => groups.agrees(&key),
                None => {
                    let agrees = |view| self.searched_group_agrees(position, group, view, &key, binding);
                    agrees(View::Now) && !(must_fire && agrees(View::Before))
                }
            });
        }
        let Some(id) = sight.entity(test.subject).filter(|_| sight.all_true(View::Now, &test.filter)) else {
            return false;
        };
        let Some(comparison) = &test.comparison else {
            let value = |view| sight.store.entity(id).value(view, test.event);
            return value(View::Now).is_some() && value(View::Now) != value(View::Before);
        };
        let is_true = |view| sight.is_true(view, comparison);
        waited(Waiter::Entity(id))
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
        let mut member = binding.clone();
        member[group.variable] = None;
        let question = (position, view, key.clone(), member.clone());
        if let Some(answer) = self.agreements.borrow().get(&question) {
            return *answer;
        }
        let shared = match partition {
            Partition::Whole => None,
            Partition::GroupBy(_) => key.clone(),
            Partition::Filter(_, part) => test.filter[part].right.value(&self.sight(binding).reader(view)),
        };
        let interface = self.rule.variables[group.variable].interface;
        let mut candidates: Vec<EntityId> = match (partition.member(), &shared) {
            (None, _) => store.extent(interface).iter().copied().collect(),
            (Some(member), Some(value)) => store.having(interface, member, value).to_vec(),
            (Some(_), None) => return false,
        };
        if view == View::Before {
            let mut strays = self.strays.borrow_mut();
            let strays = strays.entry(position).or_insert_with(|| {
                let mut strays = Strays::default();
                for (id, entity) in
                    store.touched.iter().map(|touch| (touch.entity, store.entity(touch.entity)))
                {
                    if entity.kind.is_a(interface) && entity.is_present(View::Before) {
                        let value = partition.member().and_then(|member| entity.value(View::Before, member));
                        strays.entry(value.map(index_key)).or_default().push(id);
                    }
                }
                strays
            });
            candidates.extend(strays.get(&shared.as_ref().map(index_key)).into_iter().flatten());
        }
        let mut agreements = candidates.into_iter().filter_map(|id| {
            member[group.variable] = Some(id);
            self.sight(&member)
                .standing(view, test)
                .filter(|standing| standing.key == *key)
                .map(|standing| standing.agrees)
        });
        let answer = agreements.next() == Some(true) && agreements.all(|agrees| agrees);
        self.agreements.borrow_mut().insert(question, answer);
        answer
    }
}
