//! Keeps derived events, and the aggregates that they and the rules read, true to `now`.
//!
//! Each is one *step* in an order in which it comes after all that it reads. A change puts work on the steps that
//! depend on it, and doing a step can put work on later ones.

use std::collections::BTreeMap;
use std::time::Duration;

use super::aggregates::{AggregateIndex, BucketKey, FullEnvironment};
use super::profile::Cost;
use super::store::{EntityId, Store, View};
use super::watch::WatchTarget;
use crate::program::{DerivedEvent, InterfaceId, MemberId, Subject};
use crate::{HashMap, IndexSet, Program};

pub(super) struct DerivedValues {
    /// The index of each aggregate, by id.
    pub indexes: Vec<AggregateIndex>,
    /// The readers of each aggregate, by id. Only one in a derived event has any.
    readers: Vec<Readers>,
    steps: Vec<Step>,
    /// What depends on each member, or with `None` on an entity's joining and leaving.
    dependents: HashMap<(WatchTarget, Option<MemberId>), Vec<Dependent>>,
    /// The work on each step, by position. It is empty between updates.
    work: BTreeMap<usize, Work>,
    /// While there is a clock, each step's cost is added up.
    pub clock: Option<fn() -> Duration>,
    /// The costs since they were last taken, by step.
    costs: BTreeMap<usize, Cost>,
}

enum Step {
    Aggregate {
        id: usize,
        /// The step of the derived event that it stands in.
        event_step: Option<usize>,
    },
    Event {
        /// Its position in [`Program::derived`].
        position: usize,
        aggregates: Vec<usize>,
    },
}

#[derive(Clone, Copy, PartialEq)]
struct Dependent {
    step: usize,
    /// Whether the change concerns every entity of the step, and not only the one that changed.
    concerns_all: bool,
}

#[derive(Default)]
struct Work {
    entities: Vec<EntityId>,
    concerns_all: bool,
}

/// Which entities' derived event reads which bucket of one aggregate.
#[derive(Default)]
struct Readers {
    by_key: HashMap<BucketKey, IndexSet<EntityId>>,
    keys: HashMap<EntityId, BucketKey>,
}

impl DerivedValues {
    pub(super) fn new(program: &Program) -> Self {
        let mut aggregates: Vec<_> = program.aggregates().cloned().collect();
        aggregates.sort_by_key(|aggregate| aggregate.id);
        let mut values = Self {
            readers: aggregates.iter().map(|_| Readers::default()).collect(),
            indexes: aggregates
                .into_iter()
                .map(|aggregate| AggregateIndex::new(program, aggregate))
                .collect(),
            steps: Vec::new(),
            dependents: HashMap::default(),
            work: BTreeMap::new(),
            clock: None,
            costs: BTreeMap::new(),
        };
        for (position, DerivedEvent { interface, expression, .. }) in program.derived.iter().enumerate() {
            let aggregates: Vec<usize> = expression.aggregates().map(|aggregate| aggregate.id).collect();
            let event_step = Some(values.steps.len() + aggregates.len());
            aggregates.iter().for_each(|id| values.add_aggregate_step(*id, event_step));
            values.add_step(Step::Event { position, aggregates }, *interface, expression.reads());
        }
        for argument in program.rules.iter().flat_map(|rule| rule.arguments()) {
            argument.aggregates().for_each(|aggregate| values.add_aggregate_step(aggregate.id, None));
        }
        values
    }

    fn add_aggregate_step(&mut self, id: usize, event_step: Option<usize>) {
        let (index, own) = (&self.indexes[id], DerivedEvent::THIS);
        let reads = index.aggregate.element_reads().map(|member| (own, member)).chain(index.shared_reads());
        self.add_step(Step::Aggregate { id, event_step }, index.aggregate.interface, reads.collect());
    }

    /// The step is done for each entity of `interface`. In `reads`, a rule variable stands for that entity.
    fn add_step(&mut self, step: Step, interface: InterfaceId, reads: Vec<(Subject, MemberId)>) {
        let with_presence =
            reads.into_iter().flat_map(|(subject, member)| [(subject, Some(member)), (subject, None)]);
        for (subject, member) in with_presence.chain([(DerivedEvent::THIS, None)]) {
            let (target, concerns_all) = match subject {
                Subject::Variable(_) => (WatchTarget::Interface(interface), false),
                Subject::Entity(index) => (WatchTarget::Entity(EntityId(index as u32)), true),
            };
            let (dependents, dependent) = (
                self.dependents.entry((target, member)).or_default(),
                Dependent { step: self.steps.len(), concerns_all },
            );
            if dependents.last() != Some(&dependent) {
                dependents.push(dependent);
            }
        }
        self.steps.push(step);
    }

