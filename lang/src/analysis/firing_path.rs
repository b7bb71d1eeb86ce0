//! The paths along which a rule can act, and the kinds of tick in which each can be taken.

use super::causes::{Causes, DEADLINE, DISCOVERY, FOLLOW_UP, Owner, REPORT, TickKinds};
use super::site::Site;
use crate::program::{Condition, MemberId, Rule, Subject, Test};
use crate::{Program, Role};

/// A condition with more alternatives than this is weakened, so that it rules out less than it could.
const MAX_ALTERNATIVES: usize = 16;

/// One way for a rule to act: one test fires, some tests hold, and one call gives an action.
#[derive(Clone)]
pub(super) struct FiringPath {
    /// The position of the rule or property in the program.
    pub rule: usize,
    /// The position of the test that fires. A property or a standing rule has none.
    pub fires: Option<usize>,
    /// The positions of the tests that hold, including the one that fires.
    pub holds: Vec<usize>,
    /// The place of the call. A property has none.
    pub call: Option<usize>,
    pub offer: Offer,
    /// The kinds of tick in which the path can be taken.
    pub tick_kinds: TickKinds,
    /// In a [`REPORT`] tick, an entity of each of these lists has reported.
    pub reporters: Vec<Vec<Owner>>,
    /// The implicit events that it needs, starting with those that make it fire.
    pub implicit_events: Vec<(Subject, MemberId)>,
    /// In a [`FOLLOW_UP`] tick, an action of each of these lists has just been given too.
    pub prompting_actions: Vec<Vec<(Owner, MemberId)>>,
}

/// When a path's call is looked at.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Offer {
    /// In the tick in which its rule acts.
    Now,
    /// When it falls due, or its hold is offered again. What made the rule act need no longer be so.
    Later,
}

