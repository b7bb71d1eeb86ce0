//! Some rules acting in one round, and the facts that must then be so.
//!
//! Variables stand for different entities unless they are made one. That loses nothing: what one
//! entity in two roles can do, two copies of it can too.

use super::facts::{Facts, Term, TermId, Who};
use super::ways::Way;
use crate::program::{Arithmetic, Comparison, Expression, InterfaceId, MemberId, Relation, Rule, Subject};
use crate::{IndexSet, Kind, Program, Type};

/// One binding of one rule.
#[derive(Clone, Copy)]
pub(super) struct Act<'a> {
    pub rule: &'a Rule,
    pub way: &'a Way,
    /// How many ticks before the scene's last.
    pub ago: u8,
    /// The unknown of its first variable.
    first: usize,
}

#[derive(Clone)]
pub(super) struct Scene<'a> {
    pub program: &'a Program,
    pub acts: Vec<Act<'a>>,
    /// Each with its interface, and whom it has been made one with.
    unknowns: Vec<(InterfaceId, Who)>,
    /// Whether the first two acts give different arguments.
    pub is_conflict: bool,
    /// Whether the input that begins it must change the events of one entity only.
    pub has_one_reporter: bool,
}

/// How an act sees the scene; with `standing_in`, one of its variables is somebody else.
#[derive(Clone, Copy)]
struct Sight<'a> {
    scene: &'a Scene<'a>,
    act: Act<'a>,
    standing_in: Option<(Subject, Who)>,
}

impl<'a> Scene<'a> {
    pub(super) fn of(program: &'a Program, way: &'a Way) -> Self {
        let mut scene = Self {
            program,
            acts: Vec::new(),
            unknowns: Vec::new(),
            is_conflict: false,
            has_one_reporter: false,
        };
        scene.add(way, 0);
        scene
    }

    /// With one more act, whose call is on `target`, if it can be.
    pub(super) fn with(&self, way: &'a Way, ago: u8, target: Who) -> Option<Self> {
        let mut scene = self.clone();
        let act = scene.add(way, ago);
        scene.make_one(scene.target(act)?, target).then_some(scene)
    }

