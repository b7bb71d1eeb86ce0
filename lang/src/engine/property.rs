//! One property: the bindings under which it is violated, kept up as the stores change.

use smallvec::smallvec;

use super::evaluator::{Evaluator, Seeds, seed, sightings};
use super::groups::GroupKey;
use super::judge::{Binding, Judge};
use super::plan::Grouping;
use super::search::{Search, Seed};
use super::store::View;
use super::waits::Waiter;
use super::world::World;
use crate::{HashSet, IndexSet, Violation};

pub(super) struct Property {
    pub evaluator: Evaluator,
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
    pub(super) fn new(world: &World, evaluator: Evaluator) -> Self {
        let rule = &world.program.rules[evaluator.rule];
        let sides = rule.when.sides().into_iter();
        let sides = sides.map(|side| Side { tests: side.tests(), standing: IndexSet::default() }).collect();
        let is_fleeting = rule.tests.iter().any(|test| {
            let momentary = |(subject, member)| world.program.member(rule, subject, member).is_momentary();
            test.comparison.is_none() || test.reads().into_iter().any(momentary)
        });
        let mut property = Self { evaluator, sides, is_fleeting };
        for side in 0..property.sides.len() {
            property.find(world, side, &[None], &mut Verdict::default());
        }
        property
    }

    /// Must be called in each tick that concerns the property.
    pub(super) fn judge(&mut self, world: &World) -> Verdict {
        self.evaluator.remember(world);
        let mut verdict = Verdict::default();
        for side in 0..self.sides.len() {
            let mut seeds: Seeds =
                self.sides[side].tests.iter().flat_map(|test| self.seeds(world, *test)).collect();
            seeds.sort_unstable();
            seeds.dedup();
            if seeds.first() == Some(&None) {
                seeds.truncate(1);
            }
            if seeds.is_empty() {
                continue;
            }
            let stirred: HashSet<_> = seeds.iter().flatten().copied().collect();
            self.forget_ended(world, side, |binding| {
                let mut variables = binding.iter().enumerate();
                stirred.is_empty()
                    || variables.any(|(at, entity)| entity.is_none_or(|id| stirred.contains(&(at, id))))
            });
            self.find(world, side, &seeds, &mut verdict);
        }
        verdict
    }

    /// Forgets what held only through something that lasts one tick and has passed.
    pub(super) fn let_pass(&mut self, world: &World) {
        if self.is_fleeting {
            (0..self.sides.len()).for_each(|side| self.forget_ended(world, side, |_| true));
        }
    }

    pub(super) fn violations(&self, world: &World) -> impl Iterator<Item = Violation> {
        self.sides.iter().enumerate().flat_map(move |(side, Side { standing, .. })| {
            standing.iter().map(move |binding| violation(world, self.evaluator.rule, side, binding))
        })
    }

    fn forget_ended(&mut self, world: &World, side: usize, is_suspect: impl Fn(&Binding) -> bool) {
        let judge = Judge::new(world, self.evaluator.rule, &self.evaluator.memories);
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
                let extent = world.store.extent(variable.interface);
                entity.map_or(extent.is_empty(), |id| extent.contains(&id))
            })
        };
        self.sides[side].standing.retain(|binding| {
            !is_suspect(binding)
                || exists(binding) && plan.goals.iter().all(|goal| judge.meets(*goal, binding))
        });
    }

    fn find(&mut self, world: &World, side: usize, seeds: &[Seed], verdict: &mut Verdict) {
        let property = self.evaluator.rule;
        let judge = Judge::new(world, property, &self.evaluator.memories);
        let (plan, standing) = (&judge.plan.calls[side], &mut self.sides[side].standing);
        let mut visit = |binding: &Binding| {
            if standing.insert(binding.clone()) {
                verdict.begun.push(violation(world, property, side, binding));
            }
            true
        };
        let mut search = Search::listing(&judge, plan.outputs, &mut visit);
        let mut present = seeds
            .iter()
            .filter(|seed| seed.is_none_or(|(_, id)| world.store.entity(id).is_present(View::Now)));
        verdict.overran |= present.try_for_each(|seed| search.list(seed.as_slice(), &plan.goals)).is_err();
        verdict.bindings += search.spent();
    }

    /// Every binding under which the test begins or ceases to hold extends one of these.
    fn seeds(&self, world: &World, position: usize) -> Seeds {
        let (rule, store) = (&world.program.rules[self.evaluator.rule], &world.store);
        let (test, memory) = (&rule.tests[position], &self.evaluator.memories[position]);
        let grouping = world.plans[self.evaluator.rule].tests[position].grouping;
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
        for (watch, id) in sightings(world, self.evaluator.rule, position) {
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

fn violation(world: &World, property: usize, side: usize, binding: &Binding) -> Violation {
    world
        .program
        .violation(property, side, |variable| Some(world.store.entity(binding[variable]?).name.clone()))
}
