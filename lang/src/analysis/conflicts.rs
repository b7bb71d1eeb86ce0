//! Two bindings that can give one entity different arguments for an action in one tick.

use super::hypothesis::Hypothesis;
use super::path_summary::PathSummary;
use super::solver::Solver;
use super::{Findings, example};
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

fn find_conflict<'s>(
    solver: &'s Solver<'_>,
    earlier: &'s PathSummary<'_>,
    later: &'s PathSummary<'_>,
) -> Option<Hypothesis<'s>> {
    let alone = Hypothesis::of(solver.program, &earlier.path);
    let mut hypothesis = alone.with(&later.path, 0, alone.target(alone.firings[0])?)?;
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
    let target = hypothesis
        .target(hypothesis.firings[0])
        .map(|entity| example::describe_entity(hypothesis, entity))
        .unwrap_or_default();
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
        false => warning
            .related(earlier.call.span, format!("rule {first} comes first, and would win"))
            .hint("add a `while` or `with` that rules one of them out"),
    }
}
