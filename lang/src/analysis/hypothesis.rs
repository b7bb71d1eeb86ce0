//! The hypothesis that some rules act in one round, and the constraints that must then be true.
//!
//! Rule variables stand for different entities unless they are unified. That loses nothing, since two copies
//! of an entity can do whatever it can do in two roles.

use protocol::Value;

use super::causes::{Owner, definition, per_source};
use super::constraints::{Constraints, MemberTerm, SymbolicEntity, Term, TermId};
use super::firing_path::{FiringPath, Offer};
use super::site::Site;
use super::translation::{Translator, varies};
use crate::program::{
    Argument, Comparison, DerivedEvent, Expression, InterfaceId, MemberId, Origin, Relation, Rule, Subject,
};
use crate::{HashSet, IndexSet, Member, Program, Type};

/// The constraints of one hypothesis take in the definitions of at most this many derived events.
const MAX_DEFINITIONS: usize = 32;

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
    site: Option<&'a Site<'a>>,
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
    pub(super) fn of(program: &'a Program, site: Option<&'a Site<'a>>, path: &'a FiringPath) -> Self {
        let mut hypothesis = Self {
            program,
            site,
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

    fn new_unknown(&mut self, interface: InterfaceId) -> SymbolicEntity {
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

    /// The entity that `owner` is in `firing`. Any entity of an interface is a new unknown.
    pub(super) fn owner(&mut self, firing: Firing<'_>, owner: Owner) -> SymbolicEntity {
        match owner {
            Owner::Subject(subject) => self.entity(firing, subject),
            Owner::AnyOf(interface) => self.new_unknown(interface),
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

    /// The declaration of a member that `entity` is known to have.
    pub(super) fn member(&self, entity: SymbolicEntity, member: MemberId) -> &'a Member {
        let program = self.program;
        let found = match self.representative(entity) {
            SymbolicEntity::Declared(index) => program.entities[index].kind.member_by_id(member),
            unknown => self
                .interfaces(unknown)
                .find_map(|own| program.schema.interface(own).kind.member_by_id(member)),
        };
        found.expect("the checker found it in one of the entity's interfaces")
    }

    /// Whether a member can have another value in each tick of a round.
    pub(super) fn varies(&self, entity: SymbolicEntity, member: MemberId) -> bool {
        varies(self.member(entity, member))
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
        let [one, other] = [one, other].map(|entity| self.representative(entity));
        let (gone, kept) =
            if matches!(one, SymbolicEntity::Declared(_)) { (other, one) } else { (one, other) };
        let fits = match (gone, kept) {
            _ if gone == kept => true,
            (SymbolicEntity::Declared(_), _) => false,
            (_, SymbolicEntity::Declared(_)) => {
                self.interfaces(gone).all(|interface| self.is_a(kept, interface))
            }
            _ => self.can_be_one_entity(self.interfaces(gone).chain(self.interfaces(kept)).collect()),
        };
        self.unknowns
            .iter_mut()
            .filter(|unknown| unknown.representative == gone)
            .for_each(|unknown| unknown.representative = kept);
        fits
    }

    fn can_be_one_entity(&self, interfaces: IndexSet<InterfaceId>) -> bool {
        let interfaces: Vec<InterfaceId> = interfaces.into_iter().collect();
        let kinds = interfaces.iter().map(|interface| &self.program.schema.interface(*interface).kind);
        interfaces.len() == 1
            || kinds.clone().all(|one| {
                per_source(self.program, one).is_none()
                    && kinds.clone().all(|other| one.is_compatible_with(other))
            }) && self.site.is_none_or(|site| site.can_have_entity(&interfaces))
    }

    /// Whether one message can be about an entity of each of these lists.
    pub(super) fn can_report_together(&self, lists: &[Vec<SymbolicEntity>]) -> bool {
        let Some(site) = self.site else { return true };
        site.sources.iter().any(|source| {
            let is_in_source = |entity: &SymbolicEntity| match self.representative(*entity) {
                SymbolicEntity::Declared(index) => source.declared.contains(&index),
                unknown => site.can_report(source, &self.interfaces(unknown).collect::<Vec<_>>()),
            };
            lists.iter().all(|list| list.iter().any(is_in_source))
        })
    }

    fn representative(&self, entity: SymbolicEntity) -> SymbolicEntity {
        match entity {
            SymbolicEntity::Unknown(position) => self.unknowns[position].representative,
            declared => declared,
        }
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
        if let Some([one, other]) = self.same_per_entities(&constraints) {
            let mut unified = self.clone();
            unified.unify(one, other);
            return unified.constraints();
        }
        self.assert_definitions(&mut constraints)?;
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

    /// Finds two unknowns of an interface with `per` that agree on all its attributes, and so are one entity.
    fn same_per_entities(&self, constraints: &Constraints) -> Option<[SymbolicEntity; 2]> {
        self.program.per_interfaces.iter().find_map(|per| {
            let own = self.unknowns.iter().filter(|unknown| unknown.interface == per.interface);
            let own = own.map(|unknown| unknown.representative);
            let mut pairs = own.clone().flat_map(|one| own.clone().map(move |other| [one, other]));
            pairs.find(|pair| {
                let agree = |member: &MemberId| {
                    let [one, other] =
                        pair.map(|entity| Term::Member { entity, member: *member, ticks_ago: 0, part: 0 });
                    constraints.are_equal(&one, &other)
                };
                pair[0] != pair[1] && per.attributes.iter().all(agree)
            })
        })
    }

    /// Adds what follows from the definitions of the derived events that are mentioned. `None` is a contradiction.
    fn assert_definitions(&self, constraints: &mut Constraints) -> Option<()> {
        let mut done = HashSet::default();
        while done.len() < MAX_DEFINITIONS && !self.program.derived.is_empty() {
            let next = constraints.members().filter(|known| !done.contains(&known.term)).find_map(|known| {
                let derived = definition(self.program, self.member(known.entity, known.member))?;
                // Little follows from a Boolean until its value is known.
                (derived.member.value_type != Type::Boolean || constraints.constant(known.term).is_some())
                    .then_some((known, derived))
            });
            let Some((MemberTerm { entity, ticks_ago, term, .. }, derived)) = next else { break };
            done.insert(term);
            let resolve = |subject, member| {
                let owner = match subject {
                    Subject::Entity(index) => SymbolicEntity::Declared(index),
                    Subject::Variable(_) => entity,
                };
                (owner, self.member(owner, member))
            };
            let DerivedEvent { member, expression, .. } = derived;
            let translator = Translator { resolve: &resolve, ticks_ago };
            if let Some(&Value::Boolean(truth)) = constraints.constant(term) {
                translator.assume(constraints, expression, truth);
            } else {
                let value = translator.terms(constraints, expression)[0];
                let value = constraints.convert(value, &member.value_type);
                constraints.assert(&[term], Relation::Equal, &[value]);
            }
            constraints.are_consistent().then_some(())?;
        }
        Some(())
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
        let call = path.call.map(|place| &rule.calls[place]);
        if path.offer == Offer::Now {
            let filters = rule.each.iter().map(|each| &each.filter).chain(call.map(|call| &call.filter));
            filters.flatten().for_each(|part| self.assert(constraints, part));
        }
        let Some((place, call)) = path.call.zip(call) else { return Vec::new() };
        let arguments = self.arguments(constraints, place);
        // An earlier firing is in the hypothesis because a later one reads what it gives.
        if ticks_ago > 0 {
            let next = Self { firing: Firing { ticks_ago: ticks_ago - 1, ..self.firing }, ..self };
            let value =
                if arguments.is_empty() { vec![constraints.literal(true.into())] } else { arguments.clone() };
            let state = match self.hypothesis.program.member(rule, call.subject, call.action).origin {
                Origin::SetterOf(state) => Some(state),
                _ => None,
            };
            for member in [call.action].into_iter().chain(state) {
                let event = next.member(constraints, call.subject, member);
                constraints.assert(&event, Relation::Equal, &value);
            }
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
        self.firing.path.offer == Offer::Now
            && rule.replacing_calls(place).into_iter().any(|place| {
                let later = &rule.calls[place];
                let has_arguments = || {
                    let mut trial = constraints.clone();
                    self.arguments(&mut trial, place);
                    !trial.has_terms_beyond(constraints)
                };
                self.entity(later.subject) == self.entity(call.subject)
                    && later.filter.iter().all(|part| self.entails(constraints, part))
                    && has_arguments()
            })
    }

    /// Whether the test that is to fire was surely just as true a tick earlier.
    fn has_no_edge(self, constraints: &Constraints) -> bool {
        let Firing { rule, path, ticks_ago, .. } = self.firing;
        let has_earlier_tick = self.hypothesis.firings.iter().any(|firing| firing.ticks_ago > ticks_ago);
        let test = path.fires.map(|test| &rule.tests[test]);
        let Some(test) = test.filter(|test| has_earlier_tick && test.group.is_none()) else {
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
        let call = &self.firing.rule.calls[place];
        let arguments = call.arguments.iter().map(|Argument { expression, parameter }| {
            // A hold takes the arguments of later winners.
            let is_as_written = self.firing.path.offer == Offer::Now
                || call.is_put_off() && matches!(expression, Expression::Literal(_));
            if !is_as_written {
                return constraints.unknown(parameter.clone());
            }
            let term = self.terms(constraints, expression)[0];
            constraints.convert(term, parameter)
        });
        arguments.collect()
    }

    fn terms(self, constraints: &mut Constraints, expression: &Expression) -> Vec<TermId> {
        let resolve = |subject, member| {
            (self.entity(subject), self.hypothesis.program.member(self.firing.rule, subject, member))
        };
        Translator { resolve: &resolve, ticks_ago: self.firing.ticks_ago }.terms(constraints, expression)
    }

    fn member(self, constraints: &mut Constraints, subject: Subject, member: MemberId) -> Vec<TermId> {
        self.terms(constraints, &Expression::Member(subject, member))
    }

    fn entity(self, subject: Subject) -> SymbolicEntity {
        match self.substitution {
            Some((replaced, entity)) if replaced == subject => entity,
            _ => self.hypothesis.entity(self.firing, subject),
        }
    }
}
