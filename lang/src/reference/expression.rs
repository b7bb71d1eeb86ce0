//! The values of expressions and the truth of comparisons, as the language's manual states them.
//!
//! Nothing here calls the engine's arithmetic, comparison, widening or printing of values. A fault in
//! those therefore shows as a difference between the two evaluators. `None` is the undefined value.

use num_rational::BigRational;
use num_traits::ToPrimitive;
use protocol::{Millis, Name, Value};

use super::store::Store;
use crate::program::{
    Aggregate, AggregateFunction, Arithmetic, Comparison, Connective, Expression, Function, MemberId,
    Relation, Subject,
};
use crate::{Program, Type, limits};

/// Everything that an expression can look at.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub program: &'a Program,
    pub store: &'a Store,
    /// The entity of each rule variable.
    pub environment: &'a [Option<Name>],
    /// The entity that the surrounding aggregate is looking at.
    pub element: Option<&'a Name>,
    pub at: Millis,
}

impl Context<'_> {
    pub(super) fn entity(self, subject: Subject) -> Option<Name> {
        match subject {
            Subject::Variable(variable) => self.environment[variable].clone(),
            Subject::Entity(index) => Some(self.program.entities[index].name.clone()),
        }
    }

    pub(super) fn read(self, subject: Subject, member: MemberId) -> Option<Value> {
        self.store.access(&self.entity(subject)?, self.program.schema.member_name(member))
    }

    /// An undefined side makes a comparison false.
    pub(super) fn all_true(self, comparisons: &[Comparison]) -> bool {
        comparisons.iter().all(|Comparison { subject, member, relation, right }| {
            compare(self.read(*subject, *member), *relation, self.evaluate(right)) == Some(true)
        })
    }

    pub(super) fn evaluate(self, expression: &Expression) -> Option<Value> {
        match expression {
            Expression::Literal(value) => Some(value.clone()),
            Expression::Member(subject, member) => self.read(*subject, *member),
            Expression::Element(member) => {
                self.store.access(self.element?, self.program.schema.member_name(*member))
            }
            Expression::Now => integer(i128::from(self.at / 1000)),
            Expression::Tuple(parts) => {
                let mut values = Vec::new();
                for part in parts {
                    values.push(self.evaluate(part)?);
                }
                Some(Value::Tuple(values.into()))
            }
            Expression::Negate(operand) => match self.evaluate(operand)? {
                Value::Integer(number) => integer(-i128::from(number)),
                other => float(-widened(&other)),
            },
            Expression::Binary(operator, operands) => {
                let [left, right] = &**operands;
                operate(*operator, &self.evaluate(left)?, &self.evaluate(right)?)
            }
            Expression::Compare(relation, sides) => {
                compare(self.evaluate(&sides[0]), *relation, self.evaluate(&sides[1])).map(Value::Boolean)
            }
            Expression::Logic(connective, sides) => {
                match (connective, self.truth(&sides[0]), self.truth(&sides[1])) {
                    (Connective::And, Some(false), _) | (Connective::And, _, Some(false)) => Some(false),
                    (Connective::Or, Some(true), _) | (Connective::Or, _, Some(true)) => Some(true),
                    (_, None, _) | (_, _, None) => None,
                    (_, both, _) => both,
                }
                .map(Value::Boolean)
            }
            Expression::Function(function, operand) => call(*function, self.evaluate(operand)?),
            Expression::Known(operand) => Some(Value::Boolean(self.evaluate(operand).is_some())),
            Expression::Otherwise(sides) => self.evaluate(&sides[0]).or(self.evaluate(&sides[1])),
            Expression::If(parts) if self.truth(&parts[0])? => self.evaluate(&parts[1]),
            Expression::If(parts) => self.evaluate(&parts[2]),
            Expression::Aggregate(aggregate) => self.aggregate(aggregate),
        }
    }

    fn truth(self, expression: &Expression) -> Option<bool> {
        Some(self.evaluate(expression)? == Value::Boolean(true))
    }

    fn aggregate(self, aggregate: &Aggregate) -> Option<Value> {
        let elements = self
            .store
            .entities_of(aggregate.interface)
            .map(|element| Context { element: Some(element), ..self });
        let passing = elements.filter(|context| {
            aggregate.filter.iter().all(|part| {
                let left = context.evaluate(&Expression::Element(part.member));
                compare(left, part.relation, context.evaluate(&part.right)) == Some(true)
            })
        });
        let values: Vec<Value> = passing.filter_map(|context| context.evaluate(&aggregate.term)).collect();
        let exact = |value: &Value| match value {
            Value::Integer(number) => Some(BigRational::from_integer((*number).into())),
            other => BigRational::from_float(widened(other)),
        };
        let sum = || values.iter().filter_map(exact).sum::<BigRational>();
        match aggregate.function {
            AggregateFunction::Count => integer(values.len() as i128),
            AggregateFunction::Sum if aggregate.term_type == Type::Integer => integer(sum().to_i128()?),
            AggregateFunction::Sum => float(sum().to_f64()?),
            AggregateFunction::Average if values.is_empty() => None,
            AggregateFunction::Average => float(sum().to_f64()? / values.len() as f64),
            AggregateFunction::Min => values.into_iter().reduce(|a, b| if is_less(&b, &a) { b } else { a }),
            AggregateFunction::Max => values.into_iter().reduce(|a, b| if is_less(&a, &b) { b } else { a }),
            AggregateFunction::List => {
                let mut texts: Vec<String> = values.iter().map(text).collect();
                texts.sort();
                string(texts.join(", "))
            }
        }
    }
}

