//! The stores, the deadlines, and the course of a round.
//!
//! There are two stores. `now` has the current values, and `before` has those of the previous tick. A test fires
//! on a difference between them.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use protocol::{Input, Millis, Name, Value};
use smallvec::SmallVec;

use super::arbiter::Arbiter;
use super::claims_snapshot::ClaimsSnapshot;
use super::context::TickContext;
use super::derived::DerivedValues;
use super::input::{self, InputError, KindCache};
use super::partial::{Contribution, Offer, PartialStore};
use super::per_entities::PerEntities;
use super::plan::Plan;
use super::profile::Evaluation;
use super::property::PropertyState;
use super::rule_state::RuleState;
use super::snapshot::{EntitySnapshot, RunningWait, WorldSnapshot};
use super::store::{Store, View};
use super::watch::Watchers;
use crate::program::{MemberId, Origin, Rule};
use crate::{Conjunction, HashSet, Kind, Program, Tick, Violation};

/// The claims that a cut round leaves get a round this much later, if none comes sooner.
const CLAIMS_DELAY_AFTER_CUT: Millis = 1_000;

/// The state of a running program, apart from what each rule's evaluator keeps.
///
/// A round starts with [`begin`](Self::begin). Then, for each tick, have the
/// [`concerned_rules`](Self::concerned_rules) evaluated, [`gather`](Self::gather) what they give in any
/// order, and [`conclude`](Self::conclude). After the last tick, see [`is_learning`](Self::is_learning).
pub struct World {
    pub(super) context: TickContext,
    pub(super) arbiter: Arbiter,
    kinds: KindCache,
    /// Finds the rules that a change concerns.
    watchers: Watchers,
    /// The members that some rule reads. An implicit event that is not among them is not stored.
    members_read: HashSet<MemberId>,
    /// The next deadline of each rule and property, by position.
    deadline_of: Vec<Option<Millis>>,
    /// The same deadlines in order of time, each with its rule's position.
    deadlines: BTreeSet<(Millis, usize)>,
    /// How many ticks the current round has had.
    ticks: u32,
    /// The join of what the rules have given in this tick.
    gathered: PartialStore,
    /// The positions of the rules that tried too many bindings in this tick.
    overruns: Vec<usize>,
    /// Properties give no actions, so they have no evaluators and the world evaluates them itself.
    pub(super) properties: Vec<PropertyState>,
    property_watchers: Watchers,
    /// The violations that began in this tick.
    new_violations: Vec<Violation>,
}

/// One thing that an input changed in `now`.
#[derive(Clone, Debug, PartialEq)]
pub enum Difference {
    /// The entity of this name appeared.
    Joined(Name),
    /// The entity of this name disappeared.
    Left(Name),
    /// A member took a new value.
    Value {
        /// The entity that has the member.
        entity: Name,
        /// The attribute or event.
        member: Name,
        /// The new value, or `None` if it became undefined.
        value: Option<Value>,
        /// Whether the value went into `before` too, so that it fires nothing.
        learnt: bool,
    },
}

impl World {
    /// Makes the world that a snapshot shows, and the state of each rule that acts.
    pub(super) fn restore_with_rule_states(
        program: Arc<Program>,
        conjunction: Conjunction,
        snapshot: &WorldSnapshot,
    ) -> (Self, Vec<RuleState>) {
        let plans: Vec<Plan> = program.rules.iter().map(|rule| Plan::new(rule, conjunction)).collect();
        let mut context = TickContext {
            store: Store::new(&program, plans.iter().flat_map(|plan| plan.indexed.iter().copied())),
            per_entities: PerEntities::new(&program, snapshot.per_state.clone().into_iter().collect()),
            derived: DerivedValues::new(&program),
            program: program.clone(),
            plans,
            time: snapshot.at,
            deadlines_held_at: None,
        };
        let mut kinds = KindCache::default();
        context.update(|store| snapshot.load_into(&program, &mut kinds, store));
        context.store.copy_now_to_before();
        let TickContext { program, plans, .. } = &context;

        let mut rule_states: Vec<_> = (0..plans.len()).map(|rule| RuleState::new(&context, rule)).collect();
        for wait in &snapshot.waits {
            if let Some(rule_state) = rule_states.get_mut(wait.rule) {
                rule_state.resume(&context, wait);
            }
        }
        let deadline_of: Vec<_> = rule_states.iter().map(RuleState::next_deadline).collect();
        let deadlines =
            deadline_of.iter().enumerate().filter_map(|(rule, deadline)| Some(((*deadline)?, rule)));
        let properties = rule_states.split_off(program.rule_count);
        let watchers = |positions: Range<usize>| {
            Watchers::new(positions.map(|rule| (rule, plans[rule].watches.as_slice())))
        };
        let mut world = Self {
            arbiter: snapshot.claims.load(&context),
            kinds,
            watchers: watchers(0..program.rule_count),
            members_read: program.rules.iter().flat_map(Rule::members_read).collect(),
            deadlines: deadlines.collect(),
            deadline_of,
            ticks: 0,
            gathered: PartialStore::default(),
            overruns: Vec::new(),
            properties: properties
                .into_iter()
                .map(|rule_state| PropertyState::new(&context, rule_state))
                .collect(),
            property_watchers: watchers(program.rule_count..plans.len()),
            new_violations: Vec::new(),
            context,
        };
        for rule_state in &mut rule_states {
            if world.context.program.rules[rule_state.rule].is_standing {
                world.gather(rule_state.evaluate(&world.context));
            }
        }
        world.arbiter.settle_claims_by(snapshot.at);
        (world, rule_states)
    }

