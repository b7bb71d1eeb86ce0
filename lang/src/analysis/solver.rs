//! Decides whether a hypothesis can come about, by finding what began its round and which rules gave the
//! implicit events in it.

use std::cell::Cell;

use super::Rigour;
use super::causes::{DEADLINE, DISCOVERY, FOLLOW_UP, Owner, REPORT};
use super::constraints::SymbolicEntity;
use super::firing_path::{self, FiringPath, claim_causes};
use super::hypothesis::{Firing, Hypothesis};
use super::path_summary::{EventRequirement, PathSummary};
use super::site::Site;
use crate::program::{MemberId, Timing};
use crate::{HashMap, IndexMap, Program};

/// How many ticks a hypothesis is followed back.
const MAX_TICKS_BACK: u8 = 4;
/// After this much work on one hypothesis, it counts as possible.
const MAX_EFFORT_PER_HYPOTHESIS: u64 = 20_000;
/// After this much work in all, which takes some seconds, the analysis ends and says so.
const MAX_TOTAL_EFFORT: u64 = 5_000_000;

/// An action on an entity, as the implicit event that it becomes.
pub(super) type GivenAction = (SymbolicEntity, MemberId);

pub(super) struct Solver<'a> {
    pub program: &'a Program,
    site: Option<&'a Site<'a>>,
    pub rigour: Rigour,
    /// The possible firing paths that give each action, in program order.
    pub summaries: IndexMap<MemberId, Vec<PathSummary<'a>>>,
    /// The work done so far, in rough units that do not depend on the machine.
    effort: Cell<u64>,
    /// The effort at which the current hypothesis is given up.
    hypothesis_effort_limit: Cell<u64>,
}

impl<'a> Solver<'a> {
    pub(super) fn new(program: &'a Program, site: Option<&'a Site<'a>>, rigour: Rigour) -> Self {
        let mut solver = Self {
            program,
            site,
            rigour,
            summaries: IndexMap::default(),
            effort: Cell::new(0),
            hypothesis_effort_limit: Cell::new(0),
        };
        // Only when strict can an entity come back in the message that also reports something.
        let comeback = if rigour == Rigour::Strict { DISCOVERY | REPORT } else { DISCOVERY };
        let mut causes_of_claims = HashMap::default();
        for (rule, definition) in program.rules[..program.rule_count].iter().enumerate() {
            let mut acting = vec![false; definition.calls.len()];
            for alternative in firing_path::alternatives(definition) {
                for (place, call) in definition.calls.iter().enumerate() {
                    if solver.is_exhausted() {
                        return solver;
                    }
                    let mut path = FiringPath::new(program, site, rule, alternative.clone(), Some(place));
                    if definition.is_standing {
                        let causes = causes_of_claims.entry((definition.priority, call.action));
                        path.needs_one_of(causes.or_insert_with(|| {
                            claim_causes(program, site, definition.priority, call.action)
                        }));
                        path.tick_kinds |= comeback;
                    }
                    acting[place] |= solver.add_summary(path, call.action);
                }
            }
            for (place, call) in definition.calls.iter().enumerate().filter(|(place, _)| acting[*place]) {
                let tick_kinds = match call.timing {
                    Timing::AtOnce => continue,
                    Timing::Hold(_) => comeback,
                    Timing::PutOff(_) => DEADLINE,
                };
                solver.add_summary(FiringPath::later(rule, place, tick_kinds), call.action);
            }
        }
        solver
    }

    /// Returns whether the path is possible by itself.
    fn add_summary(&mut self, path: FiringPath, action: MemberId) -> bool {
        self.charge(&self.suppose(&path));
        let summary = PathSummary::new(self.program, self.site, path, self.rigour);
        summary.map(|summary| self.summaries.entry(action).or_default().push(summary)).is_some()
    }

    /// The hypothesis that `path` is taken.
    pub(super) fn suppose<'s>(&'s self, path: &'s FiringPath) -> Hypothesis<'s> {
        Hypothesis::of(self.program, self.site, path)
    }

