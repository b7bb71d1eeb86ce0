//! The hypothesis that some rules act in one round, and the constraints that must then be true.
//!
//! Rule variables stand for different entities unless they are unified. That loses nothing, since two copies
//! of an entity can do whatever it can do in two roles.

use super::constraints::{Constraints, SymbolicEntity, Term, TermId};
use super::firing_path::FiringPath;
use crate::program::{
    Argument, Arithmetic, Comparison, Expression, InterfaceId, MemberId, Relation, Rule, Subject,
};
use crate::{IndexSet, Kind, Program, Type};

/// One binding of one rule that takes one firing path.
#[derive(Clone, Copy)]
pub(super) struct Firing<'a> {
    pub rule: &'a Rule,
    pub path: &'a FiringPath,
    /// How many ticks before the hypothesis's last tick it happens.
    pub ticks_ago: u8,
    /// The position of the unknown of its first rule variable. The others follow.
    first_unknown: usize,
}

/// Some firings that are supposed to happen in one round, and which of their entities are the same.
#[derive(Clone)]
pub(super) struct Hypothesis<'a> {
    pub program: &'a Program,
    pub firings: Vec<Firing<'a>>,
    unknowns: Vec<Unknown>,
    /// Whether the first two firings give different arguments.
    pub is_conflict: bool,
    /// Whether the input that begins the round must change the events of only one entity.
    pub has_one_reporter: bool,
}

/// An entity that a rule variable stands for.
#[derive(Clone)]
struct Unknown {
    interface: InterfaceId,
    /// The entity that it has been unified with, or else itself.
    representative: SymbolicEntity,
}

/// Reads a hypothesis through the rule variables of one firing.
#[derive(Clone, Copy)]
struct FiringView<'a> {
    hypothesis: &'a Hypothesis<'a>,
    firing: Firing<'a>,
    /// A subject that stands for another entity than it does in the firing.
    substitution: Option<(Subject, SymbolicEntity)>,
}

impl<'a> Hypothesis<'a> {
    pub(super) fn of(program: &'a Program, path: &'a FiringPath) -> Self {
        let mut hypothesis = Self {
            program,
            firings: Vec::new(),
            unknowns: Vec::new(),
            is_conflict: false,
            has_one_reporter: false,
        };
        hypothesis.add(path, 0);
        hypothesis
    }

    /// The hypothesis with one more firing, whose call is on `target`, if that is possible.
    pub(super) fn with(&self, path: &'a FiringPath, ticks_ago: u8, target: SymbolicEntity) -> Option<Self> {
        let mut hypothesis = self.clone();
        let firing = hypothesis.add(path, ticks_ago);
        hypothesis.unify(hypothesis.target(firing)?, target).then_some(hypothesis)
    }

