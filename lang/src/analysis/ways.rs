//! The ways in which a rule can act, and the kinds of tick in which each can.

use crate::program::{Condition, InterfaceId, MemberId, Rule, Subject, Test};
use crate::{Program, Role};

/// A condition with more alternatives than this is taken to say less than it does.
const MOST_ALTERNATIVES: usize = 16;

/// A set of kinds of tick.
pub(super) type Ticks = u8;
/// The first after entities' events, attributes or availability changed.
pub(super) const REPORT: Ticks = 1;
/// The first after entities joined or left, or their attributes or availability changed, any number at once.
pub(super) const SURVEY: Ticks = 2;
/// The first after waits ended.
pub(super) const DEADLINE: Ticks = 4;
/// A later one, in which only implicit events change.
pub(super) const FOLLOWING: Ticks = 8;

/// One test fires, some hold, and a call gives something.
#[derive(Clone)]
pub(super) struct Way {
    pub rule: usize,
    /// `None` for a property.
    pub fires: Option<usize>,
    /// With the one that fires.
    pub holds: Vec<usize>,
    pub call: Option<usize>,
    pub ticks: Ticks,
    /// In a [`REPORT`] of one entity, that is one of each of these lists.
    pub reporters: Vec<Vec<Reporter>>,
    /// The implicit events that it reads, those that make it fire first.
    pub follows: Vec<(Subject, MemberId)>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reporter {
    Subject(Subject),
    AnyOf(InterfaceId),
}

/// Each as the test that fires, and all that hold.
pub(super) fn alternatives(rule: &Rule) -> Vec<(Option<usize>, Vec<usize>)> {
    if rule.is_property() {
        return holding(&rule.when).into_iter().map(|holds| (None, holds)).collect();
    }
    let guard = rule.guard.as_ref().map_or_else(|| vec![Vec::new()], holding);
    let mut found = Vec::new();
    firing(&rule.when, guard, &mut found);
    found
}

fn firing(condition: &Condition, context: Vec<Vec<usize>>, found: &mut Vec<(Option<usize>, Vec<usize>)>) {
    match condition {
        Condition::Test(test) => {
            found.extend(context.into_iter().map(|holds| (Some(*test), [vec![*test], holds].concat())))
        }
        Condition::Or(parts) => parts.iter().for_each(|part| firing(part, context.clone(), found)),
        Condition::And(parts) => {
            let sides: Vec<_> = parts.iter().map(holding).collect();
            for (own, part) in parts.iter().enumerate() {
                let others = sides.iter().enumerate().filter(|(other, _)| *other != own);
                firing(part, others.fold(context.clone(), |all, (_, side)| both(all, side)), found);
            }
        }
    }
}

/// If `condition` holds, so do all the tests of one of these.
fn holding(condition: &Condition) -> Vec<Vec<usize>> {
    match condition {
        Condition::Test(test) => vec![vec![*test]],
        Condition::And(parts) => parts.iter().fold(vec![Vec::new()], |all, part| both(all, &holding(part))),
        Condition::Or(parts) => {
            let either: Vec<_> = parts.iter().flat_map(holding).collect();
            if either.len() > MOST_ALTERNATIVES { vec![Vec::new()] } else { either }
        }
    }
}

fn both(left: Vec<Vec<usize>>, right: &[Vec<usize>]) -> Vec<Vec<usize>> {
    if left.len() * right.len() > MOST_ALTERNATIVES {
        return left;
    }
    left.iter().flat_map(|left| right.iter().map(move |right| [&left[..], right].concat())).collect()
}

impl Way {
    pub(super) fn new(
        program: &Program,
        rule: usize,
        fires: Option<usize>,
        holds: Vec<usize>,
        call: Option<usize>,
    ) -> Self {
        let definition = &program.rules[rule];
        let mut way = Self {
            rule,
            fires,
            holds: holds.clone(),
            call,
            ticks: Ticks::MAX,
            reporters: Vec::new(),
            follows: Vec::new(),
        };
        let tests = holds.iter().map(|test| (*test, &definition.tests[*test]));
        for (_, test) in
            tests.clone().filter(|(position, test)| fires == Some(*position) || test.comparison.is_none())
        {
            way.needs_edge(program, definition, test);
        }
        let called = call.into_iter().flat_map(|place| definition.calls[place].reads());
        for (subject, member) in tests.flat_map(|(_, test)| test.reads()).chain(called) {
            match program.member(definition, subject, member).role {
                Role::Action { .. } if !way.follows.contains(&(subject, member)) => {
                    way.ticks &= FOLLOWING;
                    way.follows.push((subject, member));
                }
                Role::Event { momentary: true } => {
                    way.ticks &= REPORT;
                    way.reporters.push(vec![Reporter::Subject(subject)]);
                }
                _ => {}
            }
        }
        way
    }

    /// Something that the test compares must have just changed, or its wait have ended.
    fn needs_edge(&mut self, program: &Program, rule: &Rule, test: &Test) {
        if test.wait.is_some() {
            self.ticks &= DEADLINE;
            return;
        }
        let (mut ticks, mut reporters) = (0, Vec::new());
        for (subject, member) in if test.group.is_some() { test.reads() } else { test.compared() } {
            ticks |= match program.member(rule, subject, member).role {
                Role::Action { .. } => FOLLOWING,
                Role::Event { .. } if member != MemberId::AVAILABLE && test.group.is_none() => REPORT,
                _ => REPORT | SURVEY,
            };
            let reporter = match test.group {
                Some(group) if subject == test.subject => {
                    Reporter::AnyOf(rule.variables[group.variable].interface)
                }
                _ => Reporter::Subject(subject),
            };
            reporters.extend((!reporters.contains(&reporter)).then_some(reporter));
        }
        self.ticks &= ticks;
        self.reporters.push(reporters);
    }
}
