//! The bindings under which a property is violated, kept up to date as the stores change.

use super::binding::Binding;
use super::context::TickContext;
use super::matcher::Matcher;
use super::rule_state::RuleState;
use super::search::{Search, Seed};
use super::seeds::{distinct_seeds, level_seeds};
use super::store::View;
use crate::{HashSet, IndexSet, Violation};

pub(super) struct PropertyState {
    pub rule_state: RuleState,
    sides: Vec<SideState>,
    /// Whether the property looks at something that lasts one tick, and so can cease to hold without a write.
    is_momentary: bool,
    /// Whether a tick of this round has concerned it.
    was_evaluated: bool,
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
        let mut property = Self { rule_state, sides, is_momentary, was_evaluated: false };
        for side in 0..property.sides.len() {
            property.find(context, side, &[None], &mut PropertyResult::default());
        }
        property
    }

    /// Finds the violations that begin. It must be called in each tick that concerns the property.
    pub(super) fn evaluate(&mut self, context: &TickContext) -> PropertyResult {
        self.rule_state.update_test_states(context);
        let mut result = PropertyResult::default();
        self.was_evaluated = true;
        for side in 0..self.sides.len() {
            if self.is_momentary {
                self.forget_ended(context, side, |_| true);
            }
            let matcher = Matcher::new(context, self.rule_state.rule, &self.rule_state.test_states);
            let seeds = distinct_seeds(
                self.sides[side].tests.iter().flat_map(|test| level_seeds(&matcher, *test)).collect(),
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

    /// Whether a violation may have ended with the last tick, though nothing was written.
    pub(super) fn may_have_passed(&self) -> bool {
        self.is_momentary && self.sides.iter().any(|side| !side.violating.is_empty())
    }

    /// Call it when a round has ended and momentary events are gone. What that changes is not reported.
    pub(super) fn end_round(&mut self, context: &TickContext) {
        if !std::mem::take(&mut self.was_evaluated) || !self.is_momentary {
            return;
        }
        let rule = &context.program.rules[self.rule_state.rule];
        for side in 0..self.sides.len() {
            self.forget_ended(context, side, |_| true);
            if rule.comparisons().any(|comparison| comparison.right.sees_undefined()) {
                self.find(context, side, &[None], &mut PropertyResult::default());
            }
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
}

fn violation(context: &TickContext, property: usize, side: usize, binding: &Binding) -> Violation {
    context
        .program
        .violation(property, side, |variable| Some(context.store.entity(binding[variable]?).name.clone()))
}
