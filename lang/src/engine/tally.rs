//! The running result of an aggregate, to which values can be added and from which they can be removed.

use std::collections::BTreeMap;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Float, ToPrimitive};
use protocol::Value;

use crate::program::{Aggregate, AggregateFunction};
use crate::{Type, limits};

/// Every Float is a whole multiple of 2 to the power of minus this.
const FRACTION_BITS: i16 = 1075;

pub(super) struct Tally {
    count: usize,
    total: Total,
}

/// Sums are exact, so removing a value leaves no rounding error behind.
enum Total {
    Integers(i128),
    /// The sum in fixed point, with [`FRACTION_BITS`] after the point.
    Floats(BigInt),
    /// How often each value occurs.
    Sorted(BTreeMap<Value, usize>),
}

impl Tally {
    pub(super) fn new(aggregate: &Aggregate) -> Self {
        let total = match aggregate.function {
            AggregateFunction::Min | AggregateFunction::Max | AggregateFunction::List => {
                Total::Sorted(BTreeMap::new())
            }
            _ if aggregate.term_type == Type::Float => Total::Floats(BigInt::ZERO),
            _ => Total::Integers(0),
        };
        Self { count: 0, total }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub(super) fn add(&mut self, value: &Value) {
        self.count += 1;
        match (&mut self.total, value) {
            (Total::Integers(sum), Value::Integer(number)) => *sum += i128::from(*number),
            (Total::Floats(sum), Value::Float(number)) => *sum += to_fixed_point(*number),
            (Total::Sorted(values), _) => *values.entry(value.clone()).or_default() += 1,
            _ => {}
        }
    }

    /// Takes out a value that was added.
    pub(super) fn remove(&mut self, value: &Value) {
        self.count -= 1;
        match (&mut self.total, value) {
            (Total::Integers(sum), Value::Integer(number)) => *sum -= i128::from(*number),
            (Total::Floats(sum), Value::Float(number)) => *sum -= to_fixed_point(*number),
            (Total::Sorted(values), _) => match values.get_mut(value) {
                Some(count) if *count > 1 => *count -= 1,
                _ => _ = values.remove(value),
            },
            _ => {}
        }
    }

    pub(super) fn result(&self, function: AggregateFunction) -> Option<Value> {
        // The mean of nothing is not finite, and so undefined.
        let mean = |sum: f64| Value::float(sum / self.count as f64);
        match (&self.total, function) {
            (Total::Integers(sum), AggregateFunction::Average) => mean(*sum as f64),
            (Total::Integers(sum), _) => i64::try_from(*sum).ok().map(Value::Integer),
            (Total::Floats(sum), AggregateFunction::Average) => mean(nearest_float(sum)?),
            (Total::Floats(sum), _) => Value::float(nearest_float(sum)?),
            (Total::Sorted(values), AggregateFunction::Min) => values.keys().next().cloned(),
            (Total::Sorted(values), AggregateFunction::Max) => values.keys().next_back().cloned(),
            (Total::Sorted(values), _) => list(values),
        }
    }
}

fn to_fixed_point(number: f64) -> BigInt {
    let (mantissa, exponent, sign) = number.integer_decode();
    (BigInt::from(mantissa) * sign) << (exponent + FRACTION_BITS)
}

fn nearest_float(fixed_point: &BigInt) -> Option<f64> {
    BigRational::new_raw(fixed_point.clone(), BigInt::from(1) << FRACTION_BITS).to_f64()
}

fn list(values: &BTreeMap<Value, usize>) -> Option<Value> {
    let mut text = String::new();
    let repeated = values.iter().flat_map(|(value, count)| std::iter::repeat_n(value, *count));
    for (position, value) in repeated.enumerate() {
        let Value::String(item) = value else { return None };
        text.extend([if position == 0 { "" } else { ", " }, item]);
        if text.len() > limits::TEXT_BYTES {
            return None;
        }
    }
    Some(Value::String(text.into()))
}
