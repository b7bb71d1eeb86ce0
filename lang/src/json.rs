//! Conversion between the language's values and JSON.

use protocol::Value;
use serde_json::{Value as Json, json};

/// Converts a JSON boolean, number or string to a value. Any other JSON gives `None`.
pub fn from_json(json: &Json) -> Option<Value> {
    match json {
        Json::Bool(truth) => Some(Value::Boolean(*truth)),
        Json::String(text) => Some(Value::String(text.into())),
        other => other.as_i64().map(Value::Integer).or_else(|| Value::float(other.as_f64()?)),
    }
}

/// Converts a value to JSON. A tuple becomes an array.
pub fn to_json(value: &Value) -> Json {
    match value {
        Value::Boolean(truth) => json!(truth),
        Value::Integer(number) => json!(number),
        Value::Float(number) => json!(number),
        Value::String(text) => json!(text),
        Value::Tuple(parts) => parts.iter().map(to_json).collect(),
    }
}
