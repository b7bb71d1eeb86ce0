//! Rules that can never act, and properties that can never be violated.

use super::Findings;
use super::firing_path::{self, Alternative, FiringPath};
use super::solver::Solver;
use crate::Diagnostic;

pub(super) fn find(solver: &Solver<'_>, findings: &mut Findings<'_>) {
    let program = solver.program;
    let is_possible = |path: &FiringPath| match path.rule < program.rule_count {
        _ if solver.is_exhausted() => true,
        true => solver.solve(solver.suppose(path)).is_some(),
        // A property that these rules keep is fine. It is at fault only if no rules at all could violate it.
        false => path.tick_kinds != 0 && solver.is_consistent(&solver.suppose(path)),
    };
    for (position, rule) in program.rules.iter().enumerate() {
        let alternatives = firing_path::alternatives(rule);
        let calls: Vec<Option<usize>> =
            if rule.is_property() { vec![None] } else { (0..rule.calls.len()).map(Some).collect() };
        let mut all = alternatives.iter().flat_map(|alternative| {
            calls.iter().map(|call| FiringPath::new(program, None, position, alternative.clone(), *call))
        });
        let Some(mut path) =
            all.next().filter(|first| !is_possible(first) && !all.any(|path| is_possible(&path)))
        else {
            continue;
        };
        // Tests that have no part in the fault are left out, so that only the places at fault are shown.
        let mut try_without = |test: Option<usize>| {
            let holds = path.holds.iter().copied().filter(|held| Some(*held) != test).collect();
            let fires = path.fires.filter(|fires| Some(*fires) != test);
            let smaller = FiringPath::new(
                program,
                None,
                position,
                Alternative { fires, holds },
                path.call.filter(|_| test.is_some()),
            );
            if !is_possible(&smaller) {
                path = smaller;
            }
        };
        try_without(None);
        alternatives[0].holds.iter().for_each(|test| try_without(Some(*test)));
        let tests = path.holds.iter().map(|test| rule.tests[*test].span);
        let filtered = rule.each.iter().filter(|each| !each.filter.is_empty()).map(|each| each.span);
        let mut places = tests.chain(filtered).chain(path.call.map(|place| rule.calls[place].span));
        let verdict = if rule.is_property() {
            format!("property {} can never be violated", rule.name)
        } else {
            format!("rule {} can never fire", rule.name)
        };
        let mut warning = Diagnostic::warning(
            "never-fires",
            places.next().unwrap_or(rule.span),
            format!("{verdict}: {}", reason(solver, &path)),
        );
        warning.related.extend(places.map(|span| (span, "together with this".into())));
        findings.add(&[position], warning);
    }
}

fn reason(solver: &Solver<'_>, path: &FiringPath) -> String {
    let actions = path
        .implicit_events
        .iter()
        .map(|(_, action)| format!("`{}`", solver.program.schema.member_name(*action)));
    let actions: Vec<String> = actions.collect();
    if !solver.is_consistent(&solver.suppose(path)) {
        "what it asks for contradicts itself".into()
    } else if path.tick_kinds == 0 {
        "it needs things that are never in one tick; a report or the end of a wait comes first, and actions follow a tick later".into()
    } else if actions.len() > 1 {
        format!(
            "no rules give {} in the same tick, and an action is an event for one tick only",
            actions.join(" and ")
        )
    } else if let Some(action) = actions.first() {
        format!("no rule gives {action} in a way that it tests for")
    } else {
        "it needs two entities to report in the same instant, and each report is taken by itself".into()
    }
}
