//! What each rule costs.

use std::time::Duration;

use protocol::Name;

use crate::program::Rule;
use crate::{IndexMap, Program};

pub struct Profile {
    /// Time since any fixed moment. The language has no clock of its own.
    clock: Box<dyn Fn() -> Duration>,
    /// By name, so that it can span changes of program.
    costs: IndexMap<Name, Cost>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cost {
    pub is_property: bool,
    /// The ticks that concerned it.
    pub evaluations: u64,
    pub bindings: u64,
    /// The ticks in which it gave an action, or a violation began.
    pub firings: u64,
    pub time: Duration,
}

impl Profile {
    pub fn new(clock: impl Fn() -> Duration + 'static) -> Self {
        Self { clock: Box::new(clock), costs: IndexMap::default() }
    }

    /// Lists the rules and properties of `program`, also those that will never be evaluated.
    pub fn include(&mut self, program: &Program) {
        for rule in &program.rules {
            self.cost_of(rule);
        }
    }

    /// In the order first met.
    pub fn costs(&self) -> impl Iterator<Item = (&Name, &Cost)> {
        self.costs.iter()
    }

    /// `evaluate` gives how many bindings it tried, and whether the rule fired.
    pub(super) fn measure(&mut self, rule: &Rule, evaluate: impl FnOnce() -> (u32, bool)) {
        let start = (self.clock)();
        let (bindings, fired) = evaluate();
        let time = (self.clock)().saturating_sub(start);
        let cost = self.cost_of(rule);
        cost.evaluations += 1;
        cost.bindings += u64::from(bindings);
        cost.firings += u64::from(fired);
        cost.time += time;
    }

    fn cost_of(&mut self, rule: &Rule) -> &mut Cost {
        self.costs
            .entry(rule.name.clone())
            .or_insert(Cost { is_property: rule.is_property(), ..Cost::default() })
    }
}