    fn add(&mut self, way: &'a Way, ago: u8) -> Act<'a> {
        let act = Act { rule: &self.program.rules[way.rule], way, ago, first: self.unknowns.len() };
        act.rule.variables.iter().for_each(|variable| _ = self.somebody(variable.interface));
        self.acts.push(act);
        act
    }

    pub(super) fn somebody(&mut self, interface: InterfaceId) -> Who {
        let who = Who::Unknown(self.unknowns.len());
        self.unknowns.push((interface, who));
        who
    }

    pub(super) fn who(&self, act: Act<'_>, subject: Subject) -> Who {
        match subject {
            Subject::Entity(index) => Who::Declared(index),
            Subject::Variable(variable) => self.unknowns[act.first + variable].1,
        }
    }

    pub(super) fn target(&self, act: Act<'_>) -> Option<Who> {
        Some(self.who(act, act.rule.calls[act.way.call?].subject))
    }

    /// Those that an unknown is known to be of.
    pub(super) fn interfaces(&self, who: Who) -> impl Iterator<Item = InterfaceId> + Clone {
        self.unknowns.iter().filter(move |(_, same)| *same == who).map(|(interface, _)| *interface)
    }

    pub(super) fn is_momentary(&self, who: Who, member: MemberId) -> bool {
        let is_in = |kind: &Kind| kind.slot(member).is_some_and(|slot| kind.members[slot].is_momentary());
        match who {
            Who::Declared(index) => is_in(&self.program.entities[index].kind),
            Who::Unknown(_) => {
                self.interfaces(who).any(|own| is_in(&self.program.schema.interface(own).kind))
            }
        }
    }

    fn is_a(&self, who: Who, interface: InterfaceId) -> bool {
        match who {
            Who::Declared(index) => self.program.entities[index].kind.is_a(interface),
            Who::Unknown(_) => {
                self.interfaces(who).any(|own| self.program.schema.interface(own).kind.is_a(interface))
            }
        }
    }

    /// Says whether one entity can be both.
    pub(super) fn make_one(&mut self, one: Who, other: Who) -> bool {
        let [one, other] = [one, other].map(|who| match who {
            Who::Unknown(position) => self.unknowns[position].1,
            declared => declared,
        });
        let (gone, kept) = if matches!(one, Who::Declared(_)) { (other, one) } else { (one, other) };
        let kind = |interface| &self.program.schema.interface(interface).kind;
        let fits = match (gone, kept) {
            _ if gone == kept => true,
            (Who::Declared(_), _) => false,
            (_, Who::Declared(_)) => self.interfaces(gone).all(|interface| self.is_a(kept, interface)),
            _ => self.interfaces(gone).all(|one| {
                self.interfaces(kept).all(|other| one == other || kind(one).can_meet(kind(other)))
            }),
        };
        self.unknowns.iter_mut().filter(|(_, same)| *same == gone).for_each(|(_, same)| *same = kept);
        fits
    }

    /// All that must be so, unless it cannot be; and the arguments that the first act gives.
    pub(super) fn facts(&self) -> Option<(Facts, Vec<TermId>)> {
        let mut facts = Facts::default();
        let sights = self.acts.iter().map(|act| Sight { scene: self, act: *act, standing_in: None });
        let mut given: Vec<Vec<TermId>> = sights.clone().map(|sight| sight.assert_way(&mut facts)).collect();
        if self.is_conflict {
            facts.assert(&given[0], Relation::Unequal, &given[1]);
        }
        facts.are_consistent().then_some(())?;
        let targets = self.acts.iter().filter_map(|act| self.target(*act));
        let present: IndexSet<Who> = facts.members().map(|(who, ..)| who).chain(targets).collect();
        sights.clone().for_each(|sight| sight.assert_groups(&mut facts, &present));
        let stands = facts.are_consistent()
            && sights.into_iter().all(|sight| !sight.is_replaced(&facts) && !sight.has_no_edge(&facts));
        stands.then(|| (facts, given.swap_remove(0)))
    }
}

impl Sight<'_> {
    /// Gives the call's arguments.
    fn assert_way(self, facts: &mut Facts) -> Vec<TermId> {
        let Act { rule, way, ago, .. } = self.act;
        for test in way.holds.iter().map(|test| &rule.tests[*test]) {
            test.filter.iter().chain(&test.comparison).for_each(|part| self.assert(facts, part));
            for member in [test.event].into_iter().chain(test.group.and_then(|group| group.by)) {
                self.member(facts, test.subject, member);
            }
        }
        let Some(place) = way.call else { return Vec::new() };
        let call = &rule.calls[place];
        call.filter.iter().for_each(|part| self.assert(facts, part));
        let arguments = self.arguments(facts, place);
        // An earlier act is in the scene because a later one reads what it gives.
        if ago > 0 {
            let event = Self { act: Act { ago: ago - 1, ..self.act }, ..self }.member(
                facts,
                call.subject,
                call.action,
            );
            let value =
                if arguments.is_empty() { vec![facts.literal(true.into())] } else { arguments.clone() };
            facts.assert(&event, Relation::Equal, &value);
        }
        arguments
    }

    /// What an `all` says of its subject goes for everybody who is surely in the same group.
    fn assert_groups(self, facts: &mut Facts, present: &IndexSet<Who>) {
        let rule = self.act.rule;
        for test in self.act.way.holds.iter().map(|test| &rule.tests[*test]) {
            let Some(group) = test.group else { continue };
            let others = present.iter().filter(|who| **who != self.who(test.subject));
            for who in others.filter(|who| self.scene.is_a(**who, rule.variables[group.variable].interface)) {
                let other = Self { standing_in: Some((test.subject, *who)), ..self };
                let shares = |by| {
                    facts.entails(Relation::Equal, |facts| {
                        [self, other].map(|sight| sight.member(facts, test.subject, by))
                    })
                };
                if group.by.is_none_or(shares) && test.filter.iter().all(|part| other.entails(facts, part)) {
                    test.comparison.iter().for_each(|part| other.assert(facts, part));
                }
            }
        }
    }