    /// Brings everything up to date with the dirty marks from `first_mark` on.
    pub(super) fn update(&mut self, program: &Program, store: &mut Store, mut first_mark: usize) {
        while !self.steps.is_empty() {
            self.note_marks(store, first_mark);
            first_mark = store.dirty.len();
            let Some((step, Work { mut entities, concerns_all })) = self.work.pop_first() else { return };
            if concerns_all {
                entities.extend(store.entities_of(match &self.steps[step] {
                    Step::Aggregate { id, .. } => self.indexes[*id].aggregate.interface,
                    Step::Event { position, .. } => program.derived[*position].interface,
                }));
            }
            entities.sort_unstable();
            entities.dedup();
            let (start, count) = (self.clock.map(|clock| clock()), entities.len() as u64);
            match self.steps[step] {
                Step::Aggregate { id, event_step } => self.update_aggregate(store, id, event_step, &entities),
                Step::Event { .. } => {
                    entities.into_iter().for_each(|entity| self.update_event(program, store, step, entity))
                }
            }
            if let Some((clock, start)) = self.clock.zip(start) {
                self.note_cost(step, count, store.dirty.len() - first_mark, clock().saturating_sub(start));
            }
        }
    }

    /// An aggregate's cost counts towards the derived event that it stands in.
    fn note_cost(&mut self, step: usize, entities: u64, changes: usize, time: Duration) {
        let (step, evaluations, bindings) = match self.steps[step] {
            Step::Aggregate { event_step: None, .. } => return,
            Step::Aggregate { event_step: Some(step), .. } => (step, 0, entities),
            Step::Event { .. } => (step, entities, 0),
        };
        self.costs.entry(step).or_default().add(Cost {
            evaluations,
            bindings,
            firings: changes as u64,
            time,
            is_property: false,
        });
    }

    /// Takes the costs, each with its derived event's position in [`Program::derived`].
    pub(super) fn take_costs(&mut self) -> impl Iterator<Item = (usize, Cost)> {
        std::mem::take(&mut self.costs).into_iter().filter_map(|(step, cost)| match self.steps[step] {
            Step::Event { position, .. } => Some((position, cost)),
            Step::Aggregate { .. } => None,
        })
    }

    fn note_marks(&mut self, store: &Store, first_mark: usize) {
        for mark in &store.dirty[first_mark..] {
            let dependents = WatchTarget::all_of(store, mark.entity)
                .filter_map(|target| self.dependents.get(&(target, mark.member)));
            for Dependent { step, concerns_all } in dependents.flatten() {
                let work = self.work.entry(*step).or_default();
                work.concerns_all |= concerns_all;
                work.entities.extend((!concerns_all).then_some(mark.entity));
            }
        }
    }

    fn update_aggregate(
        &mut self,
        store: &Store,
        id: usize,
        event_step: Option<usize>,
        elements: &[EntityId],
    ) {
        let mut changed = Vec::new();
        for element in elements {
            self.indexes[id].update(store, *element, |key| changed.push(key.clone()));
        }
        changed.sort_unstable();
        changed.dedup();
        if let Some(step) = event_step.filter(|_| !changed.is_empty()) {
            let readers = changed.iter().filter_map(|key| self.readers[id].by_key.get(key));
            self.work.entry(step).or_default().entities.extend(readers.flatten());
        }
    }

    fn update_event(&mut self, program: &Program, store: &mut Store, step: usize, entity: EntityId) {
        let Step::Event { position, aggregates } = &self.steps[step] else { return };
        let DerivedEvent { member, expression, .. } = &program.derived[*position];
        let is_present = store.entity(entity).is_present(View::Now);
        let environment = FullEnvironment {
            store,
            indexes: &self.indexes,
            binding: &[Some(entity)],
            element: None,
            time: 0,
        };
        for id in aggregates {
            self.readers[*id].set(entity, self.indexes[*id].key_for(environment).filter(|_| is_present));
        }
        if let Some(slot) = store.entity(entity).kind.slot(member.id).filter(|_| is_present) {
            let value = expression.value(&environment).and_then(|value| member.value_type.convert(&value));
            store.set(entity, slot, value);
        }
    }
}

impl Readers {
    fn set(&mut self, reader: EntityId, key: Option<BucketKey>) {
        if self.keys.get(&reader) == key.as_ref() {
            return;
        }
        if let Some(previous) = self.keys.remove(&reader)
            && let Some(readers) = self.by_key.get_mut(&previous)
            && readers.swap_remove(&reader)
            && readers.is_empty()
        {
            self.by_key.remove(&previous);
        }
        if let Some(key) = key {
            self.by_key.entry(key.clone()).or_default().insert(reader);
            self.keys.insert(reader, key);
        }
    }
}
