//! The stores, the deadlines, and the course of a round.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use protocol::{Input, Millis, Name, Value};
use smallvec::SmallVec;

use super::admit::{self, InputError, Kinds};
use super::context::TickContext;
use super::image::{EntityImage, Image, RunningWait};
use super::partial::{Contribution, PartialStore};
use super::plan::Plan;
use super::property::Property;
use super::rule_state::RuleState;
use super::store::{Store, View};
use super::watch::Watchers;
use crate::program::{MemberId, Rule};
use crate::{Conjunction, HashSet, Kind, Program, Tick, Violation};

/// A round is [`begin`](Self::begin), and then for each tick: have the
/// [`concerned_rules`](Self::concerned_rules) evaluated, [`gather`](Self::gather)
/// what they give in any order, and [`conclude`](Self::conclude).
pub struct World {
    pub(super) context: TickContext,
    kinds: Kinds,
    watchers: Watchers,
    /// An implicit event that is not among these is not worth storing.
    members_read: HashSet<MemberId>,
    /// Each rule's next deadline, by rule and by time.
    deadline_of: Vec<Option<Millis>>,
    deadlines: BTreeSet<(Millis, usize)>,
    ticks: u32,
    gathered: PartialStore,
    overruns: Vec<usize>,
    /// They give no actions and so have no actors.
    pub(super) properties: Vec<Property>,
    property_watchers: Watchers,
    begun: Vec<Violation>,
}

/// What an input did to `now`.
#[derive(Clone, Debug, PartialEq)]
pub enum Difference {
    Joined(Name),
    Left(Name),
    /// `learnt` values went into `before` too, so they fire nothing.
    Value {
        entity: Name,
        member: Name,
        value: Option<Value>,
        learnt: bool,
    },
}

impl World {
    pub(super) fn restore_with_rule_states(
        program: Arc<Program>,
        conjunction: Conjunction,
        image: &Image,
    ) -> (Self, Vec<RuleState>) {
        let plans: Vec<Plan> = program.rules.iter().map(|rule| Plan::new(rule, conjunction)).collect();
        let mut store = Store::new(&program, plans.iter().flat_map(|plan| plan.indexed.iter().copied()));
        let mut kinds = Kinds::default();
        image.fill(&program, &mut kinds, &mut store);
        let context = TickContext { program, plans, store, time: image.at };
        let TickContext { program, plans, .. } = &context;

        let mut rule_states: Vec<_> = (0..plans.len()).map(|rule| RuleState::new(&context, rule)).collect();
        for wait in &image.waits {
            if let Some(rule_state) = rule_states.get_mut(wait.rule) {
                rule_state.resume(&context, wait);
            }
        }
        let deadline_of: Vec<_> = rule_states.iter().map(RuleState::next_deadline).collect();
        let deadlines =
            deadline_of.iter().enumerate().filter_map(|(rule, deadline)| Some(((*deadline)?, rule)));
        let properties = rule_states.split_off(program.acting);
        let watchers = |positions: Range<usize>| {
            Watchers::new(positions.map(|rule| (rule, plans[rule].watches.as_slice())))
        };
        let world = Self {
            kinds,
            watchers: watchers(0..program.acting),
            members_read: program.rules.iter().flat_map(Rule::members_read).collect(),
            deadlines: deadlines.collect(),
            deadline_of,
            ticks: 0,
            gathered: PartialStore::default(),
            overruns: Vec::new(),
            properties: properties
                .into_iter()
                .map(|rule_state| Property::new(&context, rule_state))
                .collect(),
            property_watchers: watchers(program.acting..plans.len()),
            begun: Vec::new(),
            context,
        };
        (world, rule_states)
    }

    /// Ask between rounds, with what each [`Evaluator::waits`](super::Evaluator::waits) gives.
    pub fn image(&self, mut waits: Vec<RunningWait>) -> Image {
        waits.extend(self.properties.iter().flat_map(|property| property.rule_state.waits(&self.context)));
        Image {
            at: self.context.time,
            entities: self.context.store.present().map(EntityImage::of).collect(),
            waits,
        }
    }

