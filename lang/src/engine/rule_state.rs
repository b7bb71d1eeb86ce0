//! One rule: its memory of groups and waits, and the seeds that a tick gives it.

use protocol::Millis;
use smallvec::{SmallVec, smallvec};

use super::context::TickContext;
use super::groups::{GroupKey, Groups};
use super::image::{RunningWait, WaitsOn};
use super::judge::Judge;
use super::partial::{Contribution, PartialStore};
use super::plan::{Grouping, Partition};
use super::search::{Overrun, Search, Seed};
use super::store::{EntityId, View};
use super::test_state::Memory;
use super::waits::{Waiter, Waits};
use super::watch::Watch;
use crate::HashSet;
use crate::program::{Rule, Subject, Test};

type Entities = SmallVec<[EntityId; 4]>;
pub(super) type Seeds = SmallVec<[Seed; 4]>;

pub(super) struct RuleState {
    pub rule: usize,
    /// By test.
    pub memories: Vec<Memory>,
}

impl RuleState {
    /// Waits whose comparison is already true begin now.
    pub(super) fn new(context: &TickContext, rule: usize) -> Self {
        let definition = &context.program.rules[rule];
        let memories = definition.tests.iter().zip(&context.plans[rule].tests).map(|(test, plan)| {
            let groups = matches!(plan.grouping, Grouping::Counted { .. }).then(Groups::default);
            let mut memory = Memory { groups, waits: test.wait.map(Waits::new) };
            if memory.is_kept() {
                memory.update(context, definition, test, &subjects(context, definition, test), true);
            }
            memory
        });
        Self { rule, memories: memories.collect() }
    }

    /// Must be called in each tick that concerns the rule.
    pub(super) fn evaluate(&mut self, context: &TickContext) -> Contribution {
        self.remember(context);
        let judge = Judge::new(context, self.rule, &self.memories);
        let mut search = Search::new(&judge, self.rule);
        let (ended, bindings) = (self.search(&judge, &mut search), search.spent());
        let store = ended.ok().map(|()| PartialStore::new(search.offers));
        Contribution { rule: self.rule, store, deadline: self.next_deadline(), bindings }
    }

    /// Brings its groups and waits up to this tick.
    pub(super) fn remember(&mut self, context: &TickContext) {
        let rule = &context.program.rules[self.rule];
        for (position, memory) in self.memories.iter_mut().enumerate().filter(|(_, memory)| memory.is_kept())
        {
            let test = &rule.tests[position];
            let mut affected = Entities::new();
            for (watch, entity) in sightings(context, self.rule, position) {
                if watch.subject != test.subject {
                    affected.extend(subjects(context, rule, test));
                    affected.extend(
                        sightings(context, self.rule, position)
                            .filter(|(watch, _)| watch.subject == test.subject)
                            .map(|(_, id)| id),
                    );
                    break;
                }
                affected.push(entity);
            }
            memory.update(context, rule, test, &affected, context.store.has_learnt);
        }
    }

    /// Its waits, also those that have fired and whose comparison is still true.
    pub(super) fn waits(&self, context: &TickContext) -> Vec<RunningWait> {
        let mut running = Vec::new();
        for (test, memory) in self.memories.iter().enumerate() {
            running.extend(memory.waits.iter().flat_map(Waits::running).map(|(waiter, since)| {
                let on = match waiter {
                    Waiter::Entity(id) => WaitsOn::Entity(context.store.entity(*id).name.clone()),
                    Waiter::Group(key) => WaitsOn::Group(key.clone()),
                };
                RunningWait { rule: self.rule, test, on, since }
            }));
        }
        running.sort_unstable();
        running
    }

