//! Standing rules above a person's priority that leave something behind, or that a `trigger` can undo.

use super::causes::{Causes, Owner};
use super::firing_path::Offer;
use super::path_summary::PathSummary;
use super::solver::Solver;
use super::{Findings, example};
use crate::program::{MemberId, Origin, Rule, Subject, Timing};
use crate::{Diagnostic, HashSet, MANUAL_PRIORITY, Program, Role};

pub(super) fn find(solver: &Solver<'_>, findings: &mut Findings<'_>) {
    let (mut without_fallback, mut undone) = (HashSet::default(), HashSet::default());
    for summaries in solver.summaries.values() {
        for kept in summaries.iter().filter(|own| own.rule.is_standing && own.rule.priority > MANUAL_PRIORITY)
        {
            if solver.is_exhausted() {
                return;
            }
            solver.charge_summary_checks(summaries.len());
            if lacks_fallback(solver, kept, summaries) && without_fallback.insert(kept.path.rule) {
                findings.add(&[kept.path.rule], no_fallback(solver, kept));
            }
            for other in summaries {
                let rules = [other.path.rule, kept.path.rule];
                if !undone.contains(&rules) && can_undo(solver, other, kept, summaries) {
                    undone.insert(rules);
                    findings.add(&rules, undoes_keep(solver.program, other, kept));
                }
            }
        }
    }
}

/// Whether the claim can end, and no rule then gives the action other arguments.
fn lacks_fallback(solver: &Solver<'_>, kept: &PathSummary<'_>, all: &[PathSummary<'_>]) -> bool {
    let (program, rule) = (solver.program, kept.rule);
    let filters = rule.each.iter().flat_map(|each| &each.filter).chain(&kept.call.filter);
    let conditions = rule.tests.iter().flat_map(|test| test.reads());
    let ending = events_behind(program, rule, conditions.chain(filters.flat_map(|part| part.reads())));
    let takes_over = |other: &PathSummary<'_>| {
        let fires_on = other.rule.when.tests().into_iter().flat_map(|test| other.rule.tests[test].compared());
        match other.rule.is_standing {
            true => other.call.span != kept.call.span && other.rule.priority <= rule.priority,
            false => !events_behind(program, other.rule, fires_on).is_disjoint(&ending),
        }
    };
    let shares_an_entity = |other: &PathSummary<'_>| solver.on_one_entity(&kept.path, &other.path).is_some();
    (rule.guard.is_some() || !ending.is_empty())
        && !all.iter().any(|other| !other.agrees_with(kept) && takes_over(other) && shares_an_entity(other))
}

/// The events that these reads depend on, apart from `available`. A `set_x` counts as its state.
fn events_behind(
    program: &Program,
    rule: &Rule,
    reads: impl Iterator<Item = (Subject, MemberId)>,
) -> HashSet<MemberId> {
    let mut causes = Causes::new(program, None);
    reads.for_each(|(subject, member)| {
        causes.add(Owner::Subject(subject), program.kind_of(rule, subject), member)
    });
    let events =
        causes.members.values().filter(|member| member.role != Role::Attribute && !member.is_built_in());
    events.map(|member| if let Origin::SetterOf(state) = member.origin { state } else { member.id }).collect()
}

/// Whether `other` can give other arguments while the claim lasts, with no hold after which it is offered again.
fn can_undo(
    solver: &Solver<'_>,
    other: &PathSummary<'_>,
    kept: &PathSummary<'_>,
    all: &[PathSummary<'_>],
) -> bool {
    let is_final = matches!(
        (other.call.timing, other.path.offer),
        (Timing::AtOnce, _) | (Timing::PutOff(_), Offer::Later)
    );
    // When that higher standing rule ends, the lower claim is offered again.
    let repeats_a_higher_claim = || {
        other.rule.priority > kept.rule.priority
            && all.iter().any(|higher| {
                higher.rule.is_standing
                    && higher.rule.priority == other.rule.priority
                    && higher.agrees_with(other)
            })
    };
    !other.rule.is_standing
        && is_final
        && other.rule.priority >= kept.rule.priority
        && !other.agrees_with(kept)
        && !repeats_a_higher_claim()
        && solver.on_one_entity(&kept.path, &other.path).is_some_and(|mut hypothesis| {
            hypothesis.is_conflict = true;
            solver.is_consistent(&hypothesis)
        })
}

fn no_fallback(solver: &Solver<'_>, kept: &PathSummary<'_>) -> Diagnostic {
    let message = format!(
        "when rule {} ends, nothing takes over, so {} stays at {}",
        kept.rule.name,
        example::describe_target(&solver.suppose(&kept.path)),
        kept.call.action_span.quote(&solver.program.sources)
    );
    Diagnostic::warning("no-fallback", kept.call.span, message)
        .hint("add a `keep` of a lower priority that says what is right at other times")
}

fn undoes_keep(program: &Program, other: &PathSummary<'_>, kept: &PathSummary<'_>) -> Diagnostic {
    let [given, wanted] = [other, kept].map(|summary| summary.call.action_span.quote(&program.sources));
    let message = format!(
        "rule {} can give {given} while rule {} keeps {wanted}, which is then not given again",
        other.rule.name, kept.rule.name
    );
    Diagnostic::warning("undoes-keep", other.call.span, message)
        .related(kept.call.span, format!("this is kept at priority {}", kept.rule.priority))
        .hint(format!("give it a priority below {}, or end it with `for`", kept.rule.priority))
}
