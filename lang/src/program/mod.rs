//! A checked program: every name is looked up and every type agrees.

mod computed;
mod drawing;
mod expression;
mod operators;
mod rule;
mod schema;

use std::sync::Arc;

pub(crate) use computed::{DerivedEvent, PerInterface};
pub use drawing::{Drawing, DrawnTest};
pub(crate) use expression::{Aggregate, Comparison, ElementComparison, Environment, Expression, Subject};
pub(crate) use operators::{AggregateFunction, Arithmetic, Connective, Function, Relation};
use protocol::{Name, Value};
pub(crate) use rule::{
    Argument, Call, CallTree, Condition, Each, Group, Rule, RuleVariable, Test, Timing, Wait,
};
pub use schema::{Enum, Interface, Kind, KindError, Member, Role, Type};
pub(crate) use schema::{InterfaceId, MemberId, Origin, Schema};

use crate::{HashSet, IndexMap, IndexSet, Source, Span, Violation};

/// A program that has passed the checker. [`compile`](crate::compile) makes one.
#[derive(Debug)]
pub struct Program {
    pub(crate) sources: Vec<Source>,
    pub(crate) schema: Schema,
    pub(crate) entities: IndexMap<Name, Declared>,
    /// The rules that act, and then the properties.
    pub(crate) rules: Vec<Rule>,
    /// How many of `rules` are not properties.
    pub(crate) rule_count: usize,
    /// The derived events, each after those that it reads.
    pub(crate) derived: Vec<DerivedEvent>,
    pub(crate) per_interfaces: Vec<PerInterface>,
}

/// A call that makes a claim: one in a standing rule, or one with `for`.
#[derive(Debug)]
pub struct ClaimingCall<'a> {
    /// The name of its rule.
    pub rule: &'a Name,
    /// Where it stands.
    pub span: Span,
    /// The declared entity that it is on, unless it is on a rule variable.
    pub entity: Option<&'a Name>,
    /// The interfaces and members that its subject is sure to have.
    pub kind: &'a Kind,
    /// The action.
    pub action: &'a Member,
    /// Each argument that is a literal.
    pub literal_arguments: Vec<Option<&'a Value>>,
    /// Whether it is a call with `for`, and not one in a standing rule.
    pub is_hold: bool,
}

/// An entity that the program names.
#[derive(Debug)]
pub struct Declared {
    /// The entity's name.
    pub name: Name,
    /// Where that name stands in its declaration.
    pub span: Span,
    /// Its interfaces and members.
    pub kind: Arc<Kind>,
    /// The name and value of each attribute that the declaration sets.
    pub attributes: Vec<(Name, Value)>,
}

impl Program {
    /// The files that the program was compiled from.
    pub fn sources(&self) -> &[Source] {
        &self.sources
    }

    /// The interfaces, in the order declared.
    pub fn interfaces(&self) -> impl Iterator<Item = &Interface> {
        self.schema.interfaces.values()
    }

    /// The interface of this name.
    pub fn interface(&self, name: &str) -> Option<&Interface> {
        self.schema.interfaces.get(name)
    }

    /// Whether it says `use standard`.
    pub fn uses_standard(&self) -> bool {
        self.interfaces().any(|interface| interface.standard_name.is_some())
    }

    /// The kind of an entity that has all these interfaces.
    pub fn kind(&self, interfaces: &[Name]) -> Result<Kind, KindError> {
        self.schema.kind(interfaces)
    }

