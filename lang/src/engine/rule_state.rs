//! What one rule keeps from tick to tick, and the seeds that a tick gives it.

use protocol::Millis;
use smallvec::{SmallVec, smallvec};

use super::context::TickContext;
use super::groups::{GroupKey, Groups};
use super::matcher::Matcher;
use super::partial::{Contribution, PartialStore};
use super::plan::{Grouping, Partition};
use super::search::{Overrun, Search};
use super::seeds::{Seeds, distinct_seeds, seed, watched_changes};
use super::snapshot::{RunningWait, WaitsOn};
use super::standing::{StandingClaims, StandingResult};
use super::store::{EntityId, View};
use super::test_state::TestState;
use super::waits::{RunningWaits, WaitKey};
use super::watch::RulePart;
use crate::HashSet;
use crate::program::{Rule, Subject, Test};

type Entities = SmallVec<[EntityId; 4]>;

pub(super) struct RuleState {
    /// The position of the rule or property in the program.
    pub rule: usize,
    /// The state of each test, by position.
    pub test_states: Vec<TestState>,
    standing: StandingClaims,
}

impl RuleState {
    /// Builds the state from the store. A wait whose comparison is already true begins now.
    pub(super) fn new(context: &TickContext, rule: usize) -> Self {
        let definition = &context.program.rules[rule];
        let test_states = definition.tests.iter().zip(&context.plans[rule].tests).map(|(test, plan)| {
            let groups = matches!(plan.grouping, Grouping::Counted { .. }).then(Groups::default);
            let mut test_state = TestState { groups, waits: test.wait.map(RunningWaits::new) };
            if test_state.is_stateful() {
                test_state.update(
                    context,
                    definition,
                    test,
                    &subjects(context, definition, test),
                    &View::BOTH,
                );
            }
            test_state
        });
        Self { rule, test_states: test_states.collect(), standing: StandingClaims::default() }
    }

    /// Finds the rule's actions. It must be called in each tick that concerns the rule.
    pub(super) fn evaluate(&mut self, context: &TickContext) -> Contribution {
        self.update_test_states(context);
        let matcher = Matcher::new(context, self.rule, &self.test_states);
        if matcher.rule.is_standing {
            let StandingResult { changes, bindings, overran } = self.standing.update(&matcher);
            let store = (!overran).then(PartialStore::default);
            return Contribution {
                rule: self.rule,
                store,
                claims: changes,
                deadline: self.next_deadline(),
                bindings,
            };
        }
        let mut search = Search::new(&matcher);
        let (ended, bindings) = (self.search(&matcher, &mut search), search.bindings_tried());
        let store = ended.ok().map(|()| PartialStore::new(search.offers));
        Contribution { rule: self.rule, store, claims: Vec::new(), deadline: self.next_deadline(), bindings }
    }

    /// Brings the groups and waits up to this tick.
    pub(super) fn update_test_states(&mut self, context: &TickContext) {
        let rule = &context.program.rules[self.rule];
        let changed_views: &[View] = if context.store.has_learnt { &View::BOTH } else { &[View::Now] };
        for (position, test_state) in
            self.test_states.iter_mut().enumerate().filter(|(_, test_state)| test_state.is_stateful())
        {
            let test = &rule.tests[position];
            let mut affected = Entities::new();
            for (watch, entity) in watched_changes(context, self.rule, RulePart::Test(position)) {
                if watch.subject != test.subject {
                    affected.extend(subjects(context, rule, test));
                    affected.extend(
                        watched_changes(context, self.rule, RulePart::Test(position))
                            .filter(|(watch, _)| watch.subject == test.subject)
                            .map(|(_, id)| id),
                    );
                    break;
                }
                affected.push(entity);
            }
            test_state.update(context, rule, test, &affected, changed_views);
        }
    }

    /// The running waits, sorted.
    pub(super) fn waits(&self, context: &TickContext) -> Vec<RunningWait> {
        let mut running = Vec::new();
        for (test, test_state) in self.test_states.iter().enumerate() {
            running.extend(test_state.waits.iter().flat_map(RunningWaits::running).map(
                |(wait_key, since, length)| {
                    let on = match wait_key {
                        WaitKey::Entity(id) => WaitsOn::Entity(context.store.entity(*id).name.clone()),
                        WaitKey::Group(key) => WaitsOn::Group(key.clone()),
                    };
                    RunningWait { rule: self.rule, test, on, since, length }
                },
            ));
        }
        running.sort_unstable();
        running
    }

