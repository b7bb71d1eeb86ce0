//! The values that something can have, as far as comparisons with literals tell.

use protocol::Value;

/// Each end with whether it is left out.
#[derive(Clone, Default)]
pub(super) struct Interval {
    pub low: Option<(Value, bool)>,
    pub high: Option<(Value, bool)>,
}

impl Interval {
    pub(super) fn only(value: &Value) -> Self {
        Self { low: Some((value.clone(), false)), high: Some((value.clone(), false)) }
    }

    pub(super) fn is_everything(&self) -> bool {
        self.low.is_none() && self.high.is_none()
    }

    pub(super) fn misses(&self, other: &Self) -> bool {
        self.is_below(other) || other.is_below(self)
    }

    fn is_below(&self, other: &Self) -> bool {
        let (Some((high, is_open)), Some((low, is_open_too))) = (&self.high, &other.low) else {
            return false;
        };
        high < low || high == low && (*is_open || *is_open_too)
    }
}
