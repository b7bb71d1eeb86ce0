//! A checked program: every name is looked up and every type agrees.

mod expression;
mod rule;
mod schema;

use std::sync::Arc;

pub(crate) use expression::{Arithmetic, Comparison, Expression, Relation, Subject};
use protocol::{Name, Value};
pub(crate) use rule::{Call, Calls, Condition, Group, Rule, Test, Variable, Wait};
pub use schema::{Interface, Kind, KindError, Member, Role, Type};
pub(crate) use schema::{InterfaceId, MemberId, Schema};

use crate::{IndexMap, Source, Span};

#[derive(Debug)]
pub struct Program {
    pub(crate) sources: Vec<Source>,
    pub(crate) schema: Schema,
    pub(crate) entities: IndexMap<Name, Declared>,
    pub(crate) rules: Vec<Rule>,
}

/// An entity that the program names.
#[derive(Debug)]
pub struct Declared {
    pub name: Name,
    pub span: Span,
    pub kind: Arc<Kind>,
    pub attributes: Vec<(Name, Value)>,
}

impl Program {
    pub fn sources(&self) -> &[Source] {
        &self.sources
    }

    pub fn interfaces(&self) -> impl Iterator<Item = &Interface> {
        self.schema.interfaces.values()
    }

    pub fn interface(&self, name: &str) -> Option<&Interface> {
        self.schema.interfaces.get(name)
    }

    /// What an entity of all these interfaces is like.
    pub fn kind(&self, interfaces: &[Name]) -> Result<Kind, KindError> {
        self.schema.kind(interfaces)
    }

    pub fn entities(&self) -> impl ExactSizeIterator<Item = &Declared> {
        self.entities.values()
    }

    pub fn entity(&self, name: &str) -> Option<&Declared> {
        self.entities.get(name)
    }

    /// In program order.
    pub fn rule_names(&self) -> impl ExactSizeIterator<Item = &Name> {
        self.rules.iter().map(|rule| &rule.name)
    }
}
