//! Conversions between the working types and their frozen mirrors.

use super::convert_all;
use crate::{Arrival, Assignment, Change, Conversion, Operand, Outcome, Setter, Value};

impl From<Value> for super::Value {
    fn from(value: Value) -> Self {
        match value {
            Value::Boolean(truth) => Self::Boolean(truth),
            Value::Integer(number) => Self::Integer(number),
            Value::Float(number) => Self::Float(number),
            Value::String(text) => Self::String(text),
            // The checker lets no tuple into a held member or an argument, so this only keeps the match total.
            Value::Tuple(_) => Self::String(value.to_string().into()),
        }
    }
}

impl From<super::Value> for Value {
    fn from(value: super::Value) -> Self {
        match value {
            super::Value::Boolean(truth) => Self::Boolean(truth),
            super::Value::Integer(number) => Self::Integer(number),
            super::Value::Float(number) => Self::Float(number),
            super::Value::String(text) => Self::String(text),
        }
    }
}

impl From<Change> for super::Change {
    fn from(Change { entity, member, value }: Change) -> Self {
        Self { entity, member, value: value.map(Into::into) }
    }
}

impl From<super::Change> for Change {
    fn from(super::Change { entity, member, value }: super::Change) -> Self {
        Self { entity, member, value: value.map(Into::into) }
    }
}

impl From<Arrival> for super::Arrival {
    fn from(Arrival { entity, interfaces, attributes }: Arrival) -> Self {
        let attributes = attributes.into_iter().map(|(name, value)| (name, value.map(Into::into)));
        Self { entity, interfaces, attributes: attributes.collect() }
    }
}

impl From<super::Arrival> for Arrival {
    fn from(super::Arrival { entity, interfaces, attributes }: super::Arrival) -> Self {
        let attributes = attributes.into_iter().map(|(name, value)| (name, value.map(Into::into)));
        Self { entity, interfaces, attributes: attributes.collect() }
    }
}

impl From<Outcome> for super::Outcome {
    fn from(outcome: Outcome) -> Self {
        match outcome {
            Outcome::Done => Self::Done,
            Outcome::Superseded => Self::Superseded,
            Outcome::Expired => Self::Expired,
            Outcome::Failed(reason) => Self::Failed(reason),
        }
    }
}

impl From<super::Outcome> for Outcome {
    fn from(outcome: super::Outcome) -> Self {
        match outcome {
            super::Outcome::Done => Self::Done,
            super::Outcome::Superseded => Self::Superseded,
            super::Outcome::Expired => Self::Expired,
            super::Outcome::Failed(reason) => Self::Failed(reason),
        }
    }
}

impl From<Setter> for super::Setter {
    fn from(Setter { action, assignments }: Setter) -> Self {
        Self { action, assignments: convert_all(assignments) }
    }
}

impl From<super::Setter> for Setter {
    fn from(super::Setter { action, assignments }: super::Setter) -> Self {
        Self { action, assignments: convert_all(assignments) }
    }
}

impl From<Assignment> for super::Assignment {
    fn from(Assignment { entity, member, operand }: Assignment) -> Self {
        let operand = match operand {
            Operand::Constant(value) => super::Operand::Constant(value.into()),
            Operand::Argument { position, conversions } => {
                super::Operand::Argument { position, conversions: convert_all(conversions) }
            }
        };
        Self { entity, member, operand }
    }
}

impl From<super::Assignment> for Assignment {
    fn from(super::Assignment { entity, member, operand }: super::Assignment) -> Self {
        let operand = match operand {
            super::Operand::Constant(value) => Operand::Constant(value.into()),
            super::Operand::Argument { position, conversions } => {
                Operand::Argument { position, conversions: convert_all(conversions) }
            }
        };
        Self { entity, member, operand }
    }
}

impl From<Conversion> for super::Conversion {
    fn from(conversion: Conversion) -> Self {
        match conversion {
            Conversion::Negate => Self::Negate,
            Conversion::Divide(divisor) => Self::Divide(divisor),
            Conversion::Multiply(factor) => Self::Multiply(factor),
            Conversion::Round => Self::Round,
        }
    }
}

impl From<super::Conversion> for Conversion {
    fn from(conversion: super::Conversion) -> Self {
        match conversion {
            super::Conversion::Negate => Self::Negate,
            super::Conversion::Divide(divisor) => Self::Divide(divisor),
            super::Conversion::Multiply(factor) => Self::Multiply(factor),
            super::Conversion::Round => Self::Round,
        }
    }
}
