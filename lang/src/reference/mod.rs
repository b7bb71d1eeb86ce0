//! The semantics read literally: whole stores, every binding, no index. It is
//! the yardstick for the engine, so it stays simple. Inputs must be valid.

mod expression;
mod partial;
mod store;
mod valuation;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub use partial::PartialStore;
use protocol::{Input, Millis, Value};
use store::Store;
use valuation::{Breach, Instant, Waiter};

use crate::{Conjunction, Program, Tick, Violation};

/// For each `for` test (rule, position) and what it waits on, since when that has been true.
type Waits = BTreeMap<(usize, usize, Waiter), Millis>;

#[derive(Clone)]
pub struct Reference {
    program: Arc<Program>,
    conjunction: Conjunction,
    before: Store,
    now: Store,
    waits: Waits,
    breaches: BTreeSet<Breach>,
    /// When the previous tick was.
    time: Millis,
}

impl Reference {
    pub fn new(program: Arc<Program>, conjunction: Conjunction) -> Self {
        let now = Store::declared(&program);
        let mut reference = Self {
            program,
            conjunction,
            before: now.clone(),
            now,
            waits: Waits::new(),
            breaches: BTreeSet::new(),
            time: 0,
        };
        reference.waits = reference.instant(0).waits();
        reference.breaches = reference.instant(0).breaches();
        reference
    }

    /// Lets time pass until `at`, then takes `input`. Gives the ticks that had actions.
    pub fn run(&mut self, at: Millis, input: Option<&Input>) -> Vec<Tick> {
        let mut ticks = Vec::new();
        while let Some(deadline) = self.next_deadline().filter(|deadline| *deadline <= at) {
            ticks.extend(self.round(deadline, None));
        }
        ticks.extend(self.round(at, input));
        ticks
    }

    /// One round at `at`, in which every deadline up to then falls.
    pub fn round(&mut self, at: Millis, input: Option<&Input>) -> Vec<Tick> {
        if let Some(input) = input {
            self.take(input);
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
        self.breaches = self.instant(at).breaches();
        ticks
    }

    /// Those that stand between rounds.
    pub fn violations(&self) -> Vec<Violation> {
        self.describe(self.breaches.iter())
    }

    fn describe<'a>(&self, breaches: impl Iterator<Item = &'a Breach>) -> Vec<Violation> {
        let violations = breaches.map(|(property, side, environment)| {
            self.program.violation(*property, *side, |variable| environment[variable].clone())
        });
        violations.collect::<BTreeSet<_>>().into_iter().collect()
    }

    pub fn value(&self, entity: &str, member: &str) -> Option<Value> {
        self.now.access(entity, member)
    }

    /// What each rule gives in the first tick after `input`.
    pub fn partial_stores(mut self, input: &Input) -> Vec<PartialStore> {
        self.take(input);
        self.waits = self.instant(self.time).waits();
        (0..self.program.acting).map(|rule| self.instant(self.time).rule(rule)).collect()
    }

    fn tick(&mut self, at: Millis, number: u32) -> Tick {
        self.waits = self.instant(at).waits();
        let joined = PartialStore::join_all((0..self.program.acting).map(|rule| self.instant(at).rule(rule)));
        let (actions, conflicts) = joined.resolve(&self.program);
        let breaches = self.instant(at).breaches();
        let violations = self.describe(breaches.difference(&self.breaches));
        self.breaches = breaches;
        self.time = at;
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

    fn take(&mut self, input: &Input) {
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
            let reached = valuation::deadlines_reached(wait, self.time - since);
            Some(since + wait.length + if reached == 0 { 0 } else { reached * wait.every? })
        });
        deadlines.min()
    }

    fn instant(&self, at: Millis) -> Instant<'_> {
        let Self { program, conjunction, before, now, waits, time, .. } = self;
        Instant { program, conjunction: *conjunction, before, now, waits, previous: *time, at }
    }
}
