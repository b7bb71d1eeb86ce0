//! A checked program: every name is looked up and every type agrees.

mod drawing;
mod expression;
mod rule;
mod schema;

use std::sync::Arc;

pub use drawing::{Drawing, DrawnTest};
pub(crate) use expression::{Arithmetic, Comparison, Expression, Relation, Subject};
use protocol::{Name, Value};
pub(crate) use rule::{Argument, Call, CallTree, Condition, Group, Rule, RuleVariable, Test, Wait};
pub use schema::{Interface, Kind, KindError, Member, Role, Type};
pub(crate) use schema::{InterfaceId, MemberId, Schema};

use crate::{IndexMap, Source, Span, Violation};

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
