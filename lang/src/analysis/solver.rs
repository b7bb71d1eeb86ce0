//! Decides whether a hypothesis can come about, by finding what began its round and which rules gave the
//! implicit events in it.

use std::cell::Cell;

use super::Rigour;
use super::constraints::SymbolicEntity;
use super::firing_path::{self, Alternative, DEADLINE, DISCOVERY, FOLLOW_UP, FiringPath, REPORT, Reporter};
use super::hypothesis::Hypothesis;
use super::path_summary::{EventRequirement, PathSummary};
use crate::program::MemberId;
use crate::{IndexMap, Program};

/// How many ticks a hypothesis is followed back.
const MAX_TICKS_BACK: u8 = 4;
/// After this much work on one hypothesis, it counts as possible.
const MAX_EFFORT_PER_HYPOTHESIS: u64 = 20_000;
/// After this much work in all, which takes some seconds, the analysis ends and says so.
const MAX_TOTAL_EFFORT: u64 = 5_000_000;

pub(super) struct Solver<'a> {
    pub program: &'a Program,
    rigour: Rigour,
    /// The possible firing paths that give each action, in program order.
    pub summaries: IndexMap<MemberId, Vec<PathSummary<'a>>>,
    /// The work done so far, in rough units that do not depend on the machine.
    effort: Cell<u64>,
    /// The effort at which the current hypothesis is given up.
    hypothesis_effort_limit: Cell<u64>,
}

impl<'a> Solver<'a> {
    pub(super) fn new(program: &'a Program, rigour: Rigour) -> Self {
        let mut solver = Self {
            program,
            rigour,
            summaries: IndexMap::default(),
            effort: Cell::new(0),
            hypothesis_effort_limit: Cell::new(0),
        };
        for (rule, definition) in program.rules[..program.rule_count].iter().enumerate() {
            for Alternative { fires, holds } in firing_path::alternatives(definition) {
                for (place, call) in definition.calls.iter().enumerate() {
                    if solver.is_exhausted() {
                        return solver;
                    }
                    let path = FiringPath::new(program, rule, fires, holds.clone(), Some(place));
                    solver.charge(&Hypothesis::of(program, &path));
                    let found = PathSummary::new(program, path, call, rigour);
                    solver.summaries.entry(call.action).or_default().extend(found);
                }
            }
        }
        solver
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
        let has_one_reporter = hypothesis.has_one_reporter || self.rigour == Rigour::Lenient;
        if tick_kinds & (DISCOVERY | DEADLINE) != 0 || tick_kinds & REPORT != 0 && !has_one_reporter {
            return self.is_consistent(&hypothesis).then_some(hypothesis);
        }
        if tick_kinds & REPORT != 0 {
            let mut hypothesis = hypothesis;
            let mut choices: Vec<Vec<SymbolicEntity>> = Vec::new();
            for (firing, reporters) in firings
                .iter()
                .flat_map(|firing| firing.path.reporters.iter().map(move |list| (*firing, list)))
            {
                let entities = reporters.iter().map(|reporter| match *reporter {
                    Reporter::Subject(subject) => hypothesis.entity(firing, subject),
                    Reporter::AnyOf(interface) => hypothesis.new_unknown(interface),
                });
                choices.push(entities.collect());
            }
            return self.solve_reporter(hypothesis, None, &choices);
        }
        let read = firings.iter().flat_map(|firing| {
            firing
                .path
                .implicit_events
                .iter()
                .map(|(subject, action)| (hypothesis.entity(*firing, *subject), *action))
        });
        let read: Vec<_> = read.collect::<crate::IndexSet<_>>().into_iter().collect();
        (tick_kinds != 0).then(|| self.solve_implicit_events(hypothesis, ticks_ago, &read)).flatten()
    }

    /// Picks an entity from each list of `choices`, such that all can be the one entity that reports.
    fn solve_reporter<'s>(
        &'s self,
        hypothesis: Hypothesis<'s>,
        reporter: Option<SymbolicEntity>,
        choices: &[Vec<SymbolicEntity>],
    ) -> Option<Hypothesis<'s>> {
        let Some((first, rest)) = choices.split_first() else {
            return self.is_consistent(&hypothesis).then_some(hypothesis);
        };
        first.iter().find_map(|entity| {
            let mut hypothesis = hypothesis.clone();
            reporter
                .is_none_or(|reporter| hypothesis.unify(reporter, *entity))
                .then(|| self.solve_reporter(hypothesis, Some(*entity), rest))?
        })
    }

    /// Finds a rule that gave each of these implicit events in the tick before.
    fn solve_implicit_events<'s>(
        &'s self,
        hypothesis: Hypothesis<'s>,
        ticks_ago: u8,
        read: &[(SymbolicEntity, MemberId)],
    ) -> Option<Hypothesis<'s>> {
        self.charge(&hypothesis);
        let (constraints, _) = hypothesis.constraints()?;
        if ticks_ago == MAX_TICKS_BACK || self.effort.get() > self.hypothesis_effort_limit.get() {
            return Some(hypothesis);
        }
        let Some(((entity, action), rest)) = read.split_first() else {
            return self.solve_tick(hypothesis, ticks_ago + 1);
        };
        let producers = self.summaries.get(action)?;
        self.charge_summary_checks(producers.len());
        let requirement = EventRequirement::new(&hypothesis, &constraints, *entity, *action, ticks_ago);
        let mut producers = producers.iter().filter(|producer| producer.may_give(&requirement));
        producers.find_map(|producer| {
            self.solve_implicit_events(
                hypothesis.with(&producer.path, ticks_ago + 1, *entity)?,
                ticks_ago,
                rest,
            )
        })
    }
}
