//! The JSON types in which devices' values travel.

/// A property's value, as zigbee2mqtt would write it.
pub type Json = serde_json::Value;

/// Property values by key.
pub type Properties = serde_json::Map<String, Json>;

/// A number as JSON, with no point if it is whole.
pub(crate) fn number(value: f64) -> Json {
    if value.fract() == 0.0 && value.abs() < 1e15 { (value as i64).into() } else { value.into() }
}

/// The nearest multiple of `step`, without the stray digits that multiplying by 0.1 leaves.
pub(crate) fn nearest_step(value: f64, step: f64) -> f64 {
    let nearest = ((value / step).round() * step * 1e9).round() / 1e9;
    if nearest.is_finite() { nearest } else { value }
}
