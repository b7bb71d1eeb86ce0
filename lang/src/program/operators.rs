//! The operators and functions, and what they give for defined values.

use std::cmp::Ordering;

use protocol::Value;

use crate::limits;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Relation {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Relation {
    pub(crate) const ALL: [Self; 6] =
        [Self::Equal, Self::Unequal, Self::Less, Self::AtMost, Self::Greater, Self::AtLeast];

    pub(crate) fn sign(self) -> &'static str {
        match self {
            Self::Equal => "=",
            Self::Unequal => "!=",
            Self::Less => "<",
            Self::AtMost => "<=",
            Self::Greater => ">",
            Self::AtLeast => ">=",
        }
    }

    /// What holds of two defined values when this does not.
    pub(crate) fn opposite(self) -> Self {
        match self {
            Self::Equal => Self::Unequal,
            Self::Unequal => Self::Equal,
            Self::Less => Self::AtLeast,
            Self::AtMost => Self::Greater,
            Self::Greater => Self::AtMost,
            Self::AtLeast => Self::Less,
        }
    }

    /// The words that go before a value in a sentence, such as "above ".
    pub(crate) fn in_words(self) -> &'static str {
        match self {
            Self::Equal => "",
            Self::Unequal => "other than ",
            Self::Less => "below ",
            Self::AtMost => "at most ",
            Self::Greater => "above ",
            Self::AtLeast => "at least ",
        }
    }

    pub(crate) fn holds(self, left: &Value, right: &Value) -> bool {
        let order = order(left, right);
        match self {
            Self::Equal => order.is_eq(),
            Self::Unequal => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::AtLeast => order.is_ge(),
        }
    }
}

fn order(left: &Value, right: &Value) -> Ordering {
    match (left, right) {
        (Value::Integer(left), Value::Float(right)) => (*left as f64).total_cmp(right),
        (Value::Float(left), Value::Integer(right)) => left.total_cmp(&(*right as f64)),
        (Value::Tuple(left), Value::Tuple(right)) => {
            let mut parts = left.iter().zip(right.iter()).map(|(left, right)| order(left, right));
            parts.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
        }
        _ => left.cmp(right),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Min,
    Max,
}

impl Arithmetic {
    pub(crate) fn sign(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Remainder => "%",
            Self::Min => "min",
            Self::Max => "max",
        }
    }

    pub(crate) fn apply(self, left: &Value, right: &Value) -> Option<Value> {
        match (left, right) {
            (Value::String(_), _) | (_, Value::String(_)) => {
                let text = as_text(left) + &as_text(right);
                (text.len() <= limits::TEXT_BYTES).then(|| Value::String(text.into()))
            }
            (Value::Integer(left), Value::Integer(right)) => match self {
                Self::Add => left.checked_add(*right),
                Self::Subtract => left.checked_sub(*right),
                Self::Multiply => left.checked_mul(*right),
                Self::Divide => left.checked_div(*right),
                // The result has the sign of the right side.
                Self::Remainder => (*right != 0).then(|| match left.wrapping_rem(*right) {
                    rest if rest != 0 && (rest < 0) != (*right < 0) => rest + right,
                    rest => rest,
                }),
                Self::Min => Some(*left.min(right)),
                Self::Max => Some(*left.max(right)),
            }
            .map(Value::Integer),
            _ => {
                let (left, right) = (left.as_float()?, right.as_float()?);
                Value::float(match self {
                    Self::Add => left + right,
                    Self::Subtract => left - right,
                    Self::Multiply => left * right,
                    Self::Divide => left / right,
                    Self::Remainder => return None,
                    Self::Min => left.min(right),
                    Self::Max => left.max(right),
                })
            }
        }
    }
}

fn as_text(value: &Value) -> String {
    match value {
        Value::String(text) => text.to_string(),
        other => other.to_string(),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Connective {
    And,
    Or,
}

impl Connective {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::And => "and",
            Self::Or => "or",
        }
    }
}

/// A function of one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Function {
    Not,
    Abs,
    /// It gives the nearest Integer.
    Round,
    /// It gives a Float with this many decimals.
    RoundTo(u32),
    /// The checker puts it around an Integer that is the alternative of a Float.
    Widen,
}

impl Function {
    pub(crate) fn apply(self, operand: &Value) -> Option<Value> {
        match (self, operand) {
            (Self::Not, _) => Some(Value::Boolean(*operand == Value::Boolean(false))),
            (Self::Abs, Value::Integer(number)) => number.checked_abs().map(Value::Integer),
            (Self::Abs, _) => Value::float(operand.as_float()?.abs()),
            (Self::Round, Value::Integer(_)) => Some(operand.clone()),
            (Self::Round, _) => {
                let whole = operand.as_float()?.round();
                (i64::MIN as f64..i64::MAX as f64).contains(&whole).then_some(Value::Integer(whole as i64))
            }
            (Self::RoundTo(decimals), _) => {
                let scale = 10_i64.pow(decimals);
                let scaled = Self::Round.apply(&Arithmetic::Multiply.apply(operand, &scale.into())?)?;
                Value::float(scaled.as_float()? / scale as f64)
            }
            (Self::Widen, _) => Value::float(operand.as_float()?),
        }
    }
}

/// What an aggregate makes of its range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AggregateFunction {
    Count,
    Sum,
    Average,
    Min,
    Max,
    List,
}

impl AggregateFunction {
    pub(crate) const ALL: [Self; 6] =
        [Self::Count, Self::Sum, Self::Average, Self::Min, Self::Max, Self::List];

    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Count => "count",
            Self::Sum => "sum",
            Self::Average => "avg",
            Self::Min => "min",
            Self::Max => "max",
            Self::List => "list",
        }
    }
}
