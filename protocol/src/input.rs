//! The inputs that start rounds.

use serde::{Deserialize, Serialize};

use crate::{Name, Value};

/// One thing that happened to the building. Each input starts one round.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Input {
    /// These events or attributes changed at the same moment.
    Set(Vec<Change>),
    /// These values were learnt rather than seen to change, so they fire no rule.
    Baseline(Vec<Change>),
    /// These entities appeared.
    Join(Vec<Arrival>),
    /// These entities are gone.
    Leave(Vec<Name>),
}

/// A new value for one member of one entity.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Change {
    /// The entity that has the member.
    pub entity: Name,
    /// The event or attribute that changes.
    pub member: Name,
    /// `None` makes the member undefined.
    pub value: Option<Value>,
}

/// An entity that joins the site.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Arrival {
    /// The entity's own name.
    pub entity: Name,
    /// The interfaces that it implements.
    pub interfaces: Vec<Name>,
    /// Each attribute's name and value.
    pub attributes: Vec<(Name, Option<Value>)>,
}
