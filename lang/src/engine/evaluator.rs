//! The half of the engine that each rule has to itself.

use std::sync::Arc;

use super::partial::Contribution;
use super::rule_state::RuleState;
use super::snapshot::{RunningWait, WorldSnapshot};
use super::world::World;
use crate::{Conjunction, Program};

/// Evaluates one rule against a [`World`], and keeps that rule's groups and waits.
pub struct Evaluator(pub(super) RuleState);

impl Evaluator {
    /// Finds the rule's actions. It must be called in each tick that [concerns](World::concerned_rules) the rule.
    pub fn evaluate(&mut self, world: &World) -> Contribution {
        self.0.evaluate(&world.context)
    }

    /// The rule's running waits, including those that have fired and whose comparison is still true.
    pub fn waits(&self, world: &World) -> Vec<RunningWait> {
        self.0.waits(&world.context)
    }
}

impl World {
    /// Makes the world that a snapshot shows, and an evaluator for each rule, in program order.
    ///
    /// A `for` test whose comparison is true, and which has no wait in the snapshot, begins one.
    pub fn restore(
        program: Arc<Program>,
        conjunction: Conjunction,
        snapshot: &WorldSnapshot,
    ) -> (Self, Vec<Evaluator>) {
        let (world, rule_states) = Self::restore_with_rule_states(program, conjunction, snapshot);
        (world, rule_states.into_iter().map(Evaluator).collect())
    }
}
