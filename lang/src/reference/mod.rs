//! The reference evaluator: the semantics read literally, with whole stores, every binding and no index.
//!
//! The engine is tested against it, so it stays simple and shares no evaluation code with the engine.

mod expression;
mod partial;
mod store;
mod valuation;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub use partial::PartialStore;
use protocol::{Input, Millis, Value};
use store::Store;
use valuation::{Valuation, ViolatingBinding, WaitKey};

use crate::{Conjunction, Program, Tick, Violation};

/// When each running wait began, by the positions of its rule and test and by what it waits on.
type WaitStarts = BTreeMap<(usize, usize, WaitKey), Millis>;

/// Runs a program slowly and plainly. Its inputs must be valid.
#[derive(Clone)]
pub struct Reference {
    program: Arc<Program>,
    conjunction: Conjunction,
    before: Store,
    now: Store,
    waits: WaitStarts,
    /// The bindings that violate a property.
    violating: BTreeSet<ViolatingBinding>,
    /// When the previous tick was, apart from those in which deadlines were held.
    time: Millis,
    /// While this is true, no wait fires.
    pub holds_deadlines: bool,
}

impl Reference {
    /// Starts `program` at time 0, with its declared entities.
    pub fn new(program: Arc<Program>, conjunction: Conjunction) -> Self {
        let now = Store::declared(&program);
        let mut reference = Self {
            program,
            conjunction,
            before: now.clone(),
            now,
            waits: WaitStarts::new(),
            violating: BTreeSet::new(),
            time: 0,
            holds_deadlines: false,
        };
        reference.waits = reference.valuation(0).waits();
        reference.violating = reference.valuation(0).violating();
        reference
    }

    /// Lets time pass until `at`, and then takes `input`. Returns the ticks in which something happened.
    pub fn run(&mut self, at: Millis, input: Option<&Input>) -> Vec<Tick> {
        let mut ticks = Vec::new();
        while let Some(deadline) =
            self.next_deadline().filter(|deadline| *deadline <= at && !self.holds_deadlines)
        {
            ticks.extend(self.round(deadline, None));
        }
        ticks.extend(self.round(at, input));
        ticks
    }

    /// Runs one round at `at`, in which every deadline up to then falls.
    pub fn round(&mut self, at: Millis, input: Option<&Input>) -> Vec<Tick> {
        if let Some(input) = input {
            self.apply(input);
        }
        let mut ticks = Vec::new();
        for number in 1.. {
            let tick = self.tick(at, number);
            let last = tick.ends_round();
            ticks.extend(Some(tick).filter(|tick| !tick.is_quiet()));
            if last {
                break;
            }
        }
        self.before.clear_momentary();
        self.now.clear_momentary();
        self.violating = self.valuation(at).violating();
        ticks
    }

    /// The violations that hold between rounds.
    pub fn violations(&self) -> Vec<Violation> {
        self.describe(self.violating.iter())
    }

    fn describe<'a>(&self, violating: impl Iterator<Item = &'a ViolatingBinding>) -> Vec<Violation> {
        let violations = violating.map(|ViolatingBinding { property, side, environment }| {
            self.program.violation(*property, *side, |variable| environment[variable].clone())
        });
        violations.collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// The value of a member in `now`, if it is defined.
    pub fn value(&self, entity: &str, member: &str) -> Option<Value> {
        self.now.access(entity, member)
    }

    /// What each rule gives in the first tick after `input`.
    pub fn partial_stores(mut self, input: &Input) -> Vec<PartialStore> {
        self.apply(input);
        self.waits = self.valuation(self.time).waits();
        (0..self.program.rule_count).map(|rule| self.valuation(self.time).rule(rule)).collect()
    }

    fn tick(&mut self, at: Millis, number: u32) -> Tick {
        self.waits = self.valuation(at).waits();
        let joined =
            PartialStore::join_all((0..self.program.rule_count).map(|rule| self.valuation(at).rule(rule)));
        let (actions, conflicts) = joined.resolve(&self.program);
        let violating = self.valuation(at).violating();
        let violations = self.describe(violating.difference(&self.violating));
        self.violating = violating;
        if !self.holds_deadlines {
            self.time = at;
        }
        self.before = self.now.clone();
        self.now.clear_momentary();
        for action in &actions {
            self.now.update(
                &action.entity,
                &action.action,
                Some(&expression::implicit_event(&action.arguments)),
            );
        }
        Tick { at, number, actions, conflicts, overruns: Vec::new(), violations }
    }

    fn apply(&mut self, input: &Input) {
        match input {
            Input::Set(changes) => {
                for change in changes {
                    self.now.update(&change.entity, &change.member, change.value.as_ref());
                }
            }
            Input::Baseline(changes) => {
                for change in changes {
                    if self.now.is_momentary(&change.entity, &change.member) {
                        continue;
                    }
                    if self.now.access(&change.entity, &change.member).is_none() {
                        self.before.update(&change.entity, &change.member, change.value.as_ref());
                    }
                    self.now.update(&change.entity, &change.member, change.value.as_ref());
                }
            }
            Input::Join(arrivals) => {
                for arrival in arrivals {
                    if let Ok(kind) = self.program.kind(&arrival.interfaces) {
                        self.now.add(&arrival.entity, Arc::new(kind));
                    }
                    for (attribute, value) in &arrival.attributes {
                        self.now.update(&arrival.entity, attribute, value.as_ref());
                    }
                }
            }
            Input::Leave(entities) => entities.iter().for_each(|entity| self.now.remove(entity)),
        }
    }

    fn next_deadline(&self) -> Option<Millis> {
        let deadlines = self.waits.iter().filter_map(|((rule, test, _), since)| {
            let wait = self.program.rules[*rule].tests[*test].wait?;
            let reached = valuation::deadlines_reached(wait, self.time.saturating_sub(*since));
            Some(since + wait.length + if reached == 0 { 0 } else { reached * wait.every? })
        });
        deadlines.min()
    }

    fn valuation(&self, at: Millis) -> Valuation<'_> {
        let Self { program, conjunction, before, now, waits, time, .. } = self;
        let due_through = if self.holds_deadlines { *time } else { at };
        Valuation { program, conjunction: *conjunction, before, now, waits, previous: *time, at, due_through }
    }
}
