//! The reference evaluator: the semantics read literally, with whole stores, every binding and no index.
//!
//! The engine is tested against it, so it stays simple and shares no evaluation code with the engine.

mod computed;
mod expression;
mod partial;
mod priorities;
mod store;
mod valuation;

use std::collections::BTreeSet;
use std::sync::Arc;

pub use partial::PartialStore;
use partial::{ActionTarget, Proposal};
use priorities::{Priorities, Situation};
use protocol::{Act, Change, Input, Millis, Value};
use store::Store;
use valuation::{Valuation, ViolatingBinding, Waits};

use crate::program::Timing;
use crate::{Conjunction, MANUAL_PRIORITY, Program, Role, Tick, Violation};

/// Runs a program slowly and plainly. Its inputs must be valid.
#[derive(Clone)]
pub struct Reference {
    program: Arc<Program>,
    conjunction: Conjunction,
    before: Store,
    now: Store,
    /// The entities of `per` interfaces that have left.
    departed: Store,
    waits: Waits,
    priorities: Priorities,
    /// When the round at the start, or the one after a cut, is due.
    next_round: Option<Millis>,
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
            departed: Store::default(),
            waits: Waits::new(),
            priorities: Priorities::default(),
            next_round: Some(0),
            violating: BTreeSet::new(),
            time: 0,
            holds_deadlines: false,
        };
        reference.learn(0);
        reference.violating = reference.valuation(0).violating();
        reference
    }

    /// Lets time pass until `at`, and then takes `input`. Returns the ticks in which something happened.
    pub fn run(&mut self, at: Millis, input: Option<&Input>) -> Vec<Tick> {
        let mut ticks = Vec::new();
        while let Some(deadline) = self
            .next_deadline()
            .filter(|deadline| *deadline <= if self.holds_deadlines { self.time } else { at })
        {
            ticks.extend(self.round(deadline, None));
        }
        ticks.extend(self.round(at, input));
        ticks
    }

    /// Runs one round at `at`, in which every deadline up to then falls.
    pub fn round(&mut self, at: Millis, input: Option<&Input>) -> Vec<Tick> {
        if let Some(input) = input {
            self.apply(at, input);
        }
        let mut manual = if let Some(Input::Act(act)) = input { self.manual_offer(act) } else { None };
        let mut ticks = Vec::new();
        for number in 1.. {
            let tick = self.tick(at, number, manual.take());
            self.next_round = tick.is_loop().then_some(at + 1000);
            let last = tick.ends_round();
            ticks.extend(Some(tick).filter(|tick| !tick.is_quiet()));
            if last {
                break;
            }
        }
        self.now.clear_momentary();
        self.learn(at);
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
        self.apply(self.time, input);
        self.waits = self.valuation(self.time).waits();
        (0..self.program.rule_count).map(|rule| self.valuation(self.time).rule(rule)).collect()
    }

    fn tick(&mut self, at: Millis, number: u32, manual: Option<(ActionTarget, Proposal)>) -> Tick {
        self.waits = self.valuation(at).waits();
        let [mut given, claims] = [false, true].map(|is_standing| {
            let rules = (0..self.program.rule_count)
                .filter(|rule| self.program.rules[*rule].is_standing == is_standing);
            PartialStore::join_all(rules.map(|rule| self.valuation(at).rule(rule))).into_pairs()
        });
        given.extend(manual);
        let violating = self.valuation(at).violating();
        let mut tick = Tick {
            at,
            number,
            violations: self.describe(violating.difference(&self.violating)),
            ..Tick::default()
        };
        self.violating = violating;
        if !self.holds_deadlines {
            self.time = at;
        }
        let situation = Situation {
            program: &self.program,
            before: &self.before,
            now: &self.now,
            due_through: self.time,
        };
        self.priorities.decide(&situation, claims, given, &mut tick);
        self.before = self.now.clone();
        self.now.clear_momentary();
        for action in &tick.actions {
            let event = expression::implicit_event(&action.arguments);
            self.now.update(&action.entity, &action.action, Some(&event));
            if self.now.member(&action.entity, &action.action).is_some_and(|member| member.is_state_setter())
            {
                self.now.update(&action.entity, &action.action["set_".len()..].into(), Some(&event));
            }
        }
        computed::complete(&self.program, &mut self.now, &mut self.departed);
        tick
    }

    /// Makes `before` what `now` is, and lets waits begin and end by it.
    fn learn(&mut self, at: Millis) {
        computed::complete(&self.program, &mut self.now, &mut self.departed);
        self.before = self.now.clone();
        self.waits = self.valuation(at).waits();
    }

    fn manual_offer(
        &self,
        Act { entity, action, arguments, hold, .. }: &Act,
    ) -> Option<(ActionTarget, Proposal)> {
        let Role::Action { cumulative, parameters } = &self.now.member(entity, action)?.role else {
            return None;
        };
        let arguments =
            arguments.iter().zip(parameters).map(|(value, of)| store::convert(value.clone(), of)).collect();
        let timing = hold.map_or(Timing::AtOnce, Timing::Hold);
        Some((
            ActionTarget { entity: entity.clone(), action: action.clone(), cumulative: *cumulative },
            Proposal { rule: None, arguments, place: 0, priority: MANUAL_PRIORITY, timing },
        ))
    }

    fn set<'a>(&mut self, changes: impl IntoIterator<Item = &'a Change>) {
        changes
            .into_iter()
            .for_each(|change| self.now.update(&change.entity, &change.member, change.value.as_ref()));
    }

    fn apply(&mut self, at: Millis, input: &Input) {
        match input {
            Input::Set(changes) => self.set(changes),
            Input::Baseline(changes) => {
                let held =
                    changes.iter().filter(|change| !self.now.is_momentary(&change.entity, &change.member));
                let (learnt, rest): (Vec<_>, Vec<_>) =
                    held.partition(|change| self.now.access(&change.entity, &change.member).is_none());
                self.set(learnt);
                self.learn(at);
                self.set(rest);
            }
            Input::Act(_) => {}
            Input::Release(entity) => self.priorities.holds.retain(|target, _| target.entity != *entity),
            Input::Again(entity) => self.priorities.remembered.retain(|target, _| target.entity != *entity),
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
        computed::complete(&self.program, &mut self.now, &mut self.departed);
    }

    fn next_deadline(&self) -> Option<Millis> {
        let deadlines = self.waits.values().filter_map(|(since, wait)| {
            let reached = valuation::deadlines_reached(*wait, self.time.saturating_sub(*since));
            Some(since + wait.length + if reached == 0 { 0 } else { reached * wait.every? })
        });
        deadlines.chain(self.priorities.deadlines()).chain(self.next_round).min()
    }

    fn valuation(&self, at: Millis) -> Valuation<'_> {
        let Self { program, conjunction, before, now, waits, time, .. } = self;
        let due_through = if self.holds_deadlines { *time } else { at };
        Valuation { program, conjunction: *conjunction, before, now, waits, previous: *time, at, due_through }
    }
}