    /// The violations that stand, sorted. Those that were so when the world was restored are in no tick.
    pub fn violations(&self) -> Vec<Violation> {
        sorted(self.properties.iter().flat_map(|property| property.violations(&self.context)).collect())
    }

    /// The violations that stand, as a tick with the number 0.
    pub fn standing(&self) -> Tick {
        Tick { at: self.context.time, violations: self.violations(), ..Tick::default() }
    }

    /// The violation, with the names that people know its entities by.
    pub fn display_violation(&self, violation: &Violation) -> Violation {
        let entities = violation.entities.iter().map(|entity| self.display_name(entity).clone());
        Violation { property: violation.property.clone(), entities: sorted(entities.collect()) }
    }

    /// What people call an entity: its `name`, which follows a device's renames.
    pub fn display_name<'a>(&'a self, entity: &'a Name) -> &'a Name {
        self.context.display_name(entity)
    }

    /// Each present entity, with whether it is available.
    pub fn availability(&self) -> impl Iterator<Item = (&Name, bool)> {
        let offline = Some(&Value::Boolean(false));
        self.context
            .store
            .present()
            .map(move |entity| (&entity.name, entity.value(View::Now, MemberId::AVAILABLE) != offline))
    }

    /// The present entity that has this name, as its own or as what people call it.
    pub fn entity_called(&self, name: &str) -> Option<&Name> {
        let own = self.context.store.find(name).map(|id| &self.context.store.entity(id).name);
        own.or_else(|| self.entities().find(|entity| self.display_name(entity) == name))
    }

    /// Those that are present.
    pub fn entities(&self) -> impl Iterator<Item = &Name> {
        self.context.store.present().map(|entity| &entity.name)
    }

    /// What a present entity is.
    pub fn kind_of(&self, entity: &str) -> Option<&Kind> {
        Some(&self.context.store.entity(self.context.store.find(entity)?).kind)
    }

    /// The parts of `input` that would not be refused, for one that was made for another program.
    pub fn salvage(&self, input: Input) -> Input {
        admit::salvage(&self.context.program, &self.context.store, input)
    }

