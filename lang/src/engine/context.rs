//! What the rules read in a tick.

use std::sync::Arc;

use protocol::{Millis, Name, Value};

use super::plan::Plan;
use super::store::{Store, View};
use crate::Program;

/// The part of the world that evaluating a rule reads. It does not change while rules are evaluated.
pub(super) struct TickContext {
    pub program: Arc<Program>,
    /// The plan of each rule and property, by position.
    pub plans: Vec<Plan>,
    pub store: Store,
    /// The time of the current round, or between rounds of the last one.
    pub time: Millis,
    /// While deadlines are held, the time up to which they have had their rounds.
    pub deadlines_held_at: Option<Millis>,
}

impl TickContext {
    /// No deadline after this time falls in the current round.
    pub(super) fn due_through(&self) -> Millis {
        self.deadlines_held_at.unwrap_or(self.time)
    }

    pub(super) fn value(&self, entity: &str, member: &str) -> Option<&Value> {
        self.store.entity(self.store.find(entity)?).value(View::Now, self.program.schema.member_id(member)?)
    }

    pub(super) fn display_name<'a>(&'a self, entity: &'a Name) -> &'a Name {
        match self.value(entity, "name") {
            Some(Value::String(name)) => name,
            _ => entity,
        }
    }
}
