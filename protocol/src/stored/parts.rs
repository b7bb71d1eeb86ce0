//! Parts that both records and snapshots hold.

use serde::{Deserialize, Serialize};

use crate::frozen::{Arrival, Value};
use crate::{Millis, Name};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum WaitSubject {
    Entity(Name),
    Group(Option<Value>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Absences {
    pub values: Vec<AbsentValues>,
    pub waits: Vec<PausedWait>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AbsentValues {
    pub entity: Name,
    pub since: Millis,
    pub values: Vec<(Name, Value)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PausedWait {
    pub fingerprint: String,
    pub test: usize,
    pub subject: WaitSubject,
    pub since: Millis,
    pub paused_at: Millis,
    pub length: Option<Millis>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Listing {
    pub node: Name,
    pub arrival: Arrival,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DocumentEdit {
    pub collection: Name,
    pub key: Name,
    pub json: Option<Name>,
}