/// One choice of sides for the `or`s in a rule's conditions.
#[derive(Clone)]
pub(super) struct Alternative {
    /// The position of the test that fires. A property or a standing rule has none.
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
    if rule.is_standing {
        return guard.into_iter().map(|holds| Alternative { fires: None, holds }).collect();
    }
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
        site: Option<&Site<'_>>,
        rule: usize,
        Alternative { fires, holds }: Alternative,
        call: Option<usize>,
    ) -> Self {
        let definition = &program.rules[rule];
        let mut path = Self { fires, holds: holds.clone(), ..Self::unconditional(rule, call) };
        let tests = holds.iter().map(|test| (*test, &definition.tests[*test]));
        let of_call = call.map(|place| &definition.calls[place]);
        let filters = (definition.each.iter().flat_map(|each| &each.filter))
            .chain(of_call.iter().flat_map(|call| &call.filter));
        let compared =
            tests.clone().flat_map(|(_, test)| test.comparison.iter().chain(&test.filter)).chain(filters);
        let events = tests.clone().map(|(_, test)| (test.subject, test.event));
        let arguments = of_call.iter().flat_map(|call| &call.arguments);
        let needed = events
            .chain(
                compared
                    .flat_map(|part| [vec![(part.subject, part.member)], part.right.needed_reads()].concat()),
            )
            .chain(arguments.flat_map(|argument| argument.expression.needed_reads()));
        for (subject, member) in needed {
            match program.member(definition, subject, member).role {
                Role::Action { .. } if !path.implicit_events.contains(&(subject, member)) => {
                    path.tick_kinds &= FOLLOW_UP;
                    path.implicit_events.push((subject, member));
                }
                Role::Event { momentary: true } => {
                    path.tick_kinds &= REPORT;
                    path.reporters.push(vec![Owner::Subject(subject)]);
                }
                _ => {}
            }
        }
        for (_, test) in
            tests.filter(|(position, test)| fires == Some(*position) || test.comparison.is_none())
        {
            path.needs_edge(program, site, test);
        }
        path
    }

    /// The path on which the call at `place` falls due, or its hold is offered again.
    pub(super) fn later(rule: usize, place: usize, tick_kinds: TickKinds) -> Self {
        Self { offer: Offer::Later, tick_kinds, ..Self::unconditional(rule, Some(place)) }
    }

    fn unconditional(rule: usize, call: Option<usize>) -> Self {
        Self {
            rule,
            fires: None,
            holds: Vec::new(),
            call,
            offer: Offer::Now,
            tick_kinds: TickKinds::MAX,
            reporters: Vec::new(),
            implicit_events: Vec::new(),
            prompting_actions: Vec::new(),
        }
    }

    /// Narrows the path to ticks in which one of these causes is at work.
    pub(super) fn needs_one_of(&mut self, causes: &Causes<'_>) {
        self.tick_kinds &= causes.tick_kinds;
        self.reporters.push(causes.reporters.iter().copied().collect());
        let is_needed_anyway = |(subject, action): &(Subject, MemberId)| {
            causes.actions.contains(&(Owner::Subject(*subject), *action))
        };
        if !self.implicit_events.iter().any(is_needed_anyway) {
            self.prompting_actions.push(causes.actions.iter().copied().collect());
        }
    }

    /// Narrows the path to ticks in which something that `test` compares has just changed, or its wait has
    /// ended.
    fn needs_edge(&mut self, program: &Program, site: Option<&Site<'_>>, test: &Test) {
        if test.wait.is_some() {
            self.tick_kinds &= DEADLINE;
            return;
        }
        let (rule, mut causes) = (&program.rules[self.rule], Causes::new(program, site));
        let owner = |subject| match test.group {
            Some(group) if subject == test.subject => Owner::AnyOf(rule.variables[group.variable].interface),
            _ => Owner::Subject(subject),
        };
        for (subject, member) in if test.group.is_some() { test.reads() } else { test.compared() } {
            causes.add(owner(subject), program.kind_of(rule, subject), member);
        }
        if test.group.is_some() {
            causes.add_arrival(owner(test.subject), program.kind_of(rule, test.subject));
        }
        if let Some(comparison) = test.comparison.as_ref().filter(|part| part.right.sees_undefined()) {
            causes.tick_kinds |= DISCOVERY;
            // A momentary value that goes can make it true, in any later tick of the round.
            let mut reads = comparison.right.reads().into_iter();
            if reads.any(|(subject, member)| program.member(rule, subject, member).is_momentary()) {
                return;
            }
        }
        self.needs_one_of(&causes);
    }
}

/// What can make a claim of this priority on `action` be offered: a change to it, or to a claim that it competes with.
pub(super) fn claim_causes<'a>(
    program: &'a Program,
    site: Option<&'a Site<'a>>,
    priority: u8,
    action: MemberId,
) -> Causes<'a> {
    let mut causes = Causes::new(program, site);
    // Its entity can come back, and a hold can end.
    causes.tick_kinds = DISCOVERY | DEADLINE;
    let competes = |rule: &&Rule| {
        rule.priority > priority
            || rule.priority == priority && rule.calls.iter().any(|call| call.action == action)
    };
    for rule in program.rules.iter().filter(|rule| rule.is_standing).filter(competes) {
        let owner = |subject| match subject {
            Subject::Variable(variable) => Owner::AnyOf(rule.variables[variable].interface),
            Subject::Entity(_) => Owner::Subject(subject),
        };
        let reads = (rule.tests.iter().flat_map(Test::reads))
            .chain(rule.each.iter().flat_map(|each| each.reads()))
            .chain(rule.calls.iter().flat_map(|call| call.reads()));
        reads
            .for_each(|(subject, member)| causes.add(owner(subject), program.kind_of(rule, subject), member));
        for variable in (0..rule.variables.len()).map(Subject::Variable) {
            causes.add_arrival(owner(variable), program.kind_of(rule, variable));
        }
    }
    causes
}