    /// Does nothing.
    #[doc(hidden)]
    #[deprecated(note = "this does nothing and never changed a result, so remove the call")]
    pub fn read_ahead<'a>(&mut self, _names: impl Iterator<Item = &'a Name>) {}

    pub fn program(&self) -> &Arc<Program> {
        &self.context.program
    }

    /// When the last round was.
    pub fn time(&self) -> Millis {
        self.context.time
    }

    pub fn value(&self, entity: &str, member: &str) -> Option<&Value> {
        self.context.value(entity, member)
    }

    pub fn next_deadline(&self) -> Option<Millis> {
        self.deadlines.first().map(|(deadline, _)| *deadline)
    }

    /// The next deadline, if it is at or before `at`: its round comes before an input at `at`.
    pub fn deadline_by(&self, at: Millis) -> Option<Millis> {
        self.next_deadline().filter(|deadline| *deadline <= at)
    }

    /// Starts a round. Deadlines up to `at` that have had no round of their own fall
    /// in this one, each wait firing once. A refused input changes nothing.
    pub fn begin(&mut self, at: Millis, input: Option<&Input>) -> Result<(), InputError> {
        if let Some(input) = input {
            admit::admit(&self.context.program, &mut self.kinds, &mut self.context.store, input)?;
        }
        self.context.time = self.context.time.max(at);
        self.ticks = 0;
        Ok(())
    }

    /// What the input did. Ask before the round's first tick.
    pub fn differences(&self) -> impl Iterator<Item = Difference> {
        self.context.store.touched.iter().map(|touch| {
            let entity = self.context.store.entity(touch.entity);
            let name = entity.name.clone();
            match touch.member {
                None if entity.is_present(View::Now) => Difference::Joined(name),
                None => Difference::Left(name),
                Some(member) => {
                    let value = entity.value(View::Now, member);
                    let learnt = entity.value(View::Before, member) == value;
                    Difference::Value {
                        entity: name,
                        member: self.context.program.schema.member_name(member).clone(),
                        value: value.cloned(),
                        learnt,
                    }
                }
            }
        })
    }

    /// The positions of the rules that must be evaluated in this tick.
    pub fn concerned_rules(&self) -> SmallVec<[usize; 4]> {
        self.concerned(&self.watchers, 0..self.context.program.acting)
    }

    pub(super) fn concerned_properties(&self) -> SmallVec<[usize; 4]> {
        self.concerned(&self.property_watchers, self.context.program.acting..self.context.plans.len())
    }

    fn concerned(&self, watchers: &Watchers, positions: Range<usize>) -> SmallVec<[usize; 4]> {
        let mut rules = watchers.concerned(&self.context.store);
        let due = self.deadlines.iter().take_while(|(deadline, _)| *deadline <= self.context.time);
        due.filter(|(_, rule)| positions.contains(rule)).for_each(|(_, rule)| rules.push(*rule));
        rules.sort_unstable();
        rules.dedup();
        rules
    }

    pub fn gather(&mut self, contribution: Contribution) {
        let Contribution { rule, store, deadline, .. } = contribution;
        self.schedule(rule, deadline);
        match store {
            Some(store) => self.gathered = std::mem::take(&mut self.gathered).join(store),
            None => self.overruns.push(rule),
        }
    }

    /// Judges the properties, resolves the join, and moves the stores on to the next tick or the end of the round.
    pub fn conclude(&mut self) -> Tick {
        if !self.properties.is_empty() {
            for property in self.concerned_properties() {
                self.judge_property(property);
            }
        }
        self.move_on()
    }

    /// Gives how many bindings it tried, and whether a violation began.
    pub(super) fn judge_property(&mut self, position: usize) -> (u32, bool) {
        let property = &mut self.properties[position - self.context.program.acting];
        let verdict = property.judge(&self.context);
        let deadline = property.rule_state.next_deadline();
        self.schedule(position, deadline);
        self.overruns.extend(verdict.overran.then_some(position));
        let any = !verdict.begun.is_empty();
        self.begun.extend(verdict.begun);
        (verdict.bindings, any)
    }

    pub(super) fn move_on(&mut self) -> Tick {
        self.ticks += 1;
        self.overruns.sort_unstable();
        let overruns =
            self.overruns.drain(..).map(|rule| self.context.program.rules[rule].name.clone()).collect();
        let (delivered, conflicts) =
            std::mem::take(&mut self.gathered).resolve(&self.context.program, &self.context.store);
        self.context.store.settle();
        self.context.store.clear_momentary();
        let mut tick = Tick {
            at: self.context.time,
            number: self.ticks,
            actions: Vec::with_capacity(delivered.len()),
            conflicts,
            overruns,
            violations: Vec::new(),
        };
        for offer in &delivered {
            let action = offer.action(&self.context.program, &self.context.store);
            if self.members_read.contains(&offer.action)
                && let Some(slot) = self.context.store.entity(offer.entity).kind.slot(offer.action)
            {
                self.context.store.set(offer.entity, slot, Some(action.event()));
            }
            tick.actions.push(action);
        }
        if tick.ends_round() {
            self.context.store.clear_momentary();
            self.context.store.settle();
        }
        if !self.properties.is_empty() {
            tick.violations = sorted(std::mem::take(&mut self.begun));
            self.properties.iter_mut().for_each(|property| property.let_pass(&self.context));
        }
        tick
    }

    fn schedule(&mut self, rule: usize, deadline: Option<Millis>) {
        let previous = std::mem::replace(&mut self.deadline_of[rule], deadline);
        if previous != deadline {
            if let Some(previous) = previous {
                self.deadlines.remove(&(previous, rule));
            }
            self.deadlines.extend(deadline.map(|deadline| (deadline, rule)));
        }
    }
}

fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort_unstable();
    items.dedup();
    items
}
