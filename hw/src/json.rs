//! The JSON types in which devices' values travel.

/// A property's value, as zigbee2mqtt would write it.
pub type Json = serde_json::Value;

/// Property values by key.
pub type Properties = serde_json::Map<String, Json>;
