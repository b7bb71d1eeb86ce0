//! The schema of [`lang::Drawing`], which serializes itself. A test holds real answers to this schema.

#![expect(dead_code, reason = "these types only describe JSON")]

use serde::Serialize;
use utoipa::ToSchema;

/// A rule or property, taken apart for drawing.
#[derive(Serialize, ToSchema)]
pub(super) struct RuleDrawing {
    name: String,
    /// Whether it is a `never` property.
    property: bool,
    /// Whether it is a rule with `keep`. Its `when` is then an `and` of nothing.
    standing: bool,
    priority: u8,
    file: String,
    /// The line on which it starts, from 1.
    line: usize,
    source: String,
    /// What its tests read.
    sensors: Vec<DrawnSubject>,
    each: Vec<DrawnTest>,
    tests: Vec<DrawnTest>,
    when: DrawnCondition,
    #[schema(required)]
    r#while: Option<DrawnCondition>,
    calls: Vec<DrawnCall>,
}

/// A declared entity, or a rule variable with its interface.
#[derive(Serialize, ToSchema)]
struct DrawnSubject {
    name: String,
    #[schema(required)]
    interface: Option<String>,
}

/// One test of a rule's conditions, or one `each`.
#[derive(Serialize, ToSchema)]
struct DrawnTest {
    /// Positions in the rule's `sensors`.
    sensors: Vec<usize>,
    text: String,
    /// Its filter, grouping and wait, in words.
    notes: Vec<String>,
}

/// A condition. A `test` is a position in the rule's `tests`.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(no_recursion)]
enum DrawnCondition {
    Test(usize),
    And(Vec<DrawnCondition>),
    Or(Vec<DrawnCondition>),
}

/// One call of a rule's `trigger` or `keep`.
#[derive(Serialize, ToSchema)]
struct DrawnCall {
    on: DrawnSubject,
    text: String,
    notes: Vec<String>,
}
