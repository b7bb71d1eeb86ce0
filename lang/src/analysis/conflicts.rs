//! Two bindings that can give one entity different arguments for an action in one tick.

use super::firing_path::Offer;
use super::hypothesis::Hypothesis;
use super::path_summary::PathSummary;
use super::solver::Solver;
use super::{Findings, Rigour, example};
use crate::program::{Call, Expression, Timing};
use crate::{Diagnostic, HashSet};

pub(super) fn find(solver: &Solver<'_>, findings: &mut Findings<'_>) {
    for summaries in solver.summaries.values() {
        let mut reported = HashSet::default();
        for (position, later) in summaries.iter().enumerate().filter(|(_, later)| !later.call.cumulative) {
            solver.charge_summary_checks(position);
            for earlier in &summaries[..=position] {
                if solver.is_exhausted() {
                    return;
                }
                let rules = [earlier.path.rule, later.path.rule];
                if earlier.may_conflict(later)
                    && can_meet(solver.rigour, earlier, later)
                    && !reported.contains(&rules)
                    && findings.wants("conflict", &rules)
                    && let Some(hypothesis) = find_conflict(solver, earlier, later)
                {
                    reported.insert(rules);
                    findings.add(&rules, warning(&hypothesis, earlier, later));
                }
            }
        }
    }
}

/// Whether the timing of the two calls lets them be offered in one tick.
fn can_meet(rigour: Rigour, one: &PathSummary<'_>, other: &PathSummary<'_>) -> bool {
    let is_hold =
        |summary: &PathSummary<'_>| summary.path.offer == Offer::Later && !summary.call.is_put_off();
    match (one.call.timing, other.call.timing) {
        // A later tick replaces what a call has put off, so only bindings of one tick meet.
        (Timing::PutOff(_), _) if one.call.span == other.call.span => !one.offers() && !other.offers(),
        _ if !one.offers() || !other.offers() => false,
        (Timing::PutOff(first), Timing::PutOff(second)) => {
            first == second || one.path.rule != other.path.rule || !are_given_together(one.call, other.call)
        }
        // A hold is offered again when its entity comes back. It sets claims aside, and an action has only one.
        _ if is_hold(one) || is_hold(other) => {
            rigour == Rigour::Strict
                && is_hold(one) != is_hold(other)
                && !one.rule.is_standing
                && !other.rule.is_standing
        }
        _ => true,
    }
}

/// Whether an entity gets both calls of one rule whenever it gets one.
fn are_given_together(one: &Call, other: &Call) -> bool {
    let mut arguments = one.arguments.iter().chain(&other.arguments);
    (one.subject, &one.filter) == (other.subject, &other.filter)
        && arguments.all(|argument| matches!(argument.expression, Expression::Literal(_)))
}

fn find_conflict<'s>(
    solver: &'s Solver<'_>,
    earlier: &'s PathSummary<'_>,
    later: &'s PathSummary<'_>,
) -> Option<Hypothesis<'s>> {
    let mut hypothesis = solver.on_one_entity(&earlier.path, &later.path)?;
    hypothesis.is_conflict = true;
    let any = solver.solve(hypothesis.clone())?;
    // The likelier example is the one with a single report.
    hypothesis.has_one_reporter = true;
    solver.solve(hypothesis).or(Some(any))
}

fn warning(hypothesis: &Hypothesis<'_>, earlier: &PathSummary<'_>, later: &PathSummary<'_>) -> Diagnostic {
    let [first, second] = [0, 1].map(|firing| &hypothesis.firings[firing].rule.name);
    let [one, other] =
        [earlier, later].map(|summary| summary.call.action_span.quote(&hypothesis.program.sources));
    let target = example::describe_target(hypothesis);
    let is_one_call = earlier.call.span == later.call.span;
    let clash = match first == second {
        _ if is_one_call => format!("rule {first} can give {target} {one} with two different values"),
        true => format!("rule {first} gives {target} both {one} and {other}"),
        false => format!("rule {first} gives {target} {one} and rule {second} gives it {other}"),
    };
    let together = if hypothesis.has_one_reporter { "" } else { " in the same message" };
    let warning = Diagnostic::warning(
        "conflict",
        later.call.span,
        format!("conflict: when {}{together}, {clash}", example::describe_cause(hypothesis)),
    );
    match first == second {
        _ if is_one_call => {
            warning.hint("the smallest would win; tie its variables with `with` so that one value is left")
        }
        true => warning
            .related(earlier.call.span, "the other action")
            .hint("the smallest would win; with `,` between them the later one does"),
        false => warning.related(earlier.call.span, format!("rule {first} comes first, and would win")).hint(
            match earlier.rule.is_standing || later.rule.is_standing {
                true => "give one of them a higher `priority`",
                false => "add a `while` or `with` that rules one of them out",
            },
        ),
    }
}
