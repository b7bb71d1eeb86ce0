//! The inputs that start rounds.

use serde::{Deserialize, Serialize};

use crate::{Millis, Name, Value};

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
    /// A person asks for an action.
    Act(Act),
    /// This entity's holds end.
    Release(Name),
    /// This entity's kept and held commands are given again.
    Again(Name),
}

/// An action that a person asks for. It is offered as if a rule of priority 50 had given it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Act {
    /// The entity that is to act.
    pub entity: Name,
    /// The name of the action.
    pub action: Name,
    /// Its arguments.
    pub arguments: Vec<Value>,
    /// For how long it holds the entity, if it wins.
    pub hold: Option<Millis>,
    /// The person's name, which changes no result.
    pub by: Option<Name>,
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
