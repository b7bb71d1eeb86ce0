//! Finds the binding that comes nearest to making a rule act, greedily and one rule variable at a time.

use smallvec::smallvec;

use super::PartialBinding;
use crate::engine::binding::Binding;
use crate::engine::matcher::Matcher;
use crate::engine::plan::TestMode;
use crate::engine::store::{EntityId, View};
use crate::program::{Comparison, Expression, Relation};

/// How many entities are tried for the first rule variable, when nothing says where to look.
const MAX_FIRST_CANDIDATES: usize = 50;

/// How far a binding is from making its rule act. The least is the nearest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Distance {
    failing_tests: usize,
    failing_calls: usize,
}

/// How many comparisons the choice of an entity makes false. The least is the best choice.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Misses {
    joins: usize,
    others: usize,
}

/// The most promising entities for the first rule variable.
pub(super) fn first_candidates(matcher: &Matcher<'_>) -> Vec<PartialBinding> {
    if matcher.rule.variables.is_empty() {
        return Vec::new();
    }
    let mut ranked = ranked(matcher, &smallvec![None; matcher.rule.variables.len()], 0);
    ranked.sort_by_key(|(misses, _)| *misses);
    ranked.into_iter().take(MAX_FIRST_CANDIDATES).map(|(_, entity)| smallvec![(0, entity)]).collect()
}

/// Binds each rule variable that `start` leaves open to its best entity.
pub(super) fn complete(matcher: &Matcher<'_>, start: &[(usize, EntityId)]) -> Binding {
    let mut binding: Binding = smallvec![None; matcher.rule.variables.len()];
    start.iter().for_each(|(variable, entity)| binding[*variable] = Some(*entity));
    let mut open: Vec<usize> = (0..binding.len()).filter(|variable| binding[*variable].is_none()).collect();
    while !open.is_empty() {
        let is_joined = |variable: &usize| decided_by(matcher, &binding, *variable).any(is_join);
        let variable = open.remove(open.iter().position(is_joined).unwrap_or(0));
        let best = ranked(matcher, &binding, variable).into_iter().min_by_key(|(misses, _)| *misses);
        binding[variable] = best.map(|(_, entity)| entity);
    }
    binding
}

pub(super) fn distance(matcher: &Matcher<'_>, binding: &Binding) -> Distance {
    let tests = (0..matcher.rule.tests.len()).filter(|test| !matcher.test(*test, binding, TestMode::Holds));
    let each = matcher
        .rule
        .each
        .iter()
        .filter(|each| !matcher.bound_store(binding).all_true(View::Now, &each.filter));
    let calls = (0..matcher.rule.calls.len()).filter(|place| !matcher.call_applies(*place, binding));
    Distance { failing_tests: each.count() + tests.count(), failing_calls: calls.count() }
}

/// Each entity that `variable` can be, with the comparisons that it would make false.
fn ranked(matcher: &Matcher<'_>, binding: &Binding, variable: usize) -> Vec<(Misses, EntityId)> {
    let (joins, others): (Vec<_>, Vec<_>) =
        decided_by(matcher, binding, variable).partition(|part| is_join(part));
    let mut binding = binding.clone();
    let entities = matcher.context.store.entities_of(matcher.rule.variables[variable].interface).iter();
    let ranked = entities.map(|entity| {
        binding[variable] = Some(*entity);
        let read = matcher.bound_store(&binding).reader(View::Now);
        let misses = |parts: &[&Comparison]| parts.iter().filter(|part| !part.is_true(&read)).count();
        (Misses { joins: misses(&joins), others: misses(&others) }, *entity)
    });
    ranked.collect()
}

/// The comparisons in which `variable` is the only rule variable still unbound.
fn decided_by<'a>(
    matcher: &Matcher<'a>,
    binding: &Binding,
    variable: usize,
) -> impl Iterator<Item = &'a Comparison> {
    matcher.rule.comparisons().filter(move |part| {
        let read: Vec<usize> = part.reads().iter().filter_map(|(subject, _)| subject.variable()).collect();
        read.contains(&variable) && read.iter().all(|other| *other == variable || binding[*other].is_some())
    })
}

/// Whether the comparison ties two subjects together, as `room = m.room` does.
fn is_join(part: &Comparison) -> bool {
    part.relation == Relation::Equal
        && matches!(part.right, Expression::Member(other, _) if other != part.subject)
}