    pub(super) fn resume(&mut self, context: &TickContext, wait: &RunningWait) {
        let waiter = match &wait.on {
            WaitsOn::Entity(name) => context.store.find(name).map(Waiter::Entity),
            WaitsOn::Group(key) => Some(Waiter::Group(key.clone())),
        };
        let waits = self.memories.get_mut(wait.test).and_then(|memory| memory.waits.as_mut());
        if let Some((waits, waiter)) = waits.zip(waiter) {
            waits.backdate(waiter, wait.since, context.time);
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Millis> {
        self.memories.iter().filter_map(|memory| memory.waits.as_ref()?.next_deadline()).min()
    }

    fn search(&self, judge: &Judge<'_>, search: &mut Search<'_>) -> Result<(), Overrun> {
        for (position, plan) in judge.plan.tests.iter().enumerate() {
            let Some(trigger) = &plan.trigger else { continue };
            let mut seeds = self.seeds(judge.context, position);
            seeds.sort_unstable();
            seeds.dedup();
            if seeds.first() == Some(&None) {
                // The seed that binds nothing covers the others.
                seeds.truncate(1);
            }
            for seed in seeds {
                search.grow(seed, trigger)?;
            }
        }
        Ok(())
    }

    /// Every binding under which the test fires extends one of these.
    pub(super) fn seeds(&self, context: &TickContext, position: usize) -> Seeds {
        let test = &context.program.rules[self.rule].tests[position];
        let Memory { groups, waits } = &self.memories[position];
        let grouping = context.plans[self.rule].tests[position].grouping;
        let enough = if grouping == (Grouping::Counted { alike: true }) { 1 } else { usize::MAX };
        let mut seeds = Seeds::new();
        let add_group = |seeds: &mut Seeds, key: &GroupKey| {
            seeds.extend(
                groups
                    .iter()
                    .flat_map(|groups| groups.members(key).take(enough))
                    .map(|member| seed(test.subject, member)),
            );
        };
        if let Some(waits) = waits {
            for waiter in &waits.due {
                match waiter {
                    Waiter::Entity(entity) => seeds.push(seed(test.subject, *entity)),
                    Waiter::Group(key) => add_group(&mut seeds, key),
                }
            }
        } else if let Some(groups) = groups {
            groups.fresh.iter().for_each(|key| add_group(&mut seeds, key));
        } else {
            let mut stirred = HashSet::default();
            for (watch, id) in sightings(context, self.rule, position) {
                let entity = context.store.entity(id);
                match grouping {
                    Grouping::Searched(Partition::Whole) if watch.subject == test.subject => seeds.push(None),
                    Grouping::Searched(Partition::GroupBy(member) | Partition::Filter(member, _))
                        if watch.subject == test.subject =>
                    {
                        stirred.extend(
                            [View::Before, View::Now]
                                .into_iter()
                                .filter_map(|view| Some((member, entity.value(view, member)?))),
                        );
                    }
                    _ if entity.is_present(View::Now) => seeds.push(seed(watch.subject, id)),
                    _ => {}
                }
            }
            for (group, (member, value)) in test.group.into_iter().cycle().zip(stirred) {
                let interface = context.program.rules[self.rule].variables[group.variable].interface;
                seeds.extend(
                    context.store.having(interface, member, value).iter().map(|id| seed(test.subject, *id)),
                );
            }
        }
        seeds
    }
}

/// The touched entities that one test's watches see.
pub(super) fn sightings(
    context: &TickContext,
    rule: usize,
    test: usize,
) -> impl Iterator<Item = (&Watch, EntityId)> {
    let watches = context.plans[rule].watches.iter().filter(move |watch| watch.test == test);
    watches.flat_map(|watch| {
        context
            .store
            .touched
            .iter()
            .filter(|touch| watch.sees(&context.store, **touch))
            .map(move |touch| (watch, touch.entity))
    })
}

/// Every entity that the test's subject can be.
fn subjects(context: &TickContext, rule: &Rule, test: &Test) -> Entities {
    match test.subject {
        Subject::Variable(variable) => {
            context.store.extent(rule.variables[variable].interface).iter().copied().collect()
        }
        Subject::Entity(index) => smallvec![EntityId(index as u32)],
    }
}

pub(super) fn seed(subject: Subject, entity: EntityId) -> Seed {
    match subject {
        Subject::Variable(variable) => Some((variable, entity)),
        Subject::Entity(_) => None,
    }
}
