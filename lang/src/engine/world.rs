//! The stores, the deadlines, and the course of a round.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use protocol::{Input, Millis, Name, Value};
use smallvec::SmallVec;

use super::admit::{self, InputError, Kinds};
use super::evaluator::{Contribution, Evaluator};
use super::image::{EntityImage, Image, RunningWait};
use super::partial::PartialStore;
use super::plan::Plan;
use super::property::Property;
use super::store::{Store, View};
use super::watch::Watchers;
use crate::program::{MemberId, Rule};
use crate::{Conjunction, HashSet, Kind, Program, Tick, Violation};

/// A round is [`begin`](Self::begin), and then for each tick: have the
/// [`concerned_rules`](Self::concerned_rules) evaluated, [`gather`](Self::gather)
/// what they give in any order, and [`conclude`](Self::conclude).
pub struct World {
    pub(super) program: Arc<Program>,
    pub(super) plans: Vec<Plan>,
    pub(super) store: Store,
    pub(super) time: Millis,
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
    /// The world that `image` shows, and an evaluator for each rule, in program order.
    /// A `for` whose comparison is true and which has no wait in the image begins one.
    pub fn restore(program: Arc<Program>, conjunction: Conjunction, image: &Image) -> (Self, Vec<Evaluator>) {
        let plans: Vec<Plan> = program.rules.iter().map(|rule| Plan::new(rule, conjunction)).collect();
        let mut store = Store::new(&program, plans.iter().flat_map(|plan| plan.indexed.iter().copied()));
        let mut kinds = Kinds::default();
        image.fill(&program, &mut kinds, &mut store);
        let mut world = Self {
            watchers: Watchers::new(&plans, 0..program.acting),
            property_watchers: Watchers::new(&plans, program.acting..plans.len()),
            members_read: program.rules.iter().flat_map(Rule::members_read).collect(),
            properties: Vec::new(),
            begun: Vec::new(),
            deadline_of: vec![None; plans.len()],
            deadlines: BTreeSet::new(),
            time: image.at,
            ticks: 0,
            gathered: PartialStore::default(),
            overruns: Vec::new(),
            program,
            plans,
            store,
            kinds,
        };
        let mut evaluators: Vec<_> =
            (0..world.plans.len()).map(|rule| Evaluator::new(&world, rule)).collect();
        for wait in &image.waits {
            if let Some(evaluator) = evaluators.get_mut(wait.rule) {
                evaluator.resume(&world, wait);
            }
        }
        for (rule, evaluator) in evaluators.iter().enumerate() {
            world.schedule(rule, evaluator.next_deadline());
        }
        let properties = evaluators.split_off(world.program.acting);
        world.properties = properties.into_iter().map(|evaluator| Property::new(&world, evaluator)).collect();
        (world, evaluators)
    }

    /// Ask between rounds, with what each [`Evaluator::waits`] gives.
    pub fn image(&self, mut waits: Vec<RunningWait>) -> Image {
        waits.extend(self.properties.iter().flat_map(|property| property.evaluator.waits(self)));
        Image { at: self.time, entities: self.store.present().map(EntityImage::of).collect(), waits }
    }

    /// The violations that stand, sorted. Those that were so when the world was restored are in no tick.
    pub fn violations(&self) -> Vec<Violation> {
        sorted(self.properties.iter().flat_map(|property| property.violations(self)).collect())
    }

    /// The violations that stand, as a tick with the number 0.
    pub fn standing(&self) -> Tick {
        Tick { at: self.time, violations: self.violations(), ..Tick::default() }
    }

    /// The violation, with the names that people know its entities by.
    pub fn display_violation(&self, violation: &Violation) -> Violation {
        let entities = violation.entities.iter().map(|entity| self.display_name(entity).clone());
        Violation { property: violation.property.clone(), entities: sorted(entities.collect()) }
    }

    /// What people call an entity: its `name`, which follows a device's renames.
    pub fn display_name<'a>(&'a self, entity: &'a Name) -> &'a Name {
        match self.value(entity, "name") {
            Some(Value::String(name)) => name,
            _ => entity,
        }
    }

    /// Each present entity, with whether it is available.
    pub fn availability(&self) -> impl Iterator<Item = (&Name, bool)> {
        let offline = Some(&Value::Boolean(false));
        self.store
            .present()
            .map(move |entity| (&entity.name, entity.value(View::Now, MemberId::AVAILABLE) != offline))
    }

