//! Why a rule acted in a tick, or did not.

mod account;
mod closest;
mod reasons;

pub use account::{Account, Bound, Check, Part, Reading};
use protocol::Name;
use smallvec::{SmallVec, smallvec};

use super::Engine;
use super::binding::Binding;
use super::judge::Judge;
use super::plan::GoalId;
use super::search::{Search, Seed};
use super::store::{EntityId, View};
use super::world::World;
use crate::program::{Comparison, Subject};
use crate::{Action, Role, Tick};

/// The variables whose entities are given.
type Start = SmallVec<[(usize, EntityId); 2]>;

/// A look at the rules after they have been evaluated in a tick, before the stores move on.
pub struct Probe<'a>(&'a Engine);

/// What a rule did about the changes of one tick. With several changes it can be both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Response {
    pub acted: bool,
    /// Something that its `when` waits for happened, and it gave nothing.
    pub missed: bool,
}

impl Engine {
    /// As [`Self::tick`], with a look at it. `rule` is one to be asked about even if the tick does not concern it.
    pub fn probed_tick(&mut self, rule: Option<usize>, look: impl FnOnce(&Probe<'_>)) -> Tick {
        let idle = rule.filter(|rule| !self.world.concerned_rules().contains(rule));
        if let Some(evaluator) = idle.and_then(|rule| self.evaluators.get_mut(rule)) {
            evaluator.0.remember(&self.world.context);
        }
        self.evaluate();
        look(&Probe(self));
        self.world.conclude()
    }

    /// How near the rule or property at this position is to acting, between rounds; with `entity`, for that one.
    pub fn account(&self, rule: usize, entity: Option<&Name>) -> Account {
        let probe = Probe(self);
        let judge = probe.judge(rule);
        let pin = entity.and_then(|entity| self.world.context.store.find(entity));
        let mut starts = pin.map(|pin| places_for(&judge, pin)).unwrap_or_default();
        if starts.is_empty() {
            starts = closest::openings(&judge);
        }
        let accounts = starts.iter().map(|start| {
            let binding = closest::complete(&judge, start);
            (closest::distance(&judge, &binding), start, binding)
        });
        match accounts.min_by_key(|(distance, ..)| *distance) {
            Some((_, start, binding)) => Account::at_rest(&judge, &binding, start),
            None => Account::at_rest(&judge, &closest::complete(&judge, &[]), &[]),
        }
    }

    /// Whether the rule or property at this position can be about `entity`.
    pub fn concerns(&self, rule: usize, entity: &str) -> bool {
        self.world
            .context
            .store
            .find(entity)
            .is_some_and(|pin| !places_for(&Probe(self).judge(rule), pin).is_empty())
    }
}

impl<'a> Probe<'a> {
    pub fn world(&self) -> &'a World {
        &self.0.world
    }

    /// A binding under which the action's rule gives it in this tick.
    pub fn witness(&self, action: &Action) -> Option<Account> {
        let context = &self.world().context;
        let judge = self.judge(context.program.position(&action.rule)?);
        let (target, member) =
            (context.store.find(&action.entity)?, context.program.schema.member_id(&action.action)?);
        let everything = u64::MAX.checked_shr(64 - judge.rule.variables.len() as u32).unwrap_or(0);
        for (place, call) in judge.rule.calls.iter().enumerate().filter(|(_, call)| call.action == member) {
            let Some(start) = start_for(&judge, call.subject, target) else { continue };
            for trigger in judge.plan.tests.iter().filter_map(|test| test.trigger.as_ref()) {
                let gives =
                    |binding: &Binding| judge.arguments(place, binding).as_ref() == Some(&action.arguments);
                if let Some(binding) = first(&judge, &start, trigger, place, everything, gives) {
                    return Some(Account::of_action(&judge, &binding, place));
                }
            }
        }
        None
    }

    /// With `entity`, only what bears on that one counts.
    pub fn response(&self, rule: usize, entity: Option<&Name>) -> Response {
        let occasions = self.occasions(rule, entity);
        Response {
            acted: occasions.iter().any(|(_, acts)| *acts),
            missed: occasions.iter().any(|(_, acts)| !acts),
        }
    }

    /// The change that the rule missed, or else one that it acted on.
    pub fn account(&self, rule: usize, entity: Option<&Name>) -> Option<Account> {
        let (start, _) = self.occasions(rule, entity).into_iter().min_by_key(|(_, acts)| *acts)?;
        let judge = self.judge(rule);
        Some(Account::in_tick(&judge, &closest::complete(&judge, &start), &start))
    }

