//! What starts a round.

use serde::{Deserialize, Serialize};

use crate::{Name, Value};

/// One thing that happened to the building. Each is one round.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Input {
    /// Events or attributes changed, together.
    Set(Vec<Change>),
    /// State that was learnt rather than seen to happen.
    Baseline(Vec<Change>),
    Join(Vec<Arrival>),
    Leave(Vec<Name>),
}

/// A new value for one member; `None` makes it undefined.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Change {
    pub entity: Name,
    pub member: Name,
    pub value: Option<Value>,
}

/// An entity that appears.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Arrival {
    pub entity: Name,
    pub interfaces: Vec<Name>,
    pub attributes: Vec<(Name, Option<Value>)>,
}