    /// Whether a later call of a sequence surely takes the place of this one.
    fn is_replaced(self, facts: &Facts) -> bool {
        let rule = self.act.rule;
        let Some((place, call)) = self.act.way.call.map(|place| (place, &rule.calls[place])) else {
            return false;
        };
        rule.order.after(place).into_iter().any(|place| {
            let later = &rule.calls[place];
            let has_arguments = || {
                let mut trial = facts.clone();
                self.arguments(&mut trial, place);
                !trial.has_more_than(facts)
            };
            !call.cumulative
                && (later.action, self.who(later.subject)) == (call.action, self.who(call.subject))
                && later.filter.iter().all(|part| self.entails(facts, part))
                && has_arguments()
        })
    }

    /// Whether the test that is to fire was surely just as true a tick earlier.
    fn has_no_edge(self, facts: &Facts) -> bool {
        let Act { rule, way, ago, .. } = self.act;
        let has_earlier_tick = self.scene.acts.iter().any(|act| act.ago > ago);
        let Some(test) = way.fires.filter(|_| has_earlier_tick).map(|test| &rule.tests[test]) else {
            return false;
        };
        let earlier = Self { act: Act { ago: ago + 1, ..self.act }, ..self };
        match &test.comparison {
            Some(comparison) => earlier.entails(facts, comparison),
            None => facts.entails(Relation::Equal, |facts| {
                [self, earlier].map(|sight| sight.member(facts, test.subject, test.event))
            }),
        }
    }

    fn assert(self, facts: &mut Facts, part: &Comparison) {
        let [left, right] = self.sides(facts, part);
        facts.assert(&left, part.relation, &right);
    }

    fn entails(self, facts: &Facts, part: &Comparison) -> bool {
        facts.entails(part.relation, |facts| self.sides(facts, part))
    }

    fn sides(self, facts: &mut Facts, part: &Comparison) -> [Vec<TermId>; 2] {
        [self.member(facts, part.subject, part.member), self.terms(facts, &part.right)]
    }

    fn arguments(self, facts: &mut Facts, place: usize) -> Vec<TermId> {
        let arguments = self.act.rule.calls[place].arguments.iter().map(|(argument, parameter)| {
            let term = self.terms(facts, argument)[0];
            facts.admit(term, parameter)
        });
        arguments.collect()
    }

    /// One term, or one for each part of a tuple.
    fn terms(self, facts: &mut Facts, expression: &Expression) -> Vec<TermId> {
        let (operator, left, right) = match expression {
            Expression::Literal(value) => return vec![facts.literal(value.clone())],
            Expression::Member(subject, member) => return self.member(facts, *subject, *member),
            Expression::Tuple(parts) => {
                return parts.iter().flat_map(|part| self.terms(facts, part)).collect();
            }
            Expression::Negate(operand) => (Arithmetic::Subtract, facts.literal(0.into()), &**operand),
            Expression::Binary(operator, operands) => {
                (*operator, self.terms(facts, &operands[0])[0], &operands[1])
            }
        };
        let right = self.terms(facts, right)[0];
        vec![facts.result(operator, left, right)]
    }

    fn member(self, facts: &mut Facts, subject: Subject, member: MemberId) -> Vec<TermId> {
        let (who, declared) = (self.who(subject), self.scene.program.member(self.act.rule, subject, member));
        let ago = if declared.is_momentary() { self.act.ago } else { 0 };
        let types = match &declared.value_type {
            Type::Tuple(parts) => parts,
            simple => std::slice::from_ref(simple),
        };
        types
            .iter()
            .enumerate()
            .map(|(part, of)| facts.term(Term::Member { who, member, ago, part }, of.clone()))
            .collect()
    }

    fn who(self, subject: Subject) -> Who {
        match self.standing_in {
            Some((replaced, who)) if replaced == subject => who,
            _ => self.scene.who(self.act, subject),
        }
    }
}