    fn add(&mut self, path: &'a FiringPath, ticks_ago: u8) -> Firing<'a> {
        let firing = Firing {
            rule: &self.program.rules[path.rule],
            path,
            ticks_ago,
            first_unknown: self.unknowns.len(),
        };
        firing.rule.variables.iter().for_each(|variable| _ = self.new_unknown(variable.interface));
        self.firings.push(firing);
        firing
    }

    pub(super) fn new_unknown(&mut self, interface: InterfaceId) -> SymbolicEntity {
        let entity = SymbolicEntity::Unknown(self.unknowns.len());
        self.unknowns.push(Unknown { interface, representative: entity });
        entity
    }

    pub(super) fn entity(&self, firing: Firing<'_>, subject: Subject) -> SymbolicEntity {
        match subject {
            Subject::Entity(index) => SymbolicEntity::Declared(index),
            Subject::Variable(variable) => self.unknowns[firing.first_unknown + variable].representative,
        }
    }

    pub(super) fn target(&self, firing: Firing<'_>) -> Option<SymbolicEntity> {
        Some(self.entity(firing, firing.rule.calls[firing.path.call?].subject))
    }

    /// The interfaces that an unknown entity is known to have.
    pub(super) fn interfaces(&self, entity: SymbolicEntity) -> impl Iterator<Item = InterfaceId> + Clone {
        self.unknowns
            .iter()
            .filter(move |unknown| unknown.representative == entity)
            .map(|unknown| unknown.interface)
    }

    pub(super) fn is_momentary(&self, entity: SymbolicEntity, member: MemberId) -> bool {
        let is_in = |kind: &Kind| kind.slot(member).is_some_and(|slot| kind.members[slot].is_momentary());
        match entity {
            SymbolicEntity::Declared(index) => is_in(&self.program.entities[index].kind),
            SymbolicEntity::Unknown(_) => {
                self.interfaces(entity).any(|own| is_in(&self.program.schema.interface(own).kind))
            }
        }
    }

    fn is_a(&self, entity: SymbolicEntity, interface: InterfaceId) -> bool {
        match entity {
            SymbolicEntity::Declared(index) => self.program.entities[index].kind.is_a(interface),
            SymbolicEntity::Unknown(_) => {
                self.interfaces(entity).any(|own| self.program.schema.interface(own).kind.is_a(interface))
            }
        }
    }

    /// Makes the two the same entity, and returns whether one entity can be both.
    pub(super) fn unify(&mut self, one: SymbolicEntity, other: SymbolicEntity) -> bool {
        let [one, other] = [one, other].map(|entity| match entity {
            SymbolicEntity::Unknown(position) => self.unknowns[position].representative,
            declared => declared,
        });
        let (gone, kept) =
            if matches!(one, SymbolicEntity::Declared(_)) { (other, one) } else { (one, other) };
        let kind = |interface| &self.program.schema.interface(interface).kind;
        let fits = match (gone, kept) {
            _ if gone == kept => true,
            (SymbolicEntity::Declared(_), _) => false,
            (_, SymbolicEntity::Declared(_)) => {
                self.interfaces(gone).all(|interface| self.is_a(kept, interface))
            }
            _ => self.interfaces(gone).all(|one| {
                self.interfaces(kept).all(|other| one == other || kind(one).is_compatible_with(kind(other)))
            }),
        };
        self.unknowns
            .iter_mut()
            .filter(|unknown| unknown.representative == gone)
            .for_each(|unknown| unknown.representative = kept);
        fits
    }

    /// Everything that must be true, and the arguments of the first firing. `None` means that the hypothesis
    /// is impossible.
    pub(super) fn constraints(&self) -> Option<(Constraints, Vec<TermId>)> {
        let mut constraints = Constraints::default();
        let views = self.firings.iter().map(|firing| FiringView {
            hypothesis: self,
            firing: *firing,
            substitution: None,
        });
        let mut given: Vec<Vec<TermId>> =
            views.clone().map(|view| view.assert_path(&mut constraints)).collect();
        if self.is_conflict {
            constraints.assert(&given[0], Relation::Unequal, &given[1]);
        }
        constraints.are_consistent().then_some(())?;
        let targets = self.firings.iter().filter_map(|firing| self.target(*firing));
        let present: IndexSet<SymbolicEntity> =
            constraints.members().map(|term| term.entity).chain(targets).collect();
        views.clone().for_each(|view| view.assert_groups(&mut constraints, &present));
        let is_possible = constraints.are_consistent()
            && views
                .into_iter()
                .all(|view| !view.is_replaced(&constraints) && !view.has_no_edge(&constraints));
        is_possible.then(|| (constraints, given.swap_remove(0)))
    }
}

impl FiringView<'_> {
    /// Asserts what the firing's path needs, and returns its call's arguments.
    fn assert_path(self, constraints: &mut Constraints) -> Vec<TermId> {
        let Firing { rule, path, ticks_ago, .. } = self.firing;
        for test in path.holds.iter().map(|test| &rule.tests[*test]) {
            test.filter.iter().chain(&test.comparison).for_each(|part| self.assert(constraints, part));
            for member in [test.event].into_iter().chain(test.group.and_then(|group| group.by)) {
                self.member(constraints, test.subject, member);
            }
        }
        let Some(place) = path.call else { return Vec::new() };
        let call = &rule.calls[place];
        call.filter.iter().for_each(|part| self.assert(constraints, part));
        let arguments = self.arguments(constraints, place);
        // An earlier firing is in the hypothesis because a later one reads what it gives.
        if ticks_ago > 0 {
            let event = Self { firing: Firing { ticks_ago: ticks_ago - 1, ..self.firing }, ..self }.member(
                constraints,
                call.subject,
                call.action,
            );
            let value =
                if arguments.is_empty() { vec![constraints.literal(true.into())] } else { arguments.clone() };
            constraints.assert(&event, Relation::Equal, &value);
        }
        arguments
    }

    /// Asserts what each `all` test says of its subject for every entity that is surely in the same group.
    fn assert_groups(self, constraints: &mut Constraints, present: &IndexSet<SymbolicEntity>) {
        let rule = self.firing.rule;
        for test in self.firing.path.holds.iter().map(|test| &rule.tests[*test]) {
            let Some(group) = test.group else { continue };
            let others = present.iter().filter(|entity| **entity != self.entity(test.subject));
            for entity in others
                .filter(|entity| self.hypothesis.is_a(**entity, rule.variables[group.variable].interface))
            {
                let other = Self { substitution: Some((test.subject, *entity)), ..self };
                let shares = |by| {
                    constraints.entails(Relation::Equal, |constraints| {
                        [self, other].map(|view| view.member(constraints, test.subject, by))
                    })
                };
                if group.by.is_none_or(shares)
                    && test.filter.iter().all(|part| other.entails(constraints, part))
                {
                    test.comparison.iter().for_each(|part| other.assert(constraints, part));
                }
            }
        }
    }