    /// The present entity that has this name, as its own or as what people call it.
    pub fn entity_called(&self, name: &str) -> Option<&Name> {
        let own = self.store.find(name).map(|id| &self.store.entity(id).name);
        own.or_else(|| self.entities().find(|entity| self.display_name(entity) == name))
    }

    /// Those that are present.
    pub fn entities(&self) -> impl Iterator<Item = &Name> {
        self.store.present().map(|entity| &entity.name)
    }

    /// What a present entity is.
    pub fn kind_of(&self, entity: &str) -> Option<&Kind> {
        Some(&self.store.entity(self.store.find(entity)?).kind)
    }

    /// The parts of `input` that would not be refused, for one that was made for another program.
    pub fn salvage(&self, input: Input) -> Input {
        admit::salvage(&self.program, &self.store, input)
    }

    /// Does nothing.
    #[doc(hidden)]
    #[deprecated(note = "this does nothing and never changed a result, so remove the call")]
    pub fn read_ahead<'a>(&mut self, _names: impl Iterator<Item = &'a Name>) {}

    pub fn program(&self) -> &Arc<Program> {
        &self.program
    }

    /// When the last round was.
    pub fn time(&self) -> Millis {
        self.time
    }

    pub fn value(&self, entity: &str, member: &str) -> Option<&Value> {
        self.store.entity(self.store.find(entity)?).value(View::Now, self.program.schema.member_id(member)?)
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
            admit::admit(&self.program, &mut self.kinds, &mut self.store, input)?;
        }
        self.time = self.time.max(at);
        self.ticks = 0;
        Ok(())
    }

    /// What the input did. Ask before the round's first tick.
    pub fn differences(&self) -> impl Iterator<Item = Difference> {
        self.store.touched.iter().map(|touch| {
            let entity = self.store.entity(touch.entity);
            let name = entity.name.clone();
            match touch.member {
                None if entity.is_present(View::Now) => Difference::Joined(name),
                None => Difference::Left(name),
                Some(member) => {
                    let value = entity.value(View::Now, member);
                    let learnt = entity.value(View::Before, member) == value;
                    Difference::Value {
                        entity: name,
                        member: self.program.schema.member_name(member).clone(),
                        value: value.cloned(),
                        learnt,
                    }
                }
            }
        })
    }

    /// The positions of the rules that must be evaluated in this tick.
    pub fn concerned_rules(&self) -> SmallVec<[usize; 4]> {
        self.concerned(&self.watchers, 0..self.program.acting)
    }

    pub(super) fn concerned_properties(&self) -> SmallVec<[usize; 4]> {
        self.concerned(&self.property_watchers, self.program.acting..self.plans.len())
    }

    fn concerned(&self, watchers: &Watchers, positions: Range<usize>) -> SmallVec<[usize; 4]> {
        let mut rules = watchers.concerned(&self.store);
        let due = self.deadlines.iter().take_while(|(deadline, _)| *deadline <= self.time);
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
        let mut properties = std::mem::take(&mut self.properties);
        let property = &mut properties[position - self.program.acting];
        let verdict = property.judge(self);
        self.schedule(position, property.evaluator.next_deadline());
        self.properties = properties;
        self.overruns.extend(verdict.overran.then_some(position));
        let any = !verdict.begun.is_empty();
        self.begun.extend(verdict.begun);
        (verdict.bindings, any)
    }

    pub(super) fn move_on(&mut self) -> Tick {
        self.ticks += 1;
        self.overruns.sort_unstable();
        let overruns = self.overruns.drain(..).map(|rule| self.program.rules[rule].name.clone()).collect();
        let (delivered, conflicts) = std::mem::take(&mut self.gathered).resolve(&self.program, &self.store);
        self.store.settle();
        self.store.clear_momentary();
        let mut tick = Tick {
            at: self.time,
            number: self.ticks,
            actions: Vec::with_capacity(delivered.len()),
            conflicts,
            overruns,
            violations: Vec::new(),
        };
        for offer in &delivered {
            let action = offer.action(&self.program, &self.store);
            if self.members_read.contains(&offer.action)
                && let Some(slot) = self.store.entity(offer.entity).kind.slot(offer.action)
            {
                self.store.set(offer.entity, slot, Some(action.event()));
            }
            tick.actions.push(action);
        }
        if tick.ends_round() {
            self.store.clear_momentary();
            self.store.settle();
        }
        if !self.properties.is_empty() {
            tick.violations = sorted(std::mem::take(&mut self.begun));
            let mut properties = std::mem::take(&mut self.properties);
            properties.iter_mut().for_each(|property| property.let_pass(self));
            self.properties = properties;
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
