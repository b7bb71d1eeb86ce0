//! The entities and members that the program computes itself.

use protocol::{Name, Value};

use super::expression::{Expression, Subject};
use super::schema::{InterfaceId, Member, MemberId};

/// The definition of a derived event.
#[derive(Debug)]
pub(crate) struct DerivedEvent {
    /// The interface that declares it.
    pub interface: InterfaceId,
    pub member: Member,
    pub expression: Expression,
}

impl DerivedEvent {
    /// A definition's only rule variable is `this`.
    pub(crate) const THIS: Subject = Subject::Variable(0);
}

/// An interface such as `Room per floor, room of Placed`.
#[derive(Clone, Debug)]
pub(crate) struct PerInterface {
    pub interface: InterfaceId,
    pub name: Name,
    pub attributes: Vec<MemberId>,
    /// The interface after `of`.
    pub source: InterfaceId,
}

impl PerInterface {
    /// The name of its entity that has these values of the attributes.
    pub(crate) fn entity_name(&self, values: &[Value]) -> Name {
        let mut name = self.name.to_string();
        for value in values {
            name.push('/');
            match value {
                Value::String(text) => name += &text.replace('%', "%25").replace('/', "%2F"),
                number => name += &number.to_string(),
            }
        }
        name.into()
    }
}