    /// Each thing that has happened and that `when` waits for, with whether the rule acts on it.
    fn occasions(&self, rule: usize, entity: Option<&Name>) -> Vec<(Start, bool)> {
        let (judge, mut occasions) = (self.judge(rule), Vec::new());
        let pin = entity.and_then(|entity| self.world().context.store.find(entity));
        if entity.is_some() && pin.is_none() {
            return occasions;
        }
        let is_pinned = |subject| pin.is_some_and(|pin| start_for(&judge, subject, pin).is_some());
        let calls = judge.rule.calls.iter().enumerate();
        let is_called = calls.clone().any(|(_, call)| is_pinned(call.subject));
        let calls = calls.filter(|(_, call)| !is_called || is_pinned(call.subject));
        for (test, plan) in judge.plan.tests.iter().enumerate() {
            let Some(trigger) = &plan.trigger else { continue };
            for seed in self.0.evaluators[rule].0.seeds(judge.context, test) {
                let places = pin.map_or_else(|| vec![Start::new()], |pin| places_for(&judge, pin));
                let starts = places.into_iter().filter_map(|place| bearing(&judge, test, seed, place));
                let outcomes = starts.map(|start| {
                    let acts = calls.clone().any(|(place, _)| {
                        let gives = |binding: &Binding| judge.arguments(place, binding).is_some();
                        first(&judge, &start, trigger, place, judge.plan.calls[place].outputs, gives)
                            .is_some()
                    });
                    (start, acts)
                });
                occasions.extend(outcomes.max_by_key(|(_, acts)| *acts));
            }
        }
        occasions
    }

    fn judge(&self, rule: usize) -> Judge<'a> {
        let Engine { world, evaluators, .. } = self.0;
        let rule_state = match evaluators.get(rule) {
            Some(evaluator) => &evaluator.0,
            None => &world.properties[rule - evaluators.len()].rule_state,
        };
        Judge::new(&world.context, rule, &rule_state.memories)
    }
}

fn first(
    judge: &Judge<'_>,
    start: &[(usize, EntityId)],
    trigger: &[GoalId],
    place: usize,
    outputs: u64,
    is_wanted: impl Fn(&Binding) -> bool,
) -> Option<Binding> {
    let mut found = None;
    let mut visit = |binding: &Binding| {
        found = is_wanted(binding).then(|| binding.clone());
        found.is_none()
    };
    let _ = Search::listing(judge, outputs, &mut visit)
        .list(start, &[trigger, &judge.plan.calls[place].goals].concat());
    found
}

/// What must be bound for `subject` to be `entity`, if it can be.
fn start_for(judge: &Judge<'_>, subject: Subject, entity: EntityId) -> Option<Start> {
    match subject {
        Subject::Entity(index) => (entity == EntityId(index as u32)).then(Start::new),
        Subject::Variable(variable) => {
            let fits = judge.context.store.entity(entity).kind.is_a(judge.rule.variables[variable].interface);
            fits.then(|| smallvec![(variable, entity)])
        }
    }
}

/// The ways in which `entity` can take part in the rule.
fn places_for(judge: &Judge<'_>, entity: EntityId) -> Vec<Start> {
    let tested = judge.rule.tests.iter().flat_map(|test| test.reads()).map(|(subject, _)| subject);
    let subjects = judge.rule.calls.iter().map(|call| call.subject).chain(tested);
    let starts: crate::IndexSet<Start> =
        subjects.filter_map(|subject| start_for(judge, subject, entity)).collect();
    starts.into_iter().collect()
}

/// `seed` together with `pinned`, if the test's comparison has just become true there and the two belong together.
fn bearing(judge: &Judge<'_>, position: usize, seed: Seed, pinned: Start) -> Option<Start> {
    let (rule, store) = (judge.rule, &judge.context.store);
    let test = &rule.tests[position];
    let mut start = pinned.clone();
    match (seed, pinned.first()) {
        (Some((variable, seeded)), Some((same, pin))) if variable == *same => {
            let key = |id, by| store.entity(id).value(View::Now, by);
            let shares_group =
                test.group.is_some_and(|group| group.by.is_none_or(|by| key(seeded, by) == key(*pin, by)));
            (seeded == *pin || shares_group).then_some(())?;
        }
        _ => start.extend(seed),
    }
    let mut binding: Binding = smallvec![None; rule.variables.len()];
    start.iter().for_each(|(variable, entity)| binding[*variable] = Some(*entity));
    let sight = judge.sight(&binding);
    let is_bound =
        |part: &&Comparison| part.reads().iter().all(|(subject, _)| sight.entity(*subject).is_some());
    let has_edge = test.wait.is_some()
        || test.comparison.iter().filter(is_bound).all(|part| {
            part.is_true(&sight.reader(View::Now))
                && (test.group.is_some() || !part.is_true(&sight.reader(View::Before)))
        });
    // Attributes say which entities belong together. A change in another room is no near miss.
    let is_placed = |filter: &[Comparison]| {
        let is_attribute =
            |(subject, member)| judge.context.program.member(rule, subject, member).role == Role::Attribute;
        let mut placing =
            filter.iter().filter(is_bound).filter(|part| part.reads().into_iter().all(is_attribute));
        placing.all(|part| part.is_true(&sight.reader(View::Now)))
    };
    let is_near = pinned.iter().all(|(variable, _)| {
        let tests = rule.tests.iter().map(|test| (test.subject, &test.filter));
        let mut filters = tests.chain(rule.calls.iter().map(|call| (call.subject, &call.filter)));
        filters.any(|(subject, filter)| subject == Subject::Variable(*variable) && is_placed(filter))
    });
    (has_edge && is_placed(&test.filter) && is_near).then_some(start)
}