    /// The interfaces through which rules command all entities like one of this kind, each once.
    pub fn commanded_interfaces(&self, kind: &Kind) -> impl Iterator<Item = &Name> + use<'_> {
        let calls = self.rules.iter().flat_map(|rule| rule.calls.iter().map(move |call| (rule, call)));
        let ranges =
            calls.filter_map(|(rule, call)| Some(rule.variables[call.subject.variable()?].interface));
        let own: IndexSet<InterfaceId> = ranges.filter(|interface| kind.is_a(*interface)).collect();
        own.into_iter().map(|interface| &self.schema.interface(interface).name)
    }

    /// The declared entities, in the order declared.
    pub fn entities(&self) -> impl ExactSizeIterator<Item = &Declared> {
        self.entities.values()
    }

    /// The declared entity of this name.
    pub fn entity(&self, name: &str) -> Option<&Declared> {
        self.entities.get(name)
    }

    /// The names of the rules in program order, without the properties.
    pub fn rule_names(&self) -> impl ExactSizeIterator<Item = &Name> {
        self.rules[..self.rule_count].iter().map(|rule| &rule.name)
    }

    /// The names of the properties in program order. Their positions follow that of the last rule.
    pub fn property_names(&self) -> impl ExactSizeIterator<Item = &Name> {
        self.rules[self.rule_count..].iter().map(|property| &property.name)
    }

    /// The fingerprint of each rule and then of each property, so that `RunningWait::rule` is an index into them.
    ///
    /// Two rules have the same fingerprint when they differ only in label, spacing and comments.
    /// Fingerprints may be stored: a rule keeps its fingerprint from one release to the next.
    pub fn fingerprints(&self) -> Vec<String> {
        self.rules.iter().map(|rule| rule.fingerprint.clone()).collect()
    }

    /// The position of a rule or property.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.rules.iter().position(|rule| rule.name == name)
    }

    /// The calls whose commands may be given again, and so must be safe to repeat.
    pub fn claiming_calls(&self) -> impl Iterator<Item = ClaimingCall<'_>> {
        let calls = self.rules.iter().flat_map(|rule| rule.calls.iter().map(move |call| (rule, call)));
        calls.filter(|(rule, call)| rule.is_standing || matches!(call.timing, Timing::Hold(_))).map(
            |(rule, call)| ClaimingCall {
                rule: &rule.name,
                span: call.span,
                entity: match call.subject {
                    Subject::Entity(index) => Some(&self.entities[index].name),
                    Subject::Variable(_) => None,
                },
                kind: self.kind_of(rule, call.subject),
                action: self.member(rule, call.subject, call.action),
                literal_arguments: (call.arguments.iter())
                    .map(|argument| match &argument.expression {
                        Expression::Literal(value) => Some(value),
                        _ => None,
                    })
                    .collect(),
                is_hold: !rule.is_standing,
            },
        )
    }

    /// The interfaces that rule variables and aggregates range over.
    ///
    /// An aggregate of the standard library counts only if its derived event is read.
    pub fn ranged_interfaces(&self) -> Vec<&Interface> {
        let mut read: HashSet<MemberId> = self.rules.iter().flat_map(|rule| rule.members_read()).collect();
        let variables = self.rules.iter().flat_map(|rule| &rule.variables).map(|variable| variable.interface);
        let arguments = self.rules.iter().flat_map(|rule| rule.arguments()).flat_map(Expression::aggregates);
        let mut ranged: IndexSet<_> =
            variables.chain(arguments.map(|aggregate| aggregate.interface)).collect();
        // Readers come after what they read.
        for derived in self.derived.iter().rev() {
            if read.contains(&derived.member.id)
                || self.schema.interface(derived.interface).standard_name.is_none()
            {
                read.extend(derived.expression.reads().into_iter().map(|(_, member)| member));
                for aggregate in derived.expression.aggregates() {
                    read.extend(aggregate.element_reads());
                    ranged.insert(aggregate.interface);
                }
            }
        }
        ranged.into_iter().map(|interface| self.schema.interface(interface)).collect()
    }

    /// Whether any rule has `keep`.
    pub fn has_standing_rules(&self) -> bool {
        self.rules.iter().any(|rule| rule.is_standing)
    }

    /// Whether `interface` is declared with `per`, so that the program makes its entities itself.
    pub fn is_per_interface(&self, interface: &str) -> bool {
        self.per_interfaces.iter().any(|per| per.name == interface)
    }

    /// Whether `entity` is a name such as `Room/2/kitchen`, which only an entity of a `per` interface may have.
    pub fn is_per_entity(&self, entity: &str) -> bool {
        !self.per_interfaces.is_empty()
            && entity.split_once('/').is_some_and(|(interface, _)| self.is_per_interface(interface))
    }

    /// Every aggregate in a derived event or in a call's arguments.
    pub(crate) fn aggregates(&self) -> impl Iterator<Item = &Arc<Aggregate>> {
        let arguments = self.rules.iter().flat_map(Rule::arguments);
        self.derived
            .iter()
            .map(|derived| &derived.expression)
            .chain(arguments)
            .flat_map(Expression::aggregates)
    }

    /// The interfaces and members that a subject of `rule` is sure to have.
    pub(crate) fn kind_of(&self, rule: &Rule, subject: Subject) -> &Kind {
        match subject {
            Subject::Variable(variable) => &self.schema.interface(rule.variables[variable].interface).kind,
            Subject::Entity(index) => &self.entities[index].kind,
        }
    }

    /// A member that `rule` reads or calls.
    pub(crate) fn member(&self, rule: &Rule, subject: Subject, member: MemberId) -> &Member {
        let kind = self.kind_of(rule, subject);
        &kind.members[kind.slot(member).expect("the checker found it")]
    }

    /// Describes the violation of a property by one side of its `or`. `entity` gives each rule variable's
    /// entity.
    pub(crate) fn violation(
        &self,
        property: usize,
        side: usize,
        entity: impl Fn(usize) -> Option<Name>,
    ) -> Violation {
        let property = &self.rules[property];
        let reads =
            property.when.sides()[side].tests().into_iter().flat_map(|test| property.tests[test].reads());
        let entities = reads.filter_map(|(subject, _)| match subject {
            Subject::Variable(variable) => entity(variable),
            Subject::Entity(index) => Some(self.entities[index].name.clone()),
        });
        let mut entities: Vec<Name> = entities.collect();
        entities.sort_unstable();
        entities.dedup();
        Violation { property: property.name.clone(), entities }
    }
}
