//! What a tick gives.

use std::fmt;

use protocol::{Millis, Name, Value};

use crate::limits;

pub use protocol::Arguments;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tick {
    pub at: Millis,
    /// From 1 in each round.
    pub number: u32,
    /// By entity name; each entity's in the order it receives them.
    pub actions: Vec<Action>,
    /// By entity and action.
    pub conflicts: Vec<Conflict>,
    /// Rules that gave nothing, as they passed [`limits::BINDINGS_IN_TICK`].
    pub overruns: Vec<Name>,
    /// Those that began in this tick, sorted.
    pub violations: Vec<Violation>,
}

impl Tick {
    /// Whether the round was cut here, with rules still answering each other.
    pub fn is_loop(&self) -> bool {
        self.number == limits::TICKS_IN_ROUND && !self.actions.is_empty()
    }

    pub fn ends_round(&self) -> bool {
        self.actions.is_empty() || self.is_loop()
    }

    pub fn is_quiet(&self) -> bool {
        self.actions.is_empty() && self.overruns.is_empty() && self.violations.is_empty()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Action {
    pub rule: Name,
    pub entity: Name,
    pub action: Name,
    pub arguments: Arguments,
}

impl Action {
    /// The call without its entity: `switch(true)`.
    pub fn call(&self) -> String {
        let arguments: Vec<String> = self.arguments.iter().map(Value::to_string).collect();
        format!("{}({})", self.action, arguments.join(", "))
    }

    /// The value of the action's implicit event.
    pub(crate) fn event(&self) -> Value {
        match self.arguments.as_slice() {
            [] => Value::Boolean(true),
            [only] => only.clone(),
            several => Value::Tuple(several.to_vec().into()),
        }
    }
}

impl fmt::Display for Action {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}.{}", protocol::printable(&self.entity), self.call())
    }
}

/// Different arguments were given for one action of one entity.
#[derive(Clone, Debug, PartialEq)]
pub struct Conflict {
    pub entity: Name,
    pub action: Name,
    /// Every rule that gave arguments, in program order. The first won.
    pub rules: Vec<Name>,
}

/// What a property says must never be is so.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Violation {
    pub property: Name,
    /// Those that its condition looked at, sorted.
    pub entities: Vec<Name>,
}

impl fmt::Display for Violation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            out,
            "property {} is violated by {}",
            self.property,
            protocol::printable(&self.entities.join(", "))
        )
    }
}
