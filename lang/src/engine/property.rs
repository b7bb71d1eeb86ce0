//! One property: the bindings under which it is violated, kept up as the stores change.

use smallvec::smallvec;

use super::binding::Binding;
use super::context::TickContext;
use super::groups::GroupKey;
use super::judge::Judge;
use super::plan::Grouping;
use super::rule_state::{RuleState, Seeds, seed, sightings};
use super::search::{Search, Seed};
use super::store::View;
use super::waits::Waiter;
use crate::{HashSet, IndexSet, Violation};

pub(super) struct Property {
    pub rule_state: RuleState,
    sides: Vec<Side>,
    /// Whether it looks at something that lasts one tick, and so can cease to hold with no write.
    is_fleeting: bool,
}

/// A side of the outermost `or`.
struct Side {
    tests: Vec<usize>,
    standing: IndexSet<Binding>,
}

/// What one look at a property found.
#[derive(Default)]
pub(super) struct Verdict {
    pub begun: Vec<Violation>,
    pub bindings: u32,
    pub overran: bool,
}

impl Property {
    /// What is violated already is known, and so does not begin later.
    pub(super) fn new(context: &TickContext, rule_state: RuleState) -> Self {
        let rule = &context.program.rules[rule_state.rule];
        let sides = rule.when.sides().into_iter();
        let sides = sides.map(|side| Side { tests: side.tests(), standing: IndexSet::default() }).collect();
        let is_fleeting = rule.tests.iter().any(|test| {
            let momentary = |(subject, member)| context.program.member(rule, subject, member).is_momentary();
            test.comparison.is_none() || test.reads().into_iter().any(momentary)
        });
        let mut property = Self { rule_state, sides, is_fleeting };
        for side in 0..property.sides.len() {
            property.find(context, side, &[None], &mut Verdict::default());
        }
        property
    }

    /// Must be called in each tick that concerns the property.
    pub(super) fn judge(&mut self, context: &TickContext) -> Verdict {
        self.rule_state.remember(context);
        let mut verdict = Verdict::default();
        for side in 0..self.sides.len() {
            let mut seeds: Seeds =
                self.sides[side].tests.iter().flat_map(|test| self.seeds(context, *test)).collect();
            seeds.sort_unstable();
            seeds.dedup();
            if seeds.first() == Some(&None) {
                seeds.truncate(1);
            }
            if seeds.is_empty() {
                continue;
            }
            let stirred: HashSet<_> = seeds.iter().flatten().copied().collect();
            self.forget_ended(context, side, |binding| {
                let mut variables = binding.iter().enumerate();
                stirred.is_empty()
                    || variables.any(|(at, entity)| entity.is_none_or(|id| stirred.contains(&(at, id))))
            });
            self.find(context, side, &seeds, &mut verdict);
        }
        verdict
    }

    /// Forgets what held only through something that lasts one tick and has passed.
    pub(super) fn let_pass(&mut self, context: &TickContext) {
        if self.is_fleeting {
            (0..self.sides.len()).for_each(|side| self.forget_ended(context, side, |_| true));
        }
    }

    pub(super) fn violations(&self, context: &TickContext) -> impl Iterator<Item = Violation> {
        self.sides.iter().enumerate().flat_map(move |(side, Side { standing, .. })| {
            standing.iter().map(move |binding| violation(context, self.rule_state.rule, side, binding))
        })
    }

    fn forget_ended(&mut self, context: &TickContext, side: usize, is_suspect: impl Fn(&Binding) -> bool) {
        let judge = Judge::new(context, self.rule_state.rule, &self.rule_state.memories);
        let plan = &judge.plan.calls[side];
        let exists = |binding: &Binding| {
            let own = judge
                .rule
                .variables
                .iter()
                .zip(binding)
                .enumerate()
                .filter(|(at, _)| plan.outputs & 1 << at != 0);
            own.into_iter().all(|(_, (variable, entity))| {
                let extent = context.store.extent(variable.interface);
                entity.map_or(extent.is_empty(), |id| extent.contains(&id))
            })
        };
        self.sides[side].standing.retain(|binding| {
            !is_suspect(binding)
                || exists(binding) && plan.goals.iter().all(|goal| judge.meets(*goal, binding))
        });
    }

    fn find(&mut self, context: &TickContext, side: usize, seeds: &[Seed], verdict: &mut Verdict) {
        let property = self.rule_state.rule;
        let judge = Judge::new(context, property, &self.rule_state.memories);
        let (plan, standing) = (&judge.plan.calls[side], &mut self.sides[side].standing);
        let mut visit = |binding: &Binding| {
            if standing.insert(binding.clone()) {
                verdict.begun.push(violation(context, property, side, binding));
            }
            true
        };
        let mut search = Search::listing(&judge, plan.outputs, &mut visit);
        let mut present = seeds
            .iter()
            .filter(|seed| seed.is_none_or(|(_, id)| context.store.entity(id).is_present(View::Now)));
        verdict.overran |= present.try_for_each(|seed| search.list(seed.as_slice(), &plan.goals)).is_err();
        verdict.bindings += search.spent();
    }

    /// Every binding under which the test begins or ceases to hold extends one of these.
    fn seeds(&self, context: &TickContext, position: usize) -> Seeds {
        let (rule, store) = (&context.program.rules[self.rule_state.rule], &context.store);
        let (test, memory) = (&rule.tests[position], &self.rule_state.memories[position]);
        let grouping = context.plans[self.rule_state.rule].tests[position].grouping;
        let (mut seeds, mut keys) = (Seeds::new(), HashSet::<GroupKey>::default());
        for waiter in memory.waits.iter().flat_map(|waits| &waits.due) {
            match waiter {
                Waiter::Entity(entity) => seeds.push(seed(test.subject, *entity)),
                Waiter::Group(key) => drop(keys.insert(key.clone())),
            }
        }
        let shared = match grouping {
            Grouping::Searched(partition) => partition.member(),
            _ => test.group.and_then(|group| group.by),
        };
        for (watch, id) in sightings(context, self.rule_state.rule, position) {
            // With its last entity gone, a variable is unbound, and that is a new binding.
            if watch
                .subject
                .variable()
                .is_some_and(|at| store.extent(rule.variables[at].interface).is_empty())
            {
                return smallvec![None];
            }
            seeds.push(seed(watch.subject, id));
            if test.group.is_some() && watch.subject == test.subject {
                match shared {
                    None => return smallvec![None],
                    Some(member) => {
                        let values = [View::Before, View::Now]
                            .map(|view| store.entity(id).value(view, member).cloned());
                        keys.extend(values.into_iter().filter(Option::is_some));
                    }
                }
            }
        }
        for (group, key) in test.group.into_iter().cycle().zip(&keys) {
            let seed = |member| seed(test.subject, member);
            match (&memory.groups, shared.zip(key.as_ref())) {
                (Some(groups), _) => seeds.extend(groups.members(key).map(seed)),
                (None, Some((member, value))) => {
                    let members = store.having(rule.variables[group.variable].interface, member, value);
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
