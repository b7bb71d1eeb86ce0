//! The incremental evaluator, on which everything runs. The cost of a tick grows with what changed, not with
//! the size of the building.
//!
//! It comes in two halves, so that actors can own them. The [`World`] holds the stores and drives rounds. An
//! [`Evaluator`] for each rule reads the world and gives a [`PartialStore`]. [`Engine`] puts the two
//! together.
//!
//! A change wakes only the rules that watch it (`watch`). It gives each of them a few *seeds*, which are
//! bindings of one rule variable under which a test may fire (`rule_state`). A search extends each seed
//! through the store's indexes (`search`), and checks it against the goals of the rule's plan (`plan`,
//! `matcher`). A standing rule keeps its claims up to date in the same way (`standing`).
//!
//! Before the rules look, `per_entities` and `derived` add what follows from a change. After them, the `arbiter`
//! weighs their offers against claims, holds and put-off calls.

mod aggregates;
mod arbiter;
mod binding;
mod claims;
mod claims_snapshot;
mod context;
mod control;
mod derived;
mod evaluator;
mod explain;
mod groups;
mod input;
mod matcher;
mod partial;
mod per_entities;
mod plan;
mod profile;
mod property;
mod put_off;
mod rule_state;
mod search;
mod seeds;
mod snapshot;
mod standing;
mod store;
mod tally;
mod test_state;
mod waits;
mod watch;
mod world;

use std::sync::Arc;

pub use claims_snapshot::{ClaimsSnapshot, RememberedCall, TimedCall};
pub use control::{Rank, StandingClaim};
pub use evaluator::Evaluator;
pub use explain::{BoundVariable, Check, Explanation, Part, Reading, Response, TickInspector};
pub use input::InputError;
pub use partial::{Contribution, PartialStore};
pub use per_entities::StateValues;
use profile::Evaluation;
pub use profile::{Cost, Profile};
use protocol::{Input, Millis};
pub use snapshot::{EntityRedefinition, EntitySnapshot, RunningWait, WaitsOn, WorldSnapshot};
pub use world::{Difference, World};

use crate::{Conjunction, Program, Tick};

/// Runs a program: a [`World`] together with the [`Evaluator`] of each rule.
pub struct Engine {
    world: World,
    evaluators: Vec<Evaluator>,
    conjunction: Conjunction,
}

impl Engine {
    /// Starts `program` at time 0, with its declared entities.
    pub fn new(program: Arc<Program>, conjunction: Conjunction) -> Self {
        let snapshot = WorldSnapshot::declared(&program, 0);
        Self::restore(program, conjunction, &snapshot)
    }

    /// Goes on from a snapshot, as [`World::restore`] does.
    pub fn restore(program: Arc<Program>, conjunction: Conjunction, snapshot: &WorldSnapshot) -> Self {
        let (world, evaluators) = World::restore(program, conjunction, snapshot);
        Self { world, evaluators, conjunction }
    }

    /// Takes a snapshot. Call it only between rounds.
    pub fn snapshot(&self) -> WorldSnapshot {
        self.world.snapshot(self.rule_waits().collect())
    }

    /// The running waits of all rules and properties.
    pub fn waits(&self) -> Vec<RunningWait> {
        self.rule_waits().chain(self.world.property_waits()).collect()
    }

    fn rule_waits(&self) -> impl Iterator<Item = RunningWait> {
        self.evaluators.iter().flat_map(|evaluator| evaluator.waits(&self.world))
    }

    /// Goes on at time `at`, with some entities under other names or interfaces.
    pub fn redefine_entities(&mut self, at: Millis, redefinitions: &[EntityRedefinition]) {
        let mut snapshot = WorldSnapshot { at, ..self.snapshot() };
        snapshot.redefine_entities(redefinitions);
        *self = Self::restore(self.world.program().clone(), self.conjunction, &snapshot);
    }

    /// Splits the engine into its world and the evaluator of each rule, in program order.
    pub fn into_parts(self) -> (World, Vec<Evaluator>) {
        (self.world, self.evaluators)
    }

    /// The stores and deadlines.
    pub fn world(&self) -> &World {
        &self.world
    }

    /// Does what [`World::hold_deadlines`] does.
    pub fn hold_deadlines(&mut self) {
        self.world.hold_deadlines();
    }

    /// Does what [`World::release_deadlines`] does.
    pub fn release_deadlines(&mut self) {
        self.world.release_deadlines();
    }

    /// Does what [`World::set_awaits_devices`] does.
    pub fn set_awaits_devices(&mut self, awaits: bool) {
        self.world.set_awaits_devices(awaits);
    }

