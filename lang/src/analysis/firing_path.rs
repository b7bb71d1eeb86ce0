//! The paths along which a rule can act, and the kinds of tick in which each can be taken.

use crate::program::{Condition, InterfaceId, MemberId, Rule, Subject, Test};
use crate::{Program, Role};

/// A condition with more alternatives than this is weakened, so that it rules out less than it could.
const MAX_ALTERNATIVES: usize = 16;

/// A set of kinds of tick.
pub(super) type TickKinds = u8;
/// The first tick after entities' events, attributes or availability changed.
pub(super) const REPORT: TickKinds = 1;
/// The first tick after any number of entities joined or left, or their attributes or availability changed.
pub(super) const DISCOVERY: TickKinds = 2;
/// The first tick after waits ended.
pub(super) const DEADLINE: TickKinds = 4;
/// A later tick of a round, in which only implicit events change.
pub(super) const FOLLOW_UP: TickKinds = 8;

/// One way for a rule to act: one test fires, some tests hold, and one call gives an action.
#[derive(Clone)]
pub(super) struct FiringPath {
    /// The position of the rule or property in the program.
    pub rule: usize,
    /// The position of the test that fires. A property has none.
    pub fires: Option<usize>,
    /// The positions of the tests that hold, including the one that fires.
    pub holds: Vec<usize>,
    /// The place of the call. A property has none.
    pub call: Option<usize>,
    /// The kinds of tick in which the path can be taken.
    pub tick_kinds: TickKinds,
    /// If only one entity changes in a [`REPORT`] tick, it must be among the entries of each of these lists.
    pub reporters: Vec<Vec<Reporter>>,
    /// The implicit events that it reads, starting with those that make it fire.
    pub implicit_events: Vec<(Subject, MemberId)>,
}

/// An entity whose report can make a test fire.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reporter {
    Subject(Subject),
    AnyOf(InterfaceId),
}

/// One choice of sides for the `or`s in a rule's conditions.
pub(super) struct Alternative {
    /// The position of the test that fires. A property has none.
    pub fires: Option<usize>,
    /// The positions of the tests that hold, including the one that fires.
    pub holds: Vec<usize>,
}

/// The alternatives under which a rule acts or a property is violated.
pub(super) fn alternatives(rule: &Rule) -> Vec<Alternative> {
    if rule.is_property() {
        return holding_sets(&rule.when)
            .into_iter()
            .map(|holds| Alternative { fires: None, holds })
            .collect();
    }
    let guard = rule.guard.as_ref().map_or_else(|| vec![Vec::new()], holding_sets);
    let mut found = Vec::new();
    collect_alternatives(&rule.when, guard, &mut found);
    found
}

fn collect_alternatives(condition: &Condition, also_holding: Vec<Vec<usize>>, found: &mut Vec<Alternative>) {
    match condition {
        Condition::Test(test) => found.extend(
            also_holding
                .into_iter()
                .map(|holds| Alternative { fires: Some(*test), holds: [vec![*test], holds].concat() }),
        ),
        Condition::Or(parts) => {
            parts.iter().for_each(|part| collect_alternatives(part, also_holding.clone(), found))
        }
        Condition::And(parts) => {
            let sides: Vec<_> = parts.iter().map(holding_sets).collect();
            for (own, part) in parts.iter().enumerate() {
                let others = sides.iter().enumerate().filter(|(other, _)| *other != own);
                collect_alternatives(
                    part,
                    others.fold(also_holding.clone(), |all, (_, side)| conjoin(all, side)),
                    found,
                );
            }
        }
    }
}

/// Sets of tests such that, if `condition` holds, all the tests of at least one set hold.
fn holding_sets(condition: &Condition) -> Vec<Vec<usize>> {
    match condition {
        Condition::Test(test) => vec![vec![*test]],
        Condition::And(parts) => {
            parts.iter().fold(vec![Vec::new()], |all, part| conjoin(all, &holding_sets(part)))
        }
        Condition::Or(parts) => {
            let either: Vec<_> = parts.iter().flat_map(holding_sets).collect();
            if either.len() > MAX_ALTERNATIVES { vec![Vec::new()] } else { either }
        }
    }
}

fn conjoin(left: Vec<Vec<usize>>, right: &[Vec<usize>]) -> Vec<Vec<usize>> {
    if left.len() * right.len() > MAX_ALTERNATIVES {
        return left;
    }
    left.iter().flat_map(|left| right.iter().map(move |right| [&left[..], right].concat())).collect()
}

impl FiringPath {
    pub(super) fn new(
        program: &Program,
        rule: usize,
        fires: Option<usize>,
        holds: Vec<usize>,
        call: Option<usize>,
    ) -> Self {
        let definition = &program.rules[rule];
        let mut path = Self {
            rule,
            fires,
            holds: holds.clone(),
            call,
            tick_kinds: TickKinds::MAX,
            reporters: Vec::new(),
            implicit_events: Vec::new(),
        };
        let tests = holds.iter().map(|test| (*test, &definition.tests[*test]));
        for (_, test) in
            tests.clone().filter(|(position, test)| fires == Some(*position) || test.comparison.is_none())
        {
            path.needs_edge(program, definition, test);
        }
        let called = call.into_iter().flat_map(|place| definition.calls[place].reads());
        for (subject, member) in tests.flat_map(|(_, test)| test.reads()).chain(called) {
            match program.member(definition, subject, member).role {
                Role::Action { .. } if !path.implicit_events.contains(&(subject, member)) => {
                    path.tick_kinds &= FOLLOW_UP;
                    path.implicit_events.push((subject, member));
                }
                Role::Event { momentary: true } => {
                    path.tick_kinds &= REPORT;
                    path.reporters.push(vec![Reporter::Subject(subject)]);
                }
                _ => {}
            }
        }
        path
    }

    /// Narrows the path to ticks in which something that `test` compares has just changed, or its wait has
    /// ended.
    fn needs_edge(&mut self, program: &Program, rule: &Rule, test: &Test) {
        if test.wait.is_some() {
            self.tick_kinds &= DEADLINE;
            return;
        }
        let (mut tick_kinds, mut reporters) = (0, Vec::new());
        for (subject, member) in if test.group.is_some() { test.reads() } else { test.compared() } {
            tick_kinds |= match program.member(rule, subject, member).role {
                Role::Action { .. } => FOLLOW_UP,
                Role::Event { .. } if member != MemberId::AVAILABLE && test.group.is_none() => REPORT,
                _ => REPORT | DISCOVERY,
            };
            let reporter = match test.group {
                Some(group) if subject == test.subject => {
                    Reporter::AnyOf(rule.variables[group.variable].interface)
                }
                _ => Reporter::Subject(subject),
            };
            reporters.extend((!reporters.contains(&reporter)).then_some(reporter));
        }
        self.tick_kinds &= tick_kinds;
        self.reporters.push(reporters);
    }
}