    /// Takes a snapshot. Call it only between rounds, with the [`waits`](super::Evaluator::waits) of every
    /// evaluator.
    pub fn snapshot(&self, mut waits: Vec<RunningWait>) -> WorldSnapshot {
        waits.extend(self.property_waits());
        let TickContext { program, store, per_entities, .. } = &self.context;
        WorldSnapshot {
            at: self.context.due_through(),
            entities: store
                .present()
                .filter(|entity| !program.is_per_entity(&entity.name))
                .map(EntitySnapshot::of)
                .collect(),
            waits,
            per_state: per_entities.all_state(store).into_iter().collect(),
            claims: ClaimsSnapshot::of(&self.arbiter, &self.context),
        }
    }

    /// The running waits of the properties, which have no evaluators.
    pub fn property_waits(&self) -> impl Iterator<Item = RunningWait> {
        self.properties.iter().flat_map(|property| property.rule_state.waits(&self.context))
    }

    /// The current violations, sorted. One that held already when the world was restored is reported in no
    /// tick.
    pub fn violations(&self) -> Vec<Violation> {
        sorted(self.properties.iter().flat_map(|property| property.violations(&self.context)).collect())
    }

    /// The current violations, as a tick with the number 0.
    pub fn violations_as_tick(&self) -> Tick {
        Tick { at: self.context.time, violations: self.violations(), ..Tick::default() }
    }

    /// The violation, with the names that people know its entities by.
    pub fn display_violation(&self, violation: &Violation) -> Violation {
        let entities = violation.entities.iter().map(|entity| self.display_name(entity).clone());
        Violation { property: violation.property.clone(), entities: sorted(entities.collect()) }
    }

    /// What people call an entity: its `name` attribute, which follows a device's renames.
    pub fn display_name<'a>(&'a self, entity: &'a Name) -> &'a Name {
        self.context.display_name(entity)
    }

    /// The name of each present entity, and whether it is available.
    pub fn availability(&self) -> impl Iterator<Item = (&Name, bool)> {
        let offline = Some(&Value::Boolean(false));
        self.context
            .store
            .present()
            .map(move |entity| (&entity.name, entity.value(View::Now, MemberId::AVAILABLE) != offline))
    }

    /// The present entity whose own name or display name is `name`.
    pub fn entity_called(&self, name: &str) -> Option<&Name> {
        let own = self.context.store.find(name).map(|id| &self.context.store.entity(id).name);
        own.or_else(|| self.entities().find(|entity| self.display_name(entity) == name))
    }

    /// The names of the entities that are present.
    pub fn entities(&self) -> impl Iterator<Item = &Name> {
        self.context.store.present().map(|entity| &entity.name)
    }

    /// The interfaces and members of an entity, if it is present.
    pub fn kind_of(&self, entity: &str) -> Option<&Kind> {
        Some(&self.context.store.entity(self.context.store.find(entity)?).kind)
    }