    /// Whether a later call of a sequence surely takes the place of this one.
    fn is_replaced(self, constraints: &Constraints) -> bool {
        let rule = self.firing.rule;
        let Some((place, call)) = self.firing.path.call.map(|place| (place, &rule.calls[place])) else {
            return false;
        };
        rule.order.after(place).into_iter().any(|place| {
            let later = &rule.calls[place];
            let has_arguments = || {
                let mut trial = constraints.clone();
                self.arguments(&mut trial, place);
                !trial.has_terms_beyond(constraints)
            };
            !call.cumulative
                && (later.action, self.entity(later.subject)) == (call.action, self.entity(call.subject))
                && later.filter.iter().all(|part| self.entails(constraints, part))
                && has_arguments()
        })
    }

    /// Whether the test that is to fire was surely just as true a tick earlier.
    fn has_no_edge(self, constraints: &Constraints) -> bool {
        let Firing { rule, path, ticks_ago, .. } = self.firing;
        let has_earlier_tick = self.hypothesis.firings.iter().any(|firing| firing.ticks_ago > ticks_ago);
        let Some(test) = path.fires.filter(|_| has_earlier_tick).map(|test| &rule.tests[test]) else {
            return false;
        };
        let earlier = Self { firing: Firing { ticks_ago: ticks_ago + 1, ..self.firing }, ..self };
        match &test.comparison {
            Some(comparison) => earlier.entails(constraints, comparison),
            None => constraints.entails(Relation::Equal, |constraints| {
                [self, earlier].map(|view| view.member(constraints, test.subject, test.event))
            }),
        }
    }

    fn assert(self, constraints: &mut Constraints, part: &Comparison) {
        let [left, right] = self.sides(constraints, part);
        constraints.assert(&left, part.relation, &right);
    }

    fn entails(self, constraints: &Constraints, part: &Comparison) -> bool {
        constraints.entails(part.relation, |constraints| self.sides(constraints, part))
    }

    fn sides(self, constraints: &mut Constraints, part: &Comparison) -> [Vec<TermId>; 2] {
        [self.member(constraints, part.subject, part.member), self.terms(constraints, &part.right)]
    }

    fn arguments(self, constraints: &mut Constraints, place: usize) -> Vec<TermId> {
        let arguments =
            self.firing.rule.calls[place].arguments.iter().map(|Argument { expression, parameter }| {
                let term = self.terms(constraints, expression)[0];
                constraints.convert(term, parameter)
            });
        arguments.collect()
    }

    /// Translates an expression to one term, or to one for each part of a tuple.
    fn terms(self, constraints: &mut Constraints, expression: &Expression) -> Vec<TermId> {
        let (operator, left, right) = match expression {
            Expression::Literal(value) => return vec![constraints.literal(value.clone())],
            Expression::Member(subject, member) => return self.member(constraints, *subject, *member),
            Expression::Tuple(parts) => {
                return parts.iter().flat_map(|part| self.terms(constraints, part)).collect();
            }
            Expression::Negate(operand) => (Arithmetic::Subtract, constraints.literal(0.into()), &**operand),
            Expression::Binary(operator, operands) => {
                (*operator, self.terms(constraints, &operands[0])[0], &operands[1])
            }
            _ => {
                return vec![
                    constraints.unknown(self.hypothesis.program.type_of(self.firing.rule, expression)),
                ];
            }
        };
        let right = self.terms(constraints, right)[0];
        vec![constraints.operation(operator, left, right)]
    }

    fn member(self, constraints: &mut Constraints, subject: Subject, member: MemberId) -> Vec<TermId> {
        let (entity, declared) =
            (self.entity(subject), self.hypothesis.program.member(self.firing.rule, subject, member));
        let ticks_ago = if declared.is_momentary() { self.firing.ticks_ago } else { 0 };
        let types = match &declared.value_type {
            Type::Tuple(parts) => parts,
            simple => std::slice::from_ref(simple),
        };
        types
            .iter()
            .enumerate()
            .map(|(part, of)| constraints.term(Term::Member { entity, member, ticks_ago, part }, of.clone()))
            .collect()
    }

    fn entity(self, subject: Subject) -> SymbolicEntity {
        match self.substitution {
            Some((replaced, entity)) if replaced == subject => entity,
            _ => self.hypothesis.entity(self.firing, subject),
        }
    }
}
