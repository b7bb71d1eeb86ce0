//! Expressions and comparisons, and how the engine and the analyses evaluate them.

use std::cmp::Ordering;

use protocol::Value;

use super::schema::MemberId;
use crate::limits;

/// What a test reads or a call acts on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Subject {
    /// The rule variable at this position in the rule.
    Variable(usize),
    /// The declared entity at this position in the program.
    Entity(usize),
}

impl Subject {
    pub(crate) fn variable(self) -> Option<usize> {
        match self {
            Self::Variable(variable) => Some(variable),
            Self::Entity(_) => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Expression {
    Literal(Value),
    Member(Subject, MemberId),
    Tuple(Vec<Expression>),
    Negate(Box<Expression>),
    Binary(Arithmetic, Box<[Expression; 2]>),
}

impl Expression {
    /// Evaluates the expression. `None` is the undefined value, both in the result and from `read`.
    pub(crate) fn value(&self, read: &impl Fn(Subject, MemberId) -> Option<Value>) -> Option<Value> {
        match self {
            Self::Literal(value) => Some(value.clone()),
            Self::Member(subject, member) => read(*subject, *member),
            Self::Tuple(parts) => {
                let parts: Option<Vec<Value>> = parts.iter().map(|part| part.value(read)).collect();
                Some(Value::Tuple(parts?.into()))
            }
            Self::Negate(operand) => Arithmetic::Subtract.apply(&Value::Integer(0), &operand.value(read)?),
            Self::Binary(operator, operands) => {
                operator.apply(&operands[0].value(read)?, &operands[1].value(read)?)
            }
        }
    }

    pub(crate) fn literals(&self) -> Vec<&Value> {
        match self {
            Self::Literal(value) => vec![value],
            Self::Member(..) => Vec::new(),
            Self::Tuple(parts) => parts.iter().flat_map(Self::literals).collect(),
            Self::Negate(operand) => operand.literals(),
            Self::Binary(_, operands) => operands.iter().flat_map(Self::literals).collect(),
        }
    }

    /// Every member that it reads, with repeats.
    pub(crate) fn reads(&self) -> Vec<(Subject, MemberId)> {
        match self {
            Self::Literal(_) => Vec::new(),
            Self::Member(subject, member) => vec![(*subject, *member)],
            Self::Tuple(parts) => parts.iter().flat_map(Self::reads).collect(),
            Self::Negate(operand) => operand.reads(),
            Self::Binary(_, operands) => operands.iter().flat_map(Self::reads).collect(),
        }
    }
}

/// The comparison `subject.member relation right`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Comparison {
    pub subject: Subject,
    pub member: MemberId,
    pub relation: Relation,
    pub right: Expression,
}

impl Comparison {
    pub(crate) fn is_true(&self, read: &impl Fn(Subject, MemberId) -> Option<Value>) -> bool {
        read(self.subject, self.member).is_some_and(|left| {
            self.right.value(read).is_some_and(|right| self.relation.holds(&left, &right))
        })
    }

    /// Its left side, and every member that its right side reads.
    pub(crate) fn reads(&self) -> Vec<(Subject, MemberId)> {
        let mut reads = vec![(self.subject, self.member)];
        reads.extend(self.right.reads());
        reads
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