    /// Starts a round, as [`World::begin`] does. Then call [`Self::tick`] until a tick ends it.
    pub fn begin(&mut self, at: Millis, input: Option<&Input>) -> Result<(), InputError> {
        self.world.begin(at, input)
    }

    /// Evaluates the rules that this tick concerns, and concludes it.
    pub fn tick(&mut self) -> Tick {
        self.evaluate();
        self.conclude()
    }

    fn conclude(&mut self) -> Tick {
        let tick = self.world.conclude();
        self.learn();
        tick
    }

    fn learn(&mut self) {
        if self.world.is_learning() {
            self.evaluate();
            self.world.finish_learning();
        }
    }

    fn evaluate(&mut self) {
        for rule in self.world.concerned_rules() {
            let contribution = self.evaluators[rule].evaluate(&self.world);
            self.world.gather(contribution);
        }
    }

    /// Does what [`Self::tick`] does, and adds what each rule and property cost to `profile`.
    pub fn profiled_tick(&mut self, profile: &mut Profile) -> Tick {
        let program = self.world.program().clone();
        for rule in self.world.concerned_rules() {
            profile.measure(&program.rules[rule], || {
                let contribution = self.evaluators[rule].evaluate(&self.world);
                let evaluation =
                    Evaluation { bindings: contribution.bindings, fired: contribution.has_fired() };
                self.world.gather(contribution);
                evaluation
            });
        }
        for property in self.world.concerned_properties() {
            profile.measure(&program.rules[property], || self.world.evaluate_property(property));
        }
        self.world.context.derived.clock = profile.derived_clock;
        let tick = self.world.finish_tick();
        self.learn();
        self.world
            .context
            .derived
            .take_costs()
            .for_each(|(position, cost)| profile.add_derived(&program, position, cost));
        tick
    }

    /// Runs one whole round, and returns the ticks in which something happened.
    pub fn round(&mut self, at: Millis, input: Option<&Input>) -> Result<Vec<Tick>, InputError> {
        self.round_by(at, input, Self::tick)
    }

    /// Does what [`Self::round`] does, but calls `tick` to take each tick.
    pub fn round_by(
        &mut self,
        at: Millis,
        input: Option<&Input>,
        mut tick: impl FnMut(&mut Self) -> Tick,
    ) -> Result<Vec<Tick>, InputError> {
        self.begin(at, input)?;
        let mut ticks = Vec::new();
        loop {
            let tick = tick(self);
            let last = tick.ends_round();
            ticks.extend(Some(tick).filter(|tick| !tick.is_quiet()));
            if last {
                return Ok(ticks);
            }
        }
    }

    /// Lets time pass until `at`, with a round at each deadline, and then takes `input`.
    pub fn run(&mut self, at: Millis, input: Option<&Input>) -> Result<Vec<Tick>, InputError> {
        self.run_by(at, input, Self::tick)
    }

    /// Does what [`Self::run`] does, but calls `tick` to take each tick.
    pub fn run_by(
        &mut self,
        at: Millis,
        input: Option<&Input>,
        mut tick: impl FnMut(&mut Self) -> Tick,
    ) -> Result<Vec<Tick>, InputError> {
        let mut ticks = Vec::new();
        while let Some(deadline) = self.world.deadline_by(at) {
            ticks.extend(self.round_by(deadline, None, &mut tick)?);
        }
        ticks.extend(self.round_by(at, input, tick)?);
        Ok(ticks)
    }

    /// The former name of [`Self::snapshot`].
    #[deprecated(note = "renamed to `snapshot`")]
    pub fn image(&self) -> WorldSnapshot {
        self.snapshot()
    }

    /// The former name of [`Self::redefine_entities`].
    #[deprecated(note = "renamed to `redefine_entities`")]
    pub fn recast(&mut self, at: Millis, redefinitions: &[EntityRedefinition]) {
        self.redefine_entities(at, redefinitions)
    }
}

/// The former name of [`WorldSnapshot`].
#[deprecated(note = "renamed to `WorldSnapshot`")]
pub type Image = WorldSnapshot;

/// The former name of [`EntitySnapshot`].
#[deprecated(note = "renamed to `EntitySnapshot`")]
pub type EntityImage = EntitySnapshot;

/// The former name of [`Explanation`].
#[deprecated(note = "renamed to `Explanation`")]
pub type Account = Explanation;

/// The former name of [`BoundVariable`].
#[deprecated(note = "renamed to `BoundVariable`")]
pub type Bound = BoundVariable;

/// The former name of [`TickInspector`].
#[deprecated(note = "renamed to `TickInspector`")]
pub type Probe<'a> = TickInspector<'a>;

/// The former name of [`EntityRedefinition`].
#[deprecated(note = "renamed to `EntityRedefinition`")]
pub type Recast = EntityRedefinition;
