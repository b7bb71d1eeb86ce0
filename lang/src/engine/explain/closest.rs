//! The binding that comes nearest to making a rule act. It is found greedily, a variable at a time.

use smallvec::smallvec;

use super::Start;
use crate::engine::binding::Binding;
use crate::engine::judge::Judge;
use crate::engine::store::{EntityId, View};
use crate::program::{Comparison, Expression, Relation};

/// How many entities are tried for the first variable, when nothing says where to look.
const OPENINGS: usize = 50;

/// The most promising entities for the rule's first variable.
pub(super) fn openings(judge: &Judge<'_>) -> Vec<Start> {
    if judge.rule.variables.is_empty() {
        return Vec::new();
    }
    let mut ranked = ranked(judge, &smallvec![None; judge.rule.variables.len()], 0);
    ranked.sort_by_key(|(misses, _)| *misses);
    ranked.into_iter().take(OPENINGS).map(|(_, entity)| smallvec![(0, entity)]).collect()
}

pub(super) fn complete(judge: &Judge<'_>, start: &[(usize, EntityId)]) -> Binding {
    let mut binding: Binding = smallvec![None; judge.rule.variables.len()];
    start.iter().for_each(|(variable, entity)| binding[*variable] = Some(*entity));
    let mut open: Vec<usize> = (0..binding.len()).filter(|variable| binding[*variable].is_none()).collect();
    while !open.is_empty() {
        let is_tied = |variable: &usize| decided_by(judge, &binding, *variable).any(is_link);
        let variable = open.remove(open.iter().position(is_tied).unwrap_or(0));
        let best = ranked(judge, &binding, variable).into_iter().min_by_key(|(misses, _)| *misses);
        binding[variable] = best.map(|(_, entity)| entity);
    }
    binding
}

/// How many tests do not hold, and how many calls give nothing.
pub(super) fn distance(judge: &Judge<'_>, binding: &Binding) -> (usize, usize) {
    let tests = (0..judge.rule.tests.len()).filter(|test| !judge.test(*test, binding, false));
    (tests.count(), (0..judge.rule.calls.len()).filter(|place| !judge.reaches(*place, binding)).count())
}

/// Each entity that `variable` can be, with how many links and how many other comparisons it makes false.
fn ranked(judge: &Judge<'_>, binding: &Binding, variable: usize) -> Vec<((usize, usize), EntityId)> {
    let (links, others): (Vec<_>, Vec<_>) =
        decided_by(judge, binding, variable).partition(|part| is_link(part));
    let mut binding = binding.clone();
    let entities = judge.context.store.extent(judge.rule.variables[variable].interface).iter();
    let ranked = entities.map(|entity| {
        binding[variable] = Some(*entity);
        let read = judge.sight(&binding).reader(View::Now);
        let misses = |parts: &[&Comparison]| parts.iter().filter(|part| !part.is_true(&read)).count();
        ((misses(&links), misses(&others)), *entity)
    });
    ranked.collect()
}

/// The comparisons that wait only for `variable`.
fn decided_by<'a>(
    judge: &Judge<'a>,
    binding: &Binding,
    variable: usize,
) -> impl Iterator<Item = &'a Comparison> {
    judge.rule.comparisons().filter(move |part| {
        let read: Vec<usize> = part.reads().iter().filter_map(|(subject, _)| subject.variable()).collect();
        read.contains(&variable) && read.iter().all(|other| *other == variable || binding[*other].is_some())
    })
}

fn is_link(part: &Comparison) -> bool {
    part.relation == Relation::Equal
        && matches!(part.right, Expression::Member(other, _) if other != part.subject)
}
