//! Seeds: the few bindings of one rule variable from which a tick's searches start.

use smallvec::{SmallVec, smallvec};

use super::binding::Binding;
use super::context::TickContext;
use super::groups::GroupKey;
use super::matcher::Matcher;
use super::plan::Grouping;
use super::search::Seed;
use super::store::{EntityId, View};
use super::waits::WaitKey;
use super::watch::{RulePart, Watch};
use crate::HashSet;
use crate::program::{Subject, Test};

pub(super) type Seeds = SmallVec<[Seed; 4]>;

/// The dirty entities that one part of a rule watches, each with the watch that matches it.
pub(super) fn watched_changes(
    context: &TickContext,
    rule: usize,
    part: RulePart,
) -> impl Iterator<Item = (&Watch, EntityId)> {
    let watches = context.plans[rule].watches.iter().filter(move |watch| watch.part == part);
    watches.flat_map(|watch| {
        context
            .store
            .dirty
            .iter()
            .filter(|mark| watch.matches(&context.store, **mark))
            .map(move |mark| (watch, mark.entity))
    })
}

pub(super) fn seed(subject: Subject, entity: EntityId) -> Seed {
    match subject {
        Subject::Variable(variable) => Some((variable, entity)),
        Subject::Entity(_) => None,
    }
}

/// Removes repeated seeds, and all others if one binds nothing, since that one covers them.
pub(super) fn distinct_seeds(mut seeds: Seeds) -> Seeds {
    seeds.sort_unstable();
    seeds.dedup();
    if seeds.first() == Some(&None) {
        seeds.truncate(1);
    }
    seeds
}

/// The seeds of the test at `position` in a property or a standing rule. Every binding under which it begins or
/// ceases to hold extends one of them.
pub(super) fn level_seeds(matcher: &Matcher<'_>, position: usize) -> Seeds {
    let Matcher { context, rule, .. } = *matcher;
    let (store, test, test_state) = (&context.store, &rule.tests[position], &matcher.test_states[position]);
    let grouping = matcher.plan.tests[position].grouping;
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
    for (watch, id) in watched_changes(context, matcher.position, RulePart::Test(position)) {
        // With its last entity gone, a rule variable is unbound, and that is a new binding.
        if watch
            .subject
            .variable()
            .is_some_and(|at| store.entities_of(rule.variables[at].interface).is_empty())
        {
            return smallvec![None];
        }
        if rule.is_standing && is_unchanged(matcher, test, watch.subject, id) {
            continue;
        }
        seeds.push(seed(watch.subject, id));
        if test.group.is_some() && watch.subject == test.subject {
            match shared {
                None => return smallvec![None],
                // What was learnt has replaced the entity's earlier group in `before`.
                Some(_) if store.has_learnt && test_state.groups.is_none() => return smallvec![None],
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

/// Whether the test is surely as true as it was, though `entity` has changed. Most of a clock's changes are so.
fn is_unchanged(matcher: &Matcher<'_>, test: &Test, subject: Subject, entity: EntityId) -> bool {
    let has_other_variable =
        test.reads().iter().any(|(read, _)| *read != subject && read.variable().is_some());
    if test.group.is_some() || has_other_variable || matcher.context.store.has_learnt {
        return false;
    }
    let binding: Binding = smallvec![Some(entity); matcher.rule.variables.len()];
    let bound = matcher.bound_store(&binding);
    let is_true =
        |view| bound.all_true(view, &test.filter) && bound.all_true(view, test.comparison.as_slice());
    // One that has left must cease to be a witness. One that has joined makes new bindings, even where `otherwise`
    // gives the test the same truth without it.
    View::BOTH.iter().all(|view| bound.store.entity(entity).is_present(*view))
        && is_true(View::Before) == is_true(View::Now)
}
