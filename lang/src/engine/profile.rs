//! What each rule costs.

use std::time::Duration;

use protocol::Name;

use crate::program::{DerivedEvent, Rule};
use crate::{IndexMap, Program};

/// Adds up what each rule and property costs, through
/// [`Engine::profiled_tick`](super::Engine::profiled_tick).
pub struct Profile {
    /// Gives the time since any fixed moment. The language has no clock of its own.
    clock: Box<dyn Fn() -> Duration>,
    /// The costs are kept by name, so that a profile can span changes of program.
    costs: IndexMap<Name, Cost>,
    /// The engine times derived events by itself, so their clock can hold no state.
    pub(super) derived_clock: Option<fn() -> Duration>,
    derived_costs: IndexMap<Name, Cost>,
}

/// What one rule or property has cost so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cost {
    /// Whether it is a property and not a rule.
    pub is_property: bool,
    /// The number of ticks that concerned it.
    pub evaluations: u64,
    /// The number of bindings that it tried.
    pub bindings: u64,
    /// The number of ticks in which it gave an action, or a violation of it began.
    pub firings: u64,
    /// The time spent evaluating it.
    pub time: Duration,
}

impl Cost {
    pub(super) fn add(&mut self, more: Self) {
        self.evaluations += more.evaluations;
        self.bindings += more.bindings;
        self.firings += more.firings;
        self.time += more.time;
    }
}

/// What one evaluation of a rule or property did.
pub(super) struct Evaluation {
    /// How many bindings it tried.
    pub bindings: u32,
    /// Whether it gave an action, or a violation began.
    pub fired: bool,
}

impl Profile {
    /// Makes an empty profile. `clock` gives the time since any fixed moment.
    pub fn new(clock: impl Fn() -> Duration + 'static) -> Self {
        Self {
            clock: Box::new(clock),
            costs: IndexMap::default(),
            derived_clock: None,
            derived_costs: IndexMap::default(),
        }
    }

    /// Makes an empty profile that measures derived events too, from the first profiled tick on.
    pub fn with_derived_events(clock: fn() -> Duration) -> Self {
        Self { derived_clock: Some(clock), ..Self::new(clock) }
    }

    /// The name, such as `Room.occupied`, and the cost of each derived event that has been computed.
    ///
    /// Its evaluations are the times that it was computed for an entity, its bindings are the elements that its
    /// aggregates took in, and its firings are the changes of its value.
    pub fn derived_costs(&self) -> impl Iterator<Item = (&Name, &Cost)> {
        self.derived_costs.iter()
    }

    pub(super) fn add_derived(&mut self, program: &Program, position: usize, cost: Cost) {
        let DerivedEvent { interface, member, .. } = &program.derived[position];
        let name = format!("{}.{}", program.schema.interface(*interface).name, member.name);
        self.derived_costs.entry(name.into()).or_default().add(cost);
    }

    /// Lists the rules and properties of `program`, including those that will never be evaluated.
    pub fn include(&mut self, program: &Program) {
        for rule in &program.rules {
            self.cost_of(rule);
        }
    }

    /// The name and cost of each rule and property, in the order first met.
    pub fn costs(&self) -> impl Iterator<Item = (&Name, &Cost)> {
        self.costs.iter()
    }

    /// Runs `evaluate`, and adds its time and counts to the cost of `rule`.
    pub(super) fn measure(&mut self, rule: &Rule, evaluate: impl FnOnce() -> Evaluation) {
        let start = (self.clock)();
        let Evaluation { bindings, fired } = evaluate();
        let time = (self.clock)().saturating_sub(start);
        self.cost_of(rule).add(Cost {
            evaluations: 1,
            bindings: bindings.into(),
            firings: fired.into(),
            time,
            is_property: false,
        });
    }

    fn cost_of(&mut self, rule: &Rule) -> &mut Cost {
        self.costs
            .entry(rule.name.clone())
            .or_insert(Cost { is_property: rule.is_property(), ..Cost::default() })
    }
}