    /// Lets a wait of a snapshot go on, if its comparison is still true.
    pub(super) fn resume(&mut self, context: &TickContext, wait: &RunningWait) {
        let wait_key = match &wait.on {
            WaitsOn::Entity(name) => context.store.find(name).map(WaitKey::Entity),
            WaitsOn::Group(key) => Some(WaitKey::Group(key.clone())),
        };
        let rule = &context.program.rules[self.rule];
        if let Some((test_state, wait_key)) = self.test_states.get_mut(wait.test).zip(wait_key)
            && test_state.is_true(context, rule, &rule.tests[wait.test], &wait_key)
            && let Some(waits) = &mut test_state.waits
        {
            waits.resume(wait_key, wait.since, wait.length, context.time);
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Millis> {
        self.test_states.iter().filter_map(|test_state| test_state.waits.as_ref()?.next_deadline()).min()
    }

    fn search(&self, matcher: &Matcher<'_>, search: &mut Search<'_>) -> Result<(), Overrun> {
        for (position, plan) in matcher.plan.tests.iter().enumerate() {
            let Some(trigger) = &plan.trigger else { continue };
            for seed in distinct_seeds(self.seeds(matcher.context, position)) {
                search.offer_actions(seed, trigger)?;
            }
        }
        Ok(())
    }

    /// The seeds of the test at `position`. Every binding under which it fires extends one of them.
    pub(super) fn seeds(&self, context: &TickContext, position: usize) -> Seeds {
        let test = &context.program.rules[self.rule].tests[position];
        let TestState { groups, waits } = &self.test_states[position];
        let grouping = context.plans[self.rule].tests[position].grouping;
        let members_needed =
            if grouping == (Grouping::Counted { interchangeable: true }) { 1 } else { usize::MAX };
        let mut seeds = Seeds::new();
        let add_group = |seeds: &mut Seeds, key: &GroupKey| {
            seeds.extend(
                groups
                    .iter()
                    .flat_map(|groups| groups.members(key).take(members_needed))
                    .map(|member| seed(test.subject, member)),
            );
        };
        if let Some(waits) = waits {
            for wait_key in &waits.due {
                match wait_key {
                    WaitKey::Entity(entity) => seeds.push(seed(test.subject, *entity)),
                    WaitKey::Group(key) => add_group(&mut seeds, key),
                }
            }
        } else if let Some(groups) = groups {
            groups.newly_agreeing.iter().for_each(|key| add_group(&mut seeds, key));
        } else {
            let mut changed_partitions = HashSet::default();
            for (watch, id) in watched_changes(context, self.rule, RulePart::Test(position)) {
                let entity = context.store.entity(id);
                match grouping {
                    Grouping::Searched(Partition::Whole) if watch.subject == test.subject => seeds.push(None),
                    Grouping::Searched(Partition::GroupBy(member) | Partition::Filter(member, _))
                        if watch.subject == test.subject =>
                    {
                        changed_partitions.extend(
                            View::BOTH
                                .into_iter()
                                .filter_map(|view| Some((member, entity.value(view, member)?))),
                        );
                    }
                    // A declared entity's leaving can make `otherwise` or `known` give another value.
                    _ if entity.is_present(View::Now) || watch.subject.variable().is_none() => {
                        seeds.push(seed(watch.subject, id))
                    }
                    _ => {}
                }
            }
            for (group, (member, value)) in test.group.into_iter().cycle().zip(changed_partitions) {
                let interface = context.program.rules[self.rule].variables[group.variable].interface;
                seeds.extend(
                    context.store.lookup(interface, member, value).iter().map(|id| seed(test.subject, *id)),
                );
            }
        }
        seeds
    }
}

/// Every entity that the test's subject can be.
fn subjects(context: &TickContext, rule: &Rule, test: &Test) -> Entities {
    match test.subject {
        Subject::Variable(variable) => {
            context.store.entities_of(rule.variables[variable].interface).iter().copied().collect()
        }
        Subject::Entity(index) => smallvec![EntityId(index as u32)],
    }
}
