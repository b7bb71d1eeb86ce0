//! Rules that can never act, and properties that can never be violated.

use super::Findings;
use super::scene::Scene;
use super::stage::Stage;
use super::ways::{self, Way};
use crate::Diagnostic;

pub(super) fn find(stage: &Stage<'_>, findings: &mut Findings<'_>) {
    let program = stage.program;
    let is_possible = |way: &Way| match way.rule < program.acting {
        _ if stage.is_spent() => true,
        true => stage.play(Scene::of(program, way)).is_some(),
        // That the rules keep a property is good news. It is at fault only if no rules could violate it.
        false => way.ticks != 0 && stage.is_consistent(&Scene::of(program, way)),
    };
    for (position, rule) in program.rules.iter().enumerate() {
        let alternatives = ways::alternatives(rule);
        let calls: Vec<Option<usize>> =
            if rule.is_property() { vec![None] } else { (0..rule.calls.len()).map(Some).collect() };
        let mut all = alternatives.iter().flat_map(|(fires, holds)| {
            calls.iter().map(|call| Way::new(program, position, *fires, holds.clone(), *call))
        });
        let Some(mut way) =
            all.next().filter(|first| !is_possible(first) && !all.any(|way| is_possible(&way)))
        else {
            continue;
        };
        // Leaves out what has no part in it, so that only the places at fault are shown.
        let mut try_without = |test: Option<usize>| {
            let holds = way.holds.iter().copied().filter(|held| Some(*held) != test).collect();
            let fires = way.fires.filter(|fires| Some(*fires) != test);
            let smaller = Way::new(program, position, fires, holds, way.call.filter(|_| test.is_some()));
            if !is_possible(&smaller) {
                way = smaller;
            }
        };
        try_without(None);
        alternatives[0].1.iter().for_each(|test| try_without(Some(*test)));
        let tests = way.holds.iter().map(|test| rule.tests[*test].span);
        let mut places = tests.chain(way.call.map(|place| rule.calls[place].span));
        let verdict = if rule.is_property() {
            format!("property {} can never be violated", rule.name)
        } else {
            format!("rule {} can never fire", rule.name)
        };
        let mut warning = Diagnostic::warning(
            "never-fires",
            places.next().unwrap_or(rule.span),
            format!("{verdict}: {}", reason(stage, &way)),
        );
        warning.related.extend(places.map(|span| (span, "together with this".into())));
        findings.add(&[position], warning);
    }
}

fn reason(stage: &Stage<'_>, way: &Way) -> String {
    let actions =
        way.follows.iter().map(|(_, action)| format!("`{}`", stage.program.schema.member_name(*action)));
    let actions: Vec<String> = actions.collect();
    if !stage.is_consistent(&Scene::of(stage.program, way)) {
        "what it asks for contradicts itself".into()
    } else if way.ticks == 0 {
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
