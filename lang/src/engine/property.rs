//! The bindings under which a property is violated, kept up to date as the stores change.

use smallvec::smallvec;

use super::binding::Binding;
use super::context::TickContext;
use super::groups::GroupKey;
use super::matcher::Matcher;
use super::plan::Grouping;
use super::rule_state::{RuleState, Seeds, distinct_seeds, seed, watched_changes};
use super::search::{Search, Seed};
use super::store::View;
use super::waits::WaitKey;
use crate::{HashSet, IndexSet, Violation};

pub(super) struct PropertyState {
    pub rule_state: RuleState,
    sides: Vec<SideState>,
    /// Whether the property looks at something that lasts one tick, and so can cease to hold without a write.
    is_momentary: bool,
}

/// One side of the property's outermost `or`.
struct SideState {
    tests: Vec<usize>,
    /// The bindings under which this side holds.
    violating: IndexSet<Binding>,
}

/// What one evaluation of a property found.
#[derive(Default)]
pub(super) struct PropertyResult {
    pub new_violations: Vec<Violation>,
    /// How many bindings it tried.
    pub bindings: u32,
    /// Whether it stopped because it had tried too many.
    pub overran: bool,
}

impl PropertyState {
    /// Finds the violations that hold already, so that no tick reports them as new.
    pub(super) fn new(context: &TickContext, rule_state: RuleState) -> Self {
        let rule = &context.program.rules[rule_state.rule];
        let sides = rule.when.sides().into_iter();
        let sides =
            sides.map(|side| SideState { tests: side.tests(), violating: IndexSet::default() }).collect();
        let is_momentary = rule.tests.iter().any(|test| {
            let momentary = |(subject, member)| context.program.member(rule, subject, member).is_momentary();
            test.comparison.is_none() || test.reads().into_iter().any(momentary)
        });
        let mut property = Self { rule_state, sides, is_momentary };
        for side in 0..property.sides.len() {
            property.find(context, side, &[None], &mut PropertyResult::default());
        }
        property
    }

    /// Finds the violations that begin. It must be called in each tick that concerns the property.
    pub(super) fn evaluate(&mut self, context: &TickContext) -> PropertyResult {
        self.rule_state.update_test_states(context);
        let mut result = PropertyResult::default();
        for side in 0..self.sides.len() {
            let seeds = distinct_seeds(
                self.sides[side].tests.iter().flat_map(|test| self.seeds(context, *test)).collect(),
            );
            if seeds.is_empty() {
                continue;
            }
            let changed: HashSet<_> = seeds.iter().flatten().copied().collect();
            self.forget_ended(context, side, |binding| {
                let mut variables = binding.iter().enumerate();
                changed.is_empty()
                    || variables.any(|(at, entity)| entity.is_none_or(|id| changed.contains(&(at, id))))
            });
            self.find(context, side, &seeds, &mut result);
        }
        result
    }

    /// Forgets the violations that held only through something that lasts one tick and has passed.
    pub(super) fn forget_momentary(&mut self, context: &TickContext) {
        if self.is_momentary {
            (0..self.sides.len()).for_each(|side| self.forget_ended(context, side, |_| true));
        }
    }

    pub(super) fn violations(&self, context: &TickContext) -> impl Iterator<Item = Violation> {
        self.sides.iter().enumerate().flat_map(move |(side, SideState { violating, .. })| {
            violating.iter().map(move |binding| violation(context, self.rule_state.rule, side, binding))
        })
    }

    fn forget_ended(
        &mut self,
        context: &TickContext,
        side: usize,
        may_have_ended: impl Fn(&Binding) -> bool,
    ) {
        let matcher = Matcher::new(context, self.rule_state.rule, &self.rule_state.test_states);
        let plan = &matcher.plan.calls[side];
        let exists = |binding: &Binding| {
            let own = matcher
                .rule
                .variables
                .iter()
                .zip(binding)
                .enumerate()
                .filter(|(at, _)| plan.outputs & 1 << at != 0);
            own.into_iter().all(|(_, (variable, entity))| {
                let entities_of = context.store.entities_of(variable.interface);
                entity.map_or(entities_of.is_empty(), |id| entities_of.contains(&id))
            })
        };
        self.sides[side].violating.retain(|binding| {
            !may_have_ended(binding)
                || exists(binding) && plan.goals.iter().all(|goal| matcher.meets(*goal, binding))
        });
    }

    /// Adds the violations of one side that extend `seeds`.
    fn find(&mut self, context: &TickContext, side: usize, seeds: &[Seed], result: &mut PropertyResult) {
        let property = self.rule_state.rule;
        let matcher = Matcher::new(context, property, &self.rule_state.test_states);
        let (plan, violating) = (&matcher.plan.calls[side], &mut self.sides[side].violating);
        let mut visit = |binding: &Binding| {
            if violating.insert(binding.clone()) {
                result.new_violations.push(violation(context, property, side, binding));
            }
            true
        };
        let mut search = Search::listing(&matcher, plan.outputs, &mut visit);
        let mut present = seeds
            .iter()
            .filter(|seed| seed.is_none_or(|(_, id)| context.store.entity(id).is_present(View::Now)));
        result.overran |= present.try_for_each(|seed| search.list(seed.as_slice(), &plan.goals)).is_err();
        result.bindings += search.bindings_tried();
    }

    /// The seeds of the test at `position`. Every binding under which it begins or ceases to hold extends one
    /// of them.
    fn seeds(&self, context: &TickContext, position: usize) -> Seeds {
        let (rule, store) = (&context.program.rules[self.rule_state.rule], &context.store);
        let (test, test_state) = (&rule.tests[position], &self.rule_state.test_states[position]);
        let grouping = context.plans[self.rule_state.rule].tests[position].grouping;
        let (mut seeds, mut keys) = (Seeds::new(), HashSet::<GroupKey>::default());
        for wait_key in test_state.waits.iter().flat_map(|waits| &waits.due) {
            match wait_key {
                WaitKey::Entity(entity) => seeds.push(seed(test.subject, *entity)),
                WaitKey::Group(key) => drop(keys.insert(key.clone())),
            }
        }
        let shared = match grouping {
            Grouping::Searched(partition) => partition.member(),
            _ => test.group.and_then(|group| group.by),
        };
        for (watch, id) in watched_changes(context, self.rule_state.rule, position) {
            // With its last entity gone, a rule variable is unbound, and that is a new binding.
            if watch
                .subject
                .variable()
                .is_some_and(|at| store.entities_of(rule.variables[at].interface).is_empty())
            {
                return smallvec![None];
            }
            seeds.push(seed(watch.subject, id));
            if test.group.is_some() && watch.subject == test.subject {
                match shared {
                    None => return smallvec![None],
                    Some(member) => {
                        let values = View::BOTH.map(|view| store.entity(id).value(view, member).cloned());
                        keys.extend(values.into_iter().filter(Option::is_some));
                    }
                }
            }
        }
        for (group, key) in test.group.into_iter().cycle().zip(&keys) {
            let seed = |member| seed(test.subject, member);
            match (&test_state.groups, shared.zip(key.as_ref())) {
                (Some(groups), _) => seeds.extend(groups.members(key).map(seed)),
                (None, Some((member, value))) => {
                    let members = store.lookup(rule.variables[group.variable].interface, member, value);
                    seeds.extend(members.iter().copied().map(seed));
                }
                (None, None) => {}
            }
        }
        seeds
    }
}

fn violation(context: &TickContext, property: usize, side: usize, binding: &Binding) -> Violation {
    context
        .program
        .violation(property, side, |variable| Some(context.store.entity(binding[variable]?).name.clone()))
}
