//! Random choices and values.

use std::sync::Arc;

use fastrand::Rng;
use protocol::Value;

use crate::Type;

/// The numbers that a case draws from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Numbers {
    /// A few small positive numbers, so that values are often equal.
    Small,
    /// Also zero, negative numbers, and those at which arithmetic overflows or widening rounds.
    Extreme,
}

/// The first Integer that no Float equals. It widens to the Integer below it.
const INEXACT: i64 = (1 << 53) + 1;

const EXTREME_INTEGERS: [i64; 10] = [0, 0, -1, -1, -7, 7, INEXACT - 1, INEXACT, i64::MIN, i64::MAX];
const EXTREME_FLOATS: [f64; 9] =
    [0.0, 0.0, -1.0, -2.5, 0.1, 1e-300, INEXACT as f64, i64::MAX as f64, f64::MAX];

pub(super) fn pick<T: Clone>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())].clone()
}

pub(super) fn value(rng: &mut Rng, numbers: Numbers, of: &Type) -> Value {
    let is_extreme = numbers == Numbers::Extreme && rng.u8(..3) > 0;
    match of {
        Type::Boolean => Value::Boolean(rng.bool()),
        Type::Integer if is_extreme => Value::Integer(pick(rng, &EXTREME_INTEGERS)),
        Type::Integer => Value::Integer(pick(rng, &[1, 1, 1, 1, 2, 2, 2, 3])),
        Type::Float if is_extreme => Value::Float(pick(rng, &EXTREME_FLOATS)),
        Type::Float => Value::Float(pick(rng, &[0.5, 1.0, 2.0])),
        Type::String => pick(rng, &["a", "b"]).into(),
        Type::Tuple(parts) => {
            Value::Tuple(Arc::new(parts.iter().map(|part| value(rng, numbers, part)).collect()))
        }
    }
}
