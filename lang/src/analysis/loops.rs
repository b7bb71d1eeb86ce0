//! Rules that can go on answering each other's actions until the round is cut.

use super::Findings;
use super::causes::FOLLOW_UP;
use super::path_summary::{EventRequirement, PathSummary};
use super::solver::{Solver, preceding_actions};
use crate::{Diagnostic, HashMap, IndexSet, limits};

/// How many links of a chain a warning spells out.
const MAX_LINKS_SHOWN: usize = 6;

/// Firing paths of which each can make the next one fire.
struct Chain {
    /// The positions of their summaries, in the order in which they fire.
    links: Vec<usize>,
    /// Whether the last can make the first fire again.
    is_cycle: bool,
}

pub(super) fn find(solver: &Solver<'_>, findings: &mut Findings<'_>) {
    let followers = solver
        .summaries
        .values()
        .flatten()
        .filter(|summary| summary.offers() && summary.path.tick_kinds & FOLLOW_UP != 0);
    let mut summaries: Vec<&PathSummary<'_>> =
        followers.filter(|summary| findings.wants("loop", &[summary.path.rule])).collect();
    summaries.sort_by_key(|summary| summary.path.rule);
    let predecessors = predecessors(solver, &summaries);
    let mut is_unreported = vec![true; summaries.len()];
    // A reported chain's rules are left out of later chains, so that one fault gives one warning.
    while let Some(Chain { links, is_cycle }) =
        endless_chain(&predecessors, &is_unreported).filter(|_| findings.wants("loop", &[]))
    {
        let chain: Vec<&PathSummary<'_>> = links.into_iter().map(|position| summaries[position]).collect();
        let rules: Vec<usize> = chain.iter().map(|summary| summary.path.rule).collect();
        summaries
            .iter()
            .zip(&mut is_unreported)
            .for_each(|(summary, is_unreported)| *is_unreported &= !rules.contains(&summary.path.rule));
        findings.add(&rules, warning(solver, &chain, is_cycle));
    }
}

/// For each path, the paths whose action can make it fire in the next tick.
fn predecessors(solver: &Solver<'_>, summaries: &[&PathSummary<'_>]) -> Vec<Vec<usize>> {
    let mut by_action: HashMap<_, Vec<usize>> = HashMap::default();
    summaries
        .iter()
        .enumerate()
        .for_each(|(position, summary)| by_action.entry(summary.call.action).or_default().push(position));
    let predecessors = summaries.iter().map(|follower| {
        let mut hypothesis = solver.suppose(&follower.path);
        let firing = hypothesis.firings[0];
        let choices = preceding_actions(&mut hypothesis, firing);
        let Some((constraints, _)) = (!solver.is_exhausted()).then(|| hypothesis.constraints()).flatten()
        else {
            return Vec::new();
        };
        // It fires when a momentary value goes, whatever action keeps the round going.
        let Some(actions) = choices.first() else { return (0..summaries.len()).collect() };
        let mut found = Vec::new();
        for (entity, action) in actions {
            let requirement = EventRequirement::new(&hypothesis, &constraints, *entity, *action, 0);
            let producers = by_action.get(action).map_or(&[][..], Vec::as_slice);
            solver.charge_summary_checks(producers.len());
            let precedes = |predecessor: &PathSummary<'_>| {
                predecessor.may_give(&requirement)
                    && !solver.is_exhausted()
                    && hypothesis
                        .with(&predecessor.path, 1, requirement.entity)
                        .is_some_and(|hypothesis| solver.is_consistent(&hypothesis))
            };
            found.extend(producers.iter().copied().filter(|predecessor| precedes(summaries[*predecessor])));
        }
        found
    });
    predecessors.collect()
}

/// Finds a cycle, or a chain that fills every tick of a round after the first.
fn endless_chain(predecessors: &[Vec<usize>], is_unreported: &[bool]) -> Option<Chain> {
    // After n steps, `ends[n]` marks the paths that can end a chain of n others.
    let mut ends = vec![is_unreported.to_vec()];
    for _ in 2..limits::TICKS_IN_ROUND {
        let last = ends.last()?;
        let next = predecessors.iter().zip(is_unreported).map(|(summary, is_unreported)| {
            *is_unreported && summary.iter().any(|predecessor| last[*predecessor])
        });
        ends.push(next.collect());
    }
    let mut at = ends.pop()?.iter().position(|is_end| *is_end)?;
    let mut chain = IndexSet::from_iter([at]);
    while let Some(earlier) = ends.pop() {
        let known = predecessors[at].iter().find(|predecessor| chain.contains(*predecessor));
        at = *known.or_else(|| predecessors[at].iter().find(|predecessor| earlier[**predecessor]))?;
        if let (first, false) = chain.insert_full(at) {
            let mut cycle: Vec<usize> = chain.into_iter().skip(first).rev().collect();
            let earliest = (0..cycle.len()).min_by_key(|position| cycle[*position])?;
            cycle.rotate_left(earliest);
            return Some(Chain { links: cycle, is_cycle: true });
        }
    }
    Some(Chain { links: chain.into_iter().rev().collect(), is_cycle: false })
}

fn warning(solver: &Solver<'_>, chain: &[&PathSummary<'_>], is_cycle: bool) -> Diagnostic {
    let (program, first) = (solver.program, chain[0]);
    let name = |summary: &PathSummary<'_>| &program.rules[summary.path.rule].name;
    let links = chain.iter().take(MAX_LINKS_SHOWN).map(|summary| {
        format!("rule {} gives {}", name(summary), summary.call.action_span.quote(&program.sources))
    });
    let links = links.collect::<Vec<_>>().join(", on which ");
    let ending = match is_cycle {
        true if chain.len() <= MAX_LINKS_SHOWN => format!("on which rule {} fires again", name(first)),
        true => format!("and so on until rule {} fires again", name(first)),
        false => format!(
            "and so on through at least {} rules, which is more than a round has ticks for",
            chain.len()
        ),
    };
    let advice = match program.member(first.rule, first.call.subject, first.call.action).is_state_setter() {
        true => "to take one step at a time, test with `for`",
        false => "to follow a device, test the state that it reports",
    };
    let mut warning = Diagnostic::warning("loop", first.call.span, format!("loop: {links}, {ending}")).hint(
        format!("unless it settles, the round is cut after {} ticks; {advice}", limits::TICKS_IN_ROUND),
    );
    for summary in chain.iter().take(MAX_LINKS_SHOWN) {
        let tests = summary.path.fires.map(|test| &program.rules[summary.path.rule].tests[test]);
        warning
            .related
            .extend(tests.map(|test| (test.span, format!("rule {} fires on this", name(summary)))));
    }
    warning
}
