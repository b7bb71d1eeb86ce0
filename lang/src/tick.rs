//! What a tick gives.

use std::fmt;

use protocol::{Millis, Name, Value};

use crate::limits;

pub use protocol::Arguments;

/// The name of the rule that a person's action counts as coming from.
pub const MANUAL_RULE: &str = "(manual)";
/// The priority of a person's action.
pub const MANUAL_PRIORITY: u8 = 50;

/// The result of evaluating the rules once.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tick {
    /// The time of the tick's round.
    pub at: Millis,
    /// The number of the tick in its round, from 1.
    pub number: u32,
    /// The actions, by entity name, and for each entity in the order in which it receives them.
    pub actions: Vec<Action>,
    /// The conflicts, by entity and action.
    pub conflicts: Vec<Conflict>,
    /// The offers that were outranked, by entity, action and order of rules.
    pub blocked: Vec<Blocked>,
    /// The rules that gave nothing because they tried more than [`limits::BINDINGS_IN_TICK`] bindings.
    pub overruns: Vec<Name>,
    /// The violations that began in this tick, sorted.
    pub violations: Vec<Violation>,
}

impl Tick {
    /// Whether the round was cut here, with rules still answering each other.
    pub fn is_loop(&self) -> bool {
        self.number == limits::TICKS_IN_ROUND && !self.actions.is_empty()
    }

    /// Whether this is the last tick of its round.
    pub fn ends_round(&self) -> bool {
        self.actions.is_empty() || self.is_loop()
    }

    /// Whether the tick has nothing to report.
    pub fn is_quiet(&self) -> bool {
        self.actions.is_empty()
            && self.blocked.is_empty()
            && self.overruns.is_empty()
            && self.violations.is_empty()
    }
}

/// An action that an entity is to carry out.
#[derive(Clone, Debug, PartialEq)]
pub struct Action {
    /// The rule that gave it.
    pub rule: Name,
    /// The entity that gets it.
    pub entity: Name,
    /// The name of the action.
    pub action: Name,
    /// Its arguments.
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
        write!(out, "{}.{}", text::printable(&self.entity), self.call())
    }
}

/// Rules gave different arguments for one action of one entity in one tick.
#[derive(Clone, Debug, PartialEq)]
pub struct Conflict {
    /// The entity that got different arguments.
    pub entity: Name,
    /// The name of the action.
    pub action: Name,
    /// Every rule that gave arguments, in program order. The first won.
    pub rules: Vec<Name>,
}

/// A rule offered an action, and something of a higher priority stopped it.
#[derive(Clone, Debug, PartialEq)]
pub struct Blocked {
    /// The entity that did not get it.
    pub entity: Name,
    /// The name of the action.
    pub action: Name,
    /// The rule that offered it.
    pub rule: Name,
    /// The rule that outranked it.
    pub by: Name,
}

/// The condition of a property holds, though it never should.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Violation {
    /// The name of the property.
    pub property: Name,
    /// The entities that its condition looked at, sorted.
    pub entities: Vec<Name>,
}

impl fmt::Display for Violation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            out,
            "property {} is violated by {}",
            self.property,
            text::printable(&self.entities.join(", "))
        )
    }
}
