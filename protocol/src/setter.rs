//! Actions that set variables.
//!
//! If such an action went to a node and came back as a report, other inputs would overtake it and read the old
//! value. So the node only describes the action, and the coordinator and the simulator both apply that description.

use std::collections::HashMap;

use crate::{Change, Name, Value};

/// Each assignment is a round of its own, so the limit on a round's ticks cannot end a loop of them.
const MAX_SETS_PER_CAUSE: u32 = 1000;

/// What one action of an entity does to variables.
#[derive(Clone, Debug, PartialEq)]
pub struct Setter {
    /// The action's name, such as `set_mode`.
    pub action: Name,
    /// The members that it changes, all at once.
    pub assignments: Vec<Assignment>,
}

/// One member that a [`Setter`] changes.
#[derive(Clone, Debug, PartialEq)]
pub struct Assignment {
    /// It differs from the action's entity only where two entities share one table of variables.
    pub entity: Name,
    /// The event that shows the variable.
    pub member: Name,
    /// Where its new value comes from.
    pub operand: Operand,
}

/// The source of an assigned value.
#[derive(Clone, Debug, PartialEq)]
pub enum Operand {
    /// A value from the `payload` of the action's binding.
    Constant(Value),
    /// One of the action's arguments.
    Argument {
        /// The argument's position, from 0.
        position: usize,
        /// What the bindings' `invert` and `scale` do to it, in order.
        conversions: Vec<Conversion>,
    },
}

/// One step from an argument to a member's value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Conversion {
    /// Negates a Boolean.
    Negate,
    /// Divides a number, and gives a Float.
    Divide(f64),
    /// Multiplies a number, and gives a Float.
    Multiply(f64),
    /// Gives the nearest Integer.
    Round,
}

impl Setter {
    /// Gives the changes that a call makes. A value that overflows changes nothing.
    pub fn changes(&self, arguments: &[Value]) -> Vec<Change> {
        let changes = self.assignments.iter().filter_map(|Assignment { entity, member, operand }| {
            let value = Some(operand.value(arguments)?);
            Some(Change { entity: entity.clone(), member: member.clone(), value })
        });
        changes.collect()
    }
}

impl Operand {
    fn value(&self, arguments: &[Value]) -> Option<Value> {
        match self {
            Self::Constant(value) => Some(value.clone()),
            Self::Argument { position, conversions } => conversions
                .iter()
                .try_fold(arguments.get(*position)?.clone(), |value, conversion| conversion.apply(&value)),
        }
    }
}

impl Conversion {
    fn apply(self, value: &Value) -> Option<Value> {
        match (self, value) {
            (Self::Negate, Value::Boolean(truth)) => Some(Value::Boolean(!truth)),
            (Self::Negate, _) => None,
            (Self::Divide(divisor), _) => Value::float(value.as_float()? / divisor),
            (Self::Multiply(factor), _) => Value::float(value.as_float()? * factor),
            (Self::Round, Value::Integer(_)) => Some(value.clone()),
            (Self::Round, _) => {
                let number = value.as_float()?;
                (number.abs() < i64::MAX as f64).then(|| Value::Integer(number.round() as i64))
            }
        }
    }
}

/// Ends rules that set variables in a circle. It counts for one cause at a time, so load cannot trip it.
#[derive(Default)]
pub struct SetterLoopGuard {
    sets_by_entity: HashMap<Name, u32>,
}

/// The refusal of a [`SetterLoopGuard`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("one input led to it being set {MAX_SETS_PER_CAUSE} times; do rules set it in a circle?")]
pub struct SetterLoop;

impl SetterLoopGuard {
    /// Counts one call of a setter of `entity`, and refuses it if there were too many.
    pub fn count(&mut self, entity: &Name) -> Result<(), SetterLoop> {
        let sets = self.sets_by_entity.entry(entity.clone()).or_default();
        *sets = sets.saturating_add(1);
        if *sets > MAX_SETS_PER_CAUSE { Err(SetterLoop) } else { Ok(()) }
    }

    /// Call it when every assignment that followed from an input or a deadline has had its round.
    pub fn reset(&mut self) {
        self.sets_by_entity.clear();
    }
}
