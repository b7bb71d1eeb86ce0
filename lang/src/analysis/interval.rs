//! The values that something can have, as far as comparisons with literals tell.

use protocol::Value;

/// A range of values. An end that is `None` is unbounded.
#[derive(Clone, Default)]
pub(super) struct Interval {
    pub low: Option<Endpoint>,
    pub high: Option<Endpoint>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Endpoint {
    pub value: Value,
    /// Whether the value itself is outside the interval.
    pub is_open: bool,
}

impl Interval {
    pub(super) fn only(value: &Value) -> Self {
        let end = Some(Endpoint { value: value.clone(), is_open: false });
        Self { low: end.clone(), high: end }
    }

    pub(super) fn is_everything(&self) -> bool {
        self.low.is_none() && self.high.is_none()
    }

    pub(super) fn is_disjoint_from(&self, other: &Self) -> bool {
        self.is_below(other) || other.is_below(self)
    }

    fn is_below(&self, other: &Self) -> bool {
        let (Some(high), Some(low)) = (&self.high, &other.low) else {
            return false;
        };
        high.value < low.value || high.value == low.value && (high.is_open || low.is_open)
    }
}