fn compare(left: Option<Value>, relation: Relation, right: Option<Value>) -> Option<bool> {
    let (left, right) = (left?, right?);
    Some(match relation {
        Relation::Equal => are_equal(&left, &right),
        Relation::Unequal => !are_equal(&left, &right),
        Relation::Less => is_less(&left, &right),
        Relation::AtMost => !is_less(&right, &left),
        Relation::Greater => is_less(&right, &left),
        Relation::AtLeast => !is_less(&left, &right),
    })
}

fn call(function: Function, operand: Value) -> Option<Value> {
    match (function, &operand) {
        (Function::Not, _) => Some(Value::Boolean(operand != Value::Boolean(true))),
        (Function::Abs, Value::Integer(number)) => integer(i128::from(*number).abs()),
        (Function::Abs, _) => float(widened(&operand).max(-widened(&operand))),
        (Function::Round, Value::Integer(_)) => Some(operand),
        (Function::Round, _) => integer(BigRational::from_float(widened(&operand))?.round().to_i128()?),
        (Function::RoundTo(decimals), _) => {
            let scale = Value::Integer(10_i64.pow(decimals));
            let whole = call(Function::Round, operate(Arithmetic::Multiply, &operand, &scale)?)?;
            float(widened(&whole) / widened(&scale))
        }
        (Function::Widen, _) => float(widened(&operand)),
    }
}

/// The length of a wait such as `for 1m * r.linger`.
pub(super) fn scaled(length: Millis, factor: &Value) -> Option<Millis> {
    match call(Function::Round, operate(Arithmetic::Multiply, &integer(length.into())?, factor)?)? {
        Value::Integer(length @ 1..) => Some(length as Millis),
        _ => Some(1),
    }
}

fn string(text: String) -> Option<Value> {
    (text.len() <= limits::TEXT_BYTES).then(|| Value::String(text.into()))
}

/// The value of the implicit event of an action with these arguments.
pub(super) fn implicit_event(arguments: &[Value]) -> Value {
    match arguments.len() {
        0 => Value::Boolean(true),
        1 => arguments[0].clone(),
        _ => Value::Tuple(arguments.to_vec().into()),
    }
}

/// Whether two values are equal. Tuples compare element by element, and numbers after widening.
pub(super) fn are_equal(left: &Value, right: &Value) -> bool {
    match (left, right) {
        (Value::Boolean(left), Value::Boolean(right)) => left == right,
        (Value::String(left), Value::String(right)) => left == right,
        (Value::Tuple(left), Value::Tuple(right)) => {
            left.iter().zip(right.iter()).all(|(left, right)| are_equal(left, right))
        }
        _ => !is_less(left, right) && !is_less(right, left),
    }
}

fn is_less(left: &Value, right: &Value) -> bool {
    match (left, right) {
        (Value::Integer(left), Value::Integer(right)) => left < right,
        (Value::String(left), Value::String(right)) => left.chars().lt(right.chars()),
        _ => widened(left) < widened(right),
    }
}

fn operate(operator: Arithmetic, left: &Value, right: &Value) -> Option<Value> {
    match (left, right) {
        (Value::String(_), _) | (_, Value::String(_)) => string(text(left) + &text(right)),
        (Value::Integer(left), Value::Integer(right)) => {
            // No operation on two 64-bit numbers overflows 128 bits, so the result is exact.
            let (left, right) = (i128::from(*left), i128::from(*right));
            integer(match operator {
                Arithmetic::Add => left + right,
                Arithmetic::Subtract => left - right,
                Arithmetic::Multiply => left * right,
                Arithmetic::Divide | Arithmetic::Remainder if right == 0 => return None,
                Arithmetic::Remainder => (left % right + right) % right,
                Arithmetic::Divide => left.abs() / right.abs() * left.signum() * right.signum(),
                Arithmetic::Min if left < right => left,
                Arithmetic::Max if left > right => left,
                Arithmetic::Min | Arithmetic::Max => right,
            })
        }
        _ => {
            let (left, right) = (widened(left), widened(right));
            float(match operator {
                Arithmetic::Add => left + right,
                Arithmetic::Subtract => left - right,
                Arithmetic::Multiply => left * right,
                Arithmetic::Divide if right == 0.0 => return None,
                Arithmetic::Divide => left / right,
                Arithmetic::Remainder => unreachable!("the checker lets `%` take only Integers"),
                Arithmetic::Min if left < right => left,
                Arithmetic::Max if left > right => left,
                Arithmetic::Min | Arithmetic::Max => right,
            })
        }
    }
}

/// An exact result as an Integer, or undefined if it does not fit 64 bits.
fn integer(exact: i128) -> Option<Value> {
    i64::try_from(exact).ok().map(Value::Integer)
}

/// A result as a Float, or undefined if it is not finite. The language has no negative zero.
fn float(result: f64) -> Option<Value> {
    if result.is_nan() || result.is_infinite() {
        None
    } else if result == 0.0 {
        Some(Value::Float(0.0))
    } else {
        Some(Value::Float(result))
    }
}

fn widened(number: &Value) -> f64 {
    match number {
        Value::Integer(number) => *number as f64,
        Value::Float(number) => *number,
        other => unreachable!("the checker allows only a number here, not {other:?}"),
    }
}

/// What `+` joins: text as it is, and anything else as its literal would be written.
fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.to_string(),
        Value::Boolean(true) => "true".into(),
        Value::Boolean(false) => "false".into(),
        Value::Integer(number) => number.to_string(),
        Value::Float(number) => {
            let digits = number.to_string();
            if digits.contains('.') { digits } else { digits + ".0" }
        }
        Value::Tuple(_) => unreachable!("the checker does not let `+` join a tuple"),
    }
}
