//! Holds, put-off calls and what is remembered, as they are stored.

use serde::{Deserialize, Serialize};

use crate::frozen::Value;
use crate::{Millis, Name};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Claims {
    pub holds: Vec<TimedCall>,
    pub put_off: Vec<TimedCall>,
    pub remembered: Vec<RememberedCall>,
    pub due: Option<Millis>,
    pub awaits_devices: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TimedCall {
    pub entity: Name,
    pub action: Name,
    pub arguments: Vec<Value>,
    pub rule: Name,
    pub place: u32,
    pub priority: u8,
    pub deadline: Millis,
    pub by: Option<Name>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RememberedCall {
    pub entity: Name,
    pub action: Name,
    pub rank: u8,
    pub arguments: Vec<Value>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Retry {
    pub entity: Name,
    pub due: Millis,
    pub earlier: u32,
    pub is_pending: bool,
}

/// The state of one entity of a `per` interface.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PerState {
    pub entity: Name,
    pub values: Vec<(Name, Option<Value>)>,
}
