//! The small types that many answers share.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use utoipa::openapi::schema::{AnyOfBuilder, Array, Object, Type};
use utoipa::openapi::{Ref, RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

/// An entity's id, with the name that people know it by.
#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct NamedEntity {
    /// The entity's id.
    pub entity: String,
    /// Its `name` attribute, or else its id.
    pub name: String,
}

/// A time in RFC 3339, in UTC and with milliseconds.
#[derive(Serialize, Deserialize, ToSchema)]
#[schema(format = DateTime)]
pub(crate) struct Time(pub String);

impl Time {
    pub(super) fn from_unix_ms(unix_ms: i64) -> Self {
        Self(format!("{:.3}", jiff::Timestamp::from_millisecond(unix_ms).unwrap_or_default()))
    }
}

/// A value of the rule language, as JSON. utoipa would take a type called `Value` to mean any JSON.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct RuleValue(pub Json);

impl From<&protocol::Value> for RuleValue {
    fn from(value: &protocol::Value) -> Self {
        Self(lang::trace::to_json(value))
    }
}

impl From<Option<&protocol::Value>> for RuleValue {
    fn from(value: Option<&protocol::Value>) -> Self {
        value.map_or(Self(Json::Null), Self::from)
    }
}

impl fmt::Display for RuleValue {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

impl ToSchema for RuleValue {}

impl PartialSchema for RuleValue {
    fn schema() -> RefOr<Schema> {
        let any_of = AnyOfBuilder::new()
            .description(Some(
                "A value of the rule language. An undefined value is null, and a tuple is an array.",
            ))
            .item(Object::with_type(Type::Boolean))
            .item(Object::with_type(Type::Number))
            .item(Object::with_type(Type::String))
            .item(Object::with_type(Type::Null))
            .item(Array::new(Ref::from_schema_name(Self::name())));
        Schema::AnyOf(any_of.build()).into()
    }
}

/// Copies names into the plain strings that the answers hold.
pub(super) fn strings(names: &[protocol::Name]) -> Vec<String> {
    names.iter().map(ToString::to_string).collect()
}
