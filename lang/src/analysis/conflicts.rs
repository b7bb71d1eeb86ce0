//! Two bindings that can give one entity different arguments for an action in one tick.

use super::moves::Move;
use super::scene::Scene;
use super::stage::Stage;
use super::{Findings, example};
use crate::{Diagnostic, HashSet};

pub(super) fn find(stage: &Stage<'_>, findings: &mut Findings<'_>) {
    for moves in stage.moves.values() {
        let mut reported = HashSet::default();
        for (position, later) in moves.iter().enumerate().filter(|(_, later)| !later.call.cumulative) {
            stage.glance(position);
            for earlier in &moves[..=position] {
                if stage.is_spent() {
                    return;
                }
                let rules = [earlier.way.rule, later.way.rule];
                if earlier.may_conflict(later)
                    && !reported.contains(&rules)
                    && findings.wants("conflict", &rules)
                    && let Some(scene) = scene(stage, earlier, later)
                {
                    reported.insert(rules);
                    findings.add(&rules, warning(&scene, earlier, later));
                }
            }
        }
    }
}

fn scene<'s>(stage: &'s Stage<'_>, earlier: &'s Move<'_>, later: &'s Move<'_>) -> Option<Scene<'s>> {
    let alone = Scene::of(stage.program, &earlier.way);
    let mut scene = alone.with(&later.way, 0, alone.target(alone.acts[0])?)?;
    scene.is_conflict = true;
    let any = stage.play(scene.clone())?;
    // The likelier example is the one with a single report.
    scene.has_one_reporter = true;
    stage.play(scene).or(Some(any))
}

fn warning(scene: &Scene<'_>, earlier: &Move<'_>, later: &Move<'_>) -> Diagnostic {
    let [first, second] = [0, 1].map(|act| &scene.acts[act].rule.name);
    let [one, other] = [earlier, later].map(|own| own.call.head.quote(&scene.program.sources));
    let target = scene.target(scene.acts[0]).map(|who| example::entity(scene, who)).unwrap_or_default();
    let is_one_call = earlier.call.span == later.call.span;
    let clash = match first == second {
        _ if is_one_call => format!("rule {first} can give {target} {one} with two different values"),
        true => format!("rule {first} gives {target} both {one} and {other}"),
        false => format!("rule {first} gives {target} {one} and rule {second} gives it {other}"),
    };
    let together = if scene.has_one_reporter { "" } else { " in the same message" };
    let warning = Diagnostic::warning(
        "conflict",
        later.call.span,
        format!("conflict: when {}{together}, {clash}", example::beginning(scene)),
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