    /// The entities of `per` interfaces that `entity` is in, such as its room and its floor.
    pub fn containers_of(&self, entity: &str) -> impl Iterator<Item = &Name> + use<'_> {
        self.context.store.find(entity).into_iter().flat_map(|id| self.context.per_entities.containers_of(id))
    }

    /// Drops the parts of `input` that would be refused. This serves for an input that was made for another
    /// program.
    pub fn valid_parts(&self, input: Input) -> Input {
        input::valid_parts(&self.context.program, &self.context.store, input)
    }

    /// Does nothing.
    #[doc(hidden)]
    #[deprecated(note = "this does nothing and never changed a result, so remove the call")]
    pub fn read_ahead<'a>(&mut self, _names: impl Iterator<Item = &'a Name>) {}

    /// The program that is running.
    pub fn program(&self) -> &Arc<Program> {
        &self.context.program
    }

    /// The time of the current round, or between rounds of the last one.
    pub fn time(&self) -> Millis {
        self.context.time
    }

    /// The value of a member in `now`, or `None` if it is undefined or there is no such member.
    pub fn value(&self, entity: &str, member: &str) -> Option<&Value> {
        self.context.value(entity, member)
    }

    /// The earliest time at which a wait or a hold ends, or something falls due.
    pub fn next_deadline(&self) -> Option<Millis> {
        self.deadlines
            .first()
            .map(|(deadline, _)| *deadline)
            .into_iter()
            .chain(self.arbiter.next_deadline())
            .min()
    }

    /// The next deadline, if it is at or before `at`. Its round comes before an input at `at`.
    pub fn deadline_by(&self, at: Millis) -> Option<Millis> {
        self.next_deadline().filter(|deadline| *deadline <= self.context.deadlines_held_at.unwrap_or(at))
    }

    /// Lets no wait fire until [`Self::release_deadlines`], so that late inputs can first end the waits that they
    /// would have ended. Call it between rounds.
    pub fn hold_deadlines(&mut self) {
        self.context.deadlines_held_at = Some(self.context.due_through());
    }

    /// Ends a hold. The deadlines that passed meanwhile fall in the next round, each wait firing once.
    pub fn release_deadlines(&mut self) {
        self.context.deadlines_held_at = None;
    }

    /// While deadlines are held, the time up to which they have had their rounds.
    pub fn deadlines_held_at(&self) -> Option<Millis> {
        self.context.deadlines_held_at
    }

    /// Starts a round. Deadlines up to `at` that have had no round of their own fall
    /// in this one, each wait firing once. A refused input changes nothing.
    pub fn begin(&mut self, at: Millis, input: Option<&Input>) -> Result<(), InputError> {
        if let Some(input) = input {
            input::apply(&mut self.context, &mut self.kinds, &mut self.arbiter, input)?;
        }
        self.context.time = self.context.time.max(at);
        self.ticks = 0;
        Ok(())
    }

    /// What the round's input changed. Call it before the round's first tick.
    pub fn differences(&self) -> impl Iterator<Item = Difference> {
        self.context.store.dirty.iter().map(|mark| {
            let entity = self.context.store.entity(mark.entity);
            let name = entity.name.clone();
            match mark.member {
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
        self.concerned(&self.watchers, 0..self.context.program.rule_count)
    }

    pub(super) fn concerned_properties(&self) -> SmallVec<[usize; 4]> {
        let positions = self.context.program.rule_count..self.context.plans.len();
        let mut concerned = self.concerned(&self.property_watchers, positions.clone());
        concerned.extend(
            positions
                .zip(&self.properties)
                .filter(|(_, property)| property.may_have_passed())
                .map(|(at, _)| at),
        );
        concerned.sort_unstable();
        concerned.dedup();
        concerned
    }

    fn concerned(&self, watchers: &Watchers, positions: Range<usize>) -> SmallVec<[usize; 4]> {
        let mut rules = watchers.concerned(&self.context.store);
        let due = self.deadlines.iter().take_while(|(deadline, _)| *deadline <= self.context.due_through());
        due.filter(|(_, rule)| positions.contains(rule)).for_each(|(_, rule)| rules.push(*rule));
        rules.sort_unstable();
        rules.dedup();
        rules
    }

    /// Joins what one rule gave into this tick's result, and notes the rule's next deadline.
    pub fn gather(&mut self, contribution: Contribution) {
        let Contribution { rule, store, claims, deadline, .. } = contribution;
        claims.into_iter().for_each(|(claim, change)| self.arbiter.claims.count(claim, change));
        self.schedule(rule, deadline);
        match store {
            Some(store) => self.gathered = std::mem::take(&mut self.gathered).join(store),
            None => self.overruns.push(rule),
        }
    }

    /// Ends the tick: evaluates the properties, resolves conflicts, and moves the stores on.
    pub fn conclude(&mut self) -> Tick {
        if !self.properties.is_empty() {
            for property in self.concerned_properties() {
                self.evaluate_property(property);
            }
        }
        self.finish_tick()
    }

    pub(super) fn evaluate_property(&mut self, position: usize) -> Evaluation {
        let property = &mut self.properties[position - self.context.program.rule_count];
        let result = property.evaluate(&self.context);
        let deadline = property.rule_state.next_deadline();
        self.schedule(position, deadline);
        self.overruns.extend(result.overran.then_some(position));
        let fired = !result.new_violations.is_empty();
        self.new_violations.extend(result.new_violations);
        Evaluation { bindings: result.bindings, fired }
    }

    /// Resolves the gathered actions, and prepares the stores for the next tick or the next round.
    pub(super) fn finish_tick(&mut self) -> Tick {
        self.ticks += 1;
        self.overruns.sort_unstable();
        self.overruns.dedup();
        let overruns =
            self.overruns.drain(..).map(|rule| self.context.program.rules[rule].name.clone()).collect();
        let violations = sorted(std::mem::take(&mut self.new_violations));
        let mut tick =
            Tick { at: self.context.time, number: self.ticks, overruns, violations, ..Tick::default() };
        let winners = self.arbiter.decide(&self.context, std::mem::take(&mut self.gathered), &mut tick);
        self.context.store.copy_now_to_before();
        self.context.store.clear_momentary();
        if tick.ends_round() {
            self.context.store.copy_now_to_before();
        }
        if !winners.is_empty() {
            self.carry_out(&winners, &tick);
        }
        if tick.ends_round() {
            self.context.store.learn();
            if !self.is_learning() {
                self.end_round();
            }
        }
        tick
    }

    /// Puts the state that the actions set into `now`, and their implicit events if another tick follows.
    fn carry_out(&mut self, winners: &[Offer], tick: &Tick) {
        self.context.update(|store| {
            for (Offer { entity, action, .. }, given) in winners.iter().zip(&tick.actions) {
                let kind = &store.entity(*entity).kind;
                let Some(slot) = kind.slot(*action) else { continue };
                if let Origin::SetterOf(state) = kind.members[slot].origin
                    && let Some(state_slot) = kind.slot(state)
                {
                    store.set(*entity, state_slot, Some(given.event()));
                }
                if self.members_read.contains(action) && !tick.ends_round() {
                    store.set(*entity, slot, Some(given.event()));
                }
            }
        });
    }

    /// Whether a round has just been cut whose last tick set state. That fires nothing, but waits and claims follow
    /// it. So have the concerned rules evaluated and gathered once more, and call [`Self::finish_learning`].
    pub fn is_learning(&self) -> bool {
        self.context.store.has_learnt && self.ticks > 0
    }

    /// Ends a round that [is learning](Self::is_learning).
    pub fn finish_learning(&mut self) {
        for property in self.concerned_properties() {
            self.evaluate_property(property);
        }
        self.new_violations.clear();
        self.context.store.copy_now_to_before();
        self.end_round();
    }

    fn end_round(&mut self) {
        self.properties.iter_mut().for_each(|property| property.end_round(&self.context));
        self.arbiter.settle_claims_by(self.context.time.saturating_add(CLAIMS_DELAY_AFTER_CUT));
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

    /// The former name of [`Self::snapshot`].
    #[deprecated(note = "renamed to `snapshot`")]
    pub fn image(&self, waits: Vec<RunningWait>) -> WorldSnapshot {
        self.snapshot(waits)
    }

    /// The former name of [`Self::violations_as_tick`].
    #[deprecated(note = "renamed to `violations_as_tick`")]
    pub fn standing(&self) -> Tick {
        self.violations_as_tick()
    }

    /// The former name of [`Self::valid_parts`].
    #[deprecated(note = "renamed to `valid_parts`")]
    pub fn salvage(&self, input: Input) -> Input {
        self.valid_parts(input)
    }
}

fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort_unstable();
    items.dedup();
    items
}
