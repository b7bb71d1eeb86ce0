//! Rules that can go on answering each other's actions until the round is cut.

use super::Findings;
use super::moves::{Move, Need};
use super::scene::Scene;
use super::stage::Stage;
use super::ways::FOLLOWING;
use crate::{Diagnostic, HashMap, IndexSet, limits};

/// How many links of a chain are spelt out.
const TOLD: usize = 6;

pub(super) fn find(stage: &Stage<'_>, findings: &mut Findings<'_>) {
    let followers = stage.moves.values().flatten().filter(|own| own.way.ticks & FOLLOWING != 0);
    let mut moves: Vec<&Move<'_>> = followers.filter(|own| findings.wants("loop", &[own.way.rule])).collect();
    moves.sort_by_key(|own| own.way.rule);
    let leaders = leaders(stage, &moves);
    let mut is_open = vec![true; moves.len()];
    // Each further chain has a rule of its own, so one fault gives one warning.
    while let Some((chain, is_cycle)) = endless(&leaders, &is_open).filter(|_| findings.wants("loop", &[])) {
        let chain: Vec<&Move<'_>> = chain.into_iter().map(|position| moves[position]).collect();
        let rules: Vec<usize> = chain.iter().map(|own| own.way.rule).collect();
        moves.iter().zip(&mut is_open).for_each(|(own, is_open)| *is_open &= !rules.contains(&own.way.rule));
        findings.add(&rules, warning(stage, &chain, is_cycle));
    }
}

/// For each move, those whose action can make it fire in the next tick.
fn leaders(stage: &Stage<'_>, moves: &[&Move<'_>]) -> Vec<Vec<usize>> {
    let mut by_action: HashMap<_, Vec<usize>> = HashMap::default();
    moves
        .iter()
        .enumerate()
        .for_each(|(position, own)| by_action.entry(own.call.action).or_default().push(position));
    let leaders = moves.iter().map(|follower| {
        let scene = Scene::of(stage.program, &follower.way);
        let Some(((subject, action), (facts, _))) = follower
            .way
            .follows
            .first()
            .filter(|_| !stage.is_spent())
            .and_then(|read| Some((read, scene.facts()?)))
        else {
            return Vec::new();
        };
        let need = Need::new(&scene, &facts, scene.who(scene.acts[0], *subject), *action, 0);
        let givers = by_action.get(action).map_or(&[][..], Vec::as_slice);
        stage.glance(givers.len());
        let leads = |leader: &Move<'_>| {
            leader.may_give(&need)
                && !stage.is_spent()
                && scene.with(&leader.way, 1, need.who).is_some_and(|scene| stage.is_consistent(&scene))
        };
        givers.iter().copied().filter(|leader| leads(moves[*leader])).collect()
    });
    leaders.collect()
}

/// A cycle, or a chain that fills every tick of a round after the first; and which it is.
fn endless(leaders: &[Vec<usize>], is_open: &[bool]) -> Option<(Vec<usize>, bool)> {
    // After n steps, `ends[n]` are the moves that n others can come before.
    let mut ends = vec![is_open.to_vec()];
    for _ in 2..limits::TICKS_IN_ROUND {
        let last = ends.last()?;
        let next = leaders
            .iter()
            .zip(is_open)
            .map(|(own, is_open)| *is_open && own.iter().any(|leader| last[*leader]));
        ends.push(next.collect());
    }
    let mut at = ends.pop()?.iter().position(|is_end| *is_end)?;
    let mut chain = IndexSet::from_iter([at]);
    while let Some(earlier) = ends.pop() {
        let known = leaders[at].iter().find(|leader| chain.contains(*leader));
        at = *known.or_else(|| leaders[at].iter().find(|leader| earlier[**leader]))?;
        if let (first, false) = chain.insert_full(at) {
            let mut cycle: Vec<usize> = chain.into_iter().skip(first).rev().collect();
            let earliest = (0..cycle.len()).min_by_key(|position| cycle[*position])?;
            cycle.rotate_left(earliest);
            return Some((cycle, true));
        }
    }
    Some((chain.into_iter().rev().collect(), false))
}

fn warning(stage: &Stage<'_>, chain: &[&Move<'_>], is_cycle: bool) -> Diagnostic {
    let (program, first) = (stage.program, chain[0]);
    let name = |own: &Move<'_>| &program.rules[own.way.rule].name;
    let links = chain
        .iter()
        .take(TOLD)
        .map(|own| format!("rule {} gives {}", name(own), own.call.head.quote(&program.sources)));
    let links = links.collect::<Vec<_>>().join(", on which ");
    let ending = match is_cycle {
        true if chain.len() <= TOLD => format!("on which rule {} fires again", name(first)),
        true => format!("and so on until rule {} fires again", name(first)),
        false => format!(
            "and so on through at least {} rules, which is more than a round has ticks for",
            chain.len()
        ),
    };
    let mut warning = Diagnostic::warning("loop", first.call.span, format!("loop: {links}, {ending}"))
        .hint(format!("unless it settles, the round is cut after {} ticks; to follow a device, test the state that it reports", limits::TICKS_IN_ROUND));
    for own in chain.iter().take(TOLD) {
        let tests = own.way.fires.map(|test| &program.rules[own.way.rule].tests[test]);
        warning.related.extend(tests.map(|test| (test.span, format!("rule {} fires on this", name(own)))));
    }
    warning
}
