//! The frozen types that are both stored and sent.
//!
//! A frozen type never changes its fields or their order. An enum may gain a variant at its end, and that raises
//! the version of each format that holds it: [`stored::VERSION`](crate::stored::VERSION),
//! [`wire::VERSION`](crate::wire::VERSION) or both. The tests hold golden bytes for every variant.
//!
//! Each type mirrors the working type of the same name, which explains its fields.
#![allow(missing_docs, reason = "the working types explain the fields")]

mod convert;

use serde::{Deserialize, Serialize};

use crate::Name;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Value {
    Boolean(bool),
    Integer(i64),
    Float(f64),
    String(Name),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Change {
    pub entity: Name,
    pub member: Name,
    pub value: Option<Value>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Arrival {
    pub entity: Name,
    pub interfaces: Vec<Name>,
    pub attributes: Vec<(Name, Option<Value>)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Outcome {
    Done,
    Superseded,
    Expired,
    Failed(String),
}

/// One file of a program, as `lang::Source` has it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Source {
    pub name: String,
    pub text: String,
}

/// Format 2 added it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setter {
    pub action: Name,
    pub assignments: Vec<Assignment>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Assignment {
    pub entity: Name,
    pub member: Name,
    pub operand: Operand,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Operand {
    Constant(Value),
    Argument { position: usize, conversions: Vec<Conversion> },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Conversion {
    Negate,
    Divide(f64),
    Multiply(f64),
    Round,
}

/// Converts each item of a list between its working and its frozen type.
pub fn convert_all<From: Into<To>, To, List: FromIterator<To>>(
    items: impl IntoIterator<Item = From>,
) -> List {
    items.into_iter().map(Into::into).collect()
}
