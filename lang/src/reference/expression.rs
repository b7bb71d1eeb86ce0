//! The values of expressions and the truth of comparisons, as the language's manual states them.
//!
//! Nothing here calls the engine's arithmetic, comparison, widening or printing of values. A fault in
//! those therefore shows as a difference between the two evaluators. `None` is the undefined value.

use protocol::Value;

use crate::program::{Arithmetic, Comparison, Expression, MemberId, Relation, Subject};
use crate::{Type, limits};

/// Whether `comparison` is true, given how to `read` a member. An undefined side makes it false.
pub(super) fn is_true(comparison: &Comparison, read: &impl Fn(Subject, MemberId) -> Option<Value>) -> bool {
    let left = read(comparison.subject, comparison.member);
    let (Some(left), Some(right)) = (left, evaluate(&comparison.right, read)) else { return false };
    match comparison.relation {
        Relation::Equal => are_equal(&left, &right),
        Relation::Unequal => !are_equal(&left, &right),
        Relation::Less => is_less(&left, &right),
        Relation::AtMost => !is_less(&right, &left),
        Relation::Greater => is_less(&right, &left),
        Relation::AtLeast => !is_less(&left, &right),
    }
}

/// The value of `expression`, given how to `read` a member.
pub(super) fn evaluate(
    expression: &Expression,
    read: &impl Fn(Subject, MemberId) -> Option<Value>,
) -> Option<Value> {
    match expression {
        Expression::Literal(value) => Some(value.clone()),
        Expression::Member(subject, member) => read(*subject, *member),
        Expression::Tuple(parts) => {
            let mut values = Vec::new();
            for part in parts {
                values.push(evaluate(part, read)?);
            }
            Some(Value::Tuple(values.into()))
        }
        Expression::Negate(operand) => match evaluate(operand, read)? {
            Value::Integer(number) => integer(-i128::from(number)),
            other => float(-widened(&other)),
        },
        Expression::Binary(operator, operands) => {
            let [left, right] = &**operands;
            operate(*operator, &evaluate(left, read)?, &evaluate(right, read)?)
        }
    }
}

/// `value` as a member or parameter of type `target` holds it: an Integer widens to a Float.
pub(super) fn convert(value: Value, target: &Type) -> Value {
    match (value, target) {
        (Value::Integer(number), Type::Float) => Value::Float(number as f64),
        (value, _) => value,
    }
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
        _ => widened(left) < widened(right),
    }
}

fn operate(operator: Arithmetic, left: &Value, right: &Value) -> Option<Value> {
    match (left, right) {
        (Value::String(_), _) | (_, Value::String(_)) => {
            let joined = format!("{}{}", text(left), text(right));
            (joined.len() <= limits::TEXT_BYTES).then(|| Value::String(joined.into()))
        }
        (Value::Integer(left), Value::Integer(right)) => {
            // No operation on two 64-bit numbers overflows 128 bits, so the result is exact.
            let (left, right) = (i128::from(*left), i128::from(*right));
            integer(match operator {
                Arithmetic::Add => left + right,
                Arithmetic::Subtract => left - right,
                Arithmetic::Multiply => left * right,
                Arithmetic::Divide if right == 0 => return None,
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
