//! What the rules read in a tick.

use std::sync::Arc;

use protocol::{Millis, Name, Value};

use super::derived::DerivedValues;
use super::per_entities::PerEntities;
use super::plan::Plan;
use super::store::{Store, View};
use crate::Program;

/// The part of the world that evaluating a rule reads. It does not change while rules are evaluated.
pub(super) struct TickContext {
    pub program: Arc<Program>,
    /// The plan of each rule and property, by position.
    pub plans: Vec<Plan>,
    pub store: Store,
    pub per_entities: PerEntities,
    pub derived: DerivedValues,
    /// The time of the current round, or between rounds of the last one.
    pub time: Millis,
    /// While deadlines are held, the time up to which they have had their rounds.
    pub deadlines_held_at: Option<Millis>,
}

impl TickContext {
    /// Lets `write` change `now`, and then brings the `per` entities and derived values up to date.
    pub(super) fn update(&mut self, write: impl FnOnce(&mut Store)) {
        let first_mark = self.store.dirty.len();
        write(&mut self.store);
        self.per_entities.update(&mut self.store, first_mark);
        self.derived.update(&self.program, &mut self.store, first_mark);
    }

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