    /// The hypothesis that both paths are taken in one tick with their calls on one entity, if it can be one.
    pub(super) fn on_one_entity<'s>(
        &'s self,
        one: &'s FiringPath,
        other: &'s FiringPath,
    ) -> Option<Hypothesis<'s>> {
        let alone = self.suppose(one);
        alone.with(other, 0, alone.target(alone.firings[0])?)
    }

    pub(super) fn is_exhausted(&self) -> bool {
        self.effort.get() > MAX_TOTAL_EFFORT
    }

    /// Counts the work of comparing `count` summaries, which is far less than that of a hypothesis.
    pub(super) fn charge_summary_checks(&self, count: usize) {
        self.effort.set(self.effort.get() + count as u64 / 64);
    }

    fn charge(&self, hypothesis: &Hypothesis<'_>) {
        let size: usize = hypothesis.firings.iter().map(|firing| 1 + firing.path.holds.len()).sum();
        let tests = hypothesis
            .firings
            .iter()
            .flat_map(|firing| firing.path.holds.iter().map(|test| &firing.rule.tests[*test]));
        let groups = tests.filter(|test| test.group.is_some()).count();
        // This estimates the work: each group is tried on each entity, with a copy of all the constraints.
        self.effort.set(self.effort.get() + (size + size * size * (1 + 4 * groups) / 16) as u64);
    }

    pub(super) fn is_consistent(&self, hypothesis: &Hypothesis<'_>) -> bool {
        self.charge(hypothesis);
        hypothesis.constraints().is_some()
    }

    /// Extends the hypothesis with what leads up to it, or returns `None` if it is impossible.
    pub(super) fn solve<'s>(&'s self, hypothesis: Hypothesis<'s>) -> Option<Hypothesis<'s>> {
        self.hypothesis_effort_limit.set(self.effort.get() + MAX_EFFORT_PER_HYPOTHESIS);
        self.solve_tick(hypothesis, 0)
    }

    /// Finds a cause for the firings of one tick.
    fn solve_tick<'s>(&'s self, hypothesis: Hypothesis<'s>, ticks_ago: u8) -> Option<Hypothesis<'s>> {
        let firings: Vec<_> =
            hypothesis.firings.iter().copied().filter(|firing| firing.ticks_ago == ticks_ago).collect();
        let tick_kinds =
            firings.iter().fold(REPORT | DISCOVERY | DEADLINE | FOLLOW_UP, |tick_kinds, firing| {
                tick_kinds & firing.path.tick_kinds
            });
        if tick_kinds & (DISCOVERY | DEADLINE) != 0 {
            return self.is_consistent(&hypothesis).then_some(hypothesis);
        }
        let reported = (tick_kinds & REPORT != 0).then(|| self.solve_report(hypothesis.clone(), &firings));
        if let Some(found) = reported.flatten() {
            return Some(found);
        }
        if tick_kinds & FOLLOW_UP == 0 {
            return None;
        }
        let (mut hypothesis, mut choices) = (hypothesis, Vec::new());
        for firing in firings {
            for list in preceding_actions(&mut hypothesis, firing) {
                choices.extend((!choices.contains(&list)).then_some(list));
            }
        }
        self.solve_implicit_events(hypothesis.clone(), ticks_ago, &choices)
            .or_else(|| self.solve_by_hand(hypothesis, &choices))
    }

    /// Finds a report that makes all of `firings` happen.
    fn solve_report<'s>(
        &'s self,
        mut hypothesis: Hypothesis<'s>,
        firings: &[Firing<'s>],
    ) -> Option<Hypothesis<'s>> {
        let has_one_reporter = hypothesis.has_one_reporter || self.rigour == Rigour::Lenient;
        if !has_one_reporter && self.site.is_none() {
            return self.is_consistent(&hypothesis).then_some(hypothesis);
        }
        let mut choices: Vec<Vec<SymbolicEntity>> = Vec::new();
        for firing in firings {
            for reporters in &firing.path.reporters {
                choices.push(reporters.iter().map(|reporter| hypothesis.owner(*firing, *reporter)).collect());
            }
        }
        hypothesis.can_report_together(&choices).then_some(())?;
        self.solve_reporter(hypothesis, None, if has_one_reporter { &choices } else { &[] })
    }

    /// Supposes that the tick before held only a person's action, which must then be in each list of `choices`.
    fn solve_by_hand<'s>(
        &'s self,
        hypothesis: Hypothesis<'s>,
        choices: &[Vec<GivenAction>],
    ) -> Option<Hypothesis<'s>> {
        // State is meant to be set by hand, but a rule that only a person's command can fire is likely a mistake.
        let counts = |(entity, action): &&GivenAction| {
            hypothesis.is_conflict || hypothesis.member(*entity, *action).is_state_setter()
        };
        choices.first()?.iter().filter(counts).find_map(|(entity, action)| {
            let receivers = |list: &Vec<GivenAction>| {
                list.iter().filter(|(_, other)| other == action).map(|(entity, _)| *entity).collect()
            };
            let receivers: Vec<Vec<SymbolicEntity>> = choices[1..].iter().map(receivers).collect();
            self.solve_reporter(hypothesis.clone(), Some(*entity), &receivers)
        })
    }

    /// Picks an entity from each list of `choices`, such that all can be one entity.
    fn solve_reporter<'s>(
        &'s self,
        hypothesis: Hypothesis<'s>,
        reporter: Option<SymbolicEntity>,
        choices: &[Vec<SymbolicEntity>],
    ) -> Option<Hypothesis<'s>> {
        let Some((first, rest)) = choices.split_first() else {
            return self.is_consistent(&hypothesis).then_some(hypothesis);
        };
        if self.effort.get() > self.hypothesis_effort_limit.get() {
            return self.is_consistent(&hypothesis).then_some(hypothesis);
        }
        first.iter().find_map(|entity| {
            self.effort.set(self.effort.get() + 1);
            let mut hypothesis = hypothesis.clone();
            reporter
                .is_none_or(|reporter| hypothesis.unify(reporter, *entity))
                .then(|| self.solve_reporter(hypothesis, Some(*entity), rest))?
        })
    }

    /// Finds a rule that gave an action of each list of `choices` in the tick before.
    fn solve_implicit_events<'s>(
        &'s self,
        hypothesis: Hypothesis<'s>,
        ticks_ago: u8,
        choices: &[Vec<GivenAction>],
    ) -> Option<Hypothesis<'s>> {
        self.charge(&hypothesis);
        let (constraints, _) = hypothesis.constraints()?;
        if ticks_ago == MAX_TICKS_BACK || self.effort.get() > self.hypothesis_effort_limit.get() {
            return Some(hypothesis);
        }
        let Some((first, rest)) = choices.split_first() else {
            return self.solve_tick(hypothesis, ticks_ago + 1);
        };
        first.iter().find_map(|(entity, action)| {
            let producers = self.summaries.get(action).map_or(&[][..], Vec::as_slice);
            self.charge_summary_checks(producers.len());
            let requirement = EventRequirement::new(&hypothesis, &constraints, *entity, *action, ticks_ago);
            let given_by_rules = producers.iter().filter(|producer| producer.may_give(&requirement));
            // A person's holds are offered again when their entities come back, together with anything else.
            let may_be_held = self.rigour == Rigour::Strict
                && hypothesis.is_conflict
                && hypothesis.member(*entity, *action).can_be_claimed();
            given_by_rules
                .filter_map(|producer| hypothesis.with(&producer.path, ticks_ago + 1, *entity))
                .chain(may_be_held.then(|| hypothesis.clone()))
                .find_map(|extended| self.solve_implicit_events(extended, ticks_ago, rest))
        })
    }
}

/// Lists of actions. If `firing` is in a [`FOLLOW_UP`] tick, one of each list was given in the tick before.
pub(super) fn preceding_actions(
    hypothesis: &mut Hypothesis<'_>,
    firing: Firing<'_>,
) -> Vec<Vec<GivenAction>> {
    let needed =
        firing.path.implicit_events.iter().map(|(subject, action)| vec![(Owner::Subject(*subject), *action)]);
    let lists = needed.chain(firing.path.prompting_actions.iter().cloned());
    lists
        .map(|list| {
            list.into_iter().map(|(owner, action)| (hypothesis.owner(firing, owner), action)).collect()
        })
        .collect()
}
