//! Why a rule acted in a tick, or did not.

mod closest;
mod explanation;
mod obstacles;
mod reasons;

pub use explanation::{BoundVariable, Check, Explanation, Part, Reading};
use protocol::Name;
use smallvec::{SmallVec, smallvec};

use super::Engine;
use super::binding::Binding;
use super::matcher::Matcher;
use super::plan::{GoalId, VariableSet};
use super::search::{Search, Seed};
use super::store::{EntityId, View};
use super::world::World;
use crate::program::{Comparison, Subject, Timing};
use crate::{Action, Role, Tick, duration};

/// Some of a rule's variables, each with its entity.
type PartialBinding = SmallVec<[(usize, EntityId); 2]>;

/// A view of the rules after they have been evaluated in a tick, and before the stores move on.
pub struct TickInspector<'a>(&'a Engine);

/// What a rule did about the changes of one tick. With several changes, both fields can be true.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Response {
    /// Whether something that its `when` waits for happened, and it gave an action.
    pub acted: bool,
    /// Whether something that its `when` waits for happened, and it gave nothing.
    pub missed: bool,
}

/// Something that a rule's `when` waits for and that has just happened.
struct TriggerOutcome {
    /// The entities that it happened to.
    start: PartialBinding,
    /// Whether the rule gives an action for it.
    acts: bool,
}

impl Engine {
    /// Does what [`Self::tick`] does, and lets `look` inspect the tick. `rule` is the position of a rule that
    /// `look` may ask about even if the tick does not concern it.
    pub fn inspected_tick(&mut self, rule: Option<usize>, look: impl FnOnce(&TickInspector<'_>)) -> Tick {
        let idle = rule.filter(|rule| !self.world.concerned_rules().contains(rule));
        if let Some(evaluator) = idle.and_then(|rule| self.evaluators.get_mut(rule)) {
            evaluator.0.update_test_states(&self.world.context);
        }
        self.evaluate();
        look(&TickInspector(self));
        self.conclude()
    }

    /// Explains how near the rule or property at position `rule` is to acting, for `entity` if one is given.
    /// Call it only between rounds.
    pub fn explain(&self, rule: usize, entity: Option<&Name>) -> Explanation {
        let inspector = TickInspector(self);
        let matcher = inspector.matcher(rule);
        let (start, binding) = inspector.nearest_binding(&matcher, entity);
        Explanation::between_rounds(&matcher, &binding, &start)
            .with_obstacles(matcher.rule.calls.len(), |place| {
                obstacles::obstacle(&self.world.arbiter, &matcher, place, &binding)
            })
    }

    /// Whether the rule or property at this position can be about `entity`.
    pub fn concerns(&self, rule: usize, entity: &str) -> bool {
        self.world
            .context
            .store
            .find(entity)
            .is_some_and(|focus| !bindings_with(&TickInspector(self).matcher(rule), focus).is_empty())
    }

    /// The former name of [`Self::inspected_tick`].
    #[deprecated(note = "renamed to `inspected_tick`")]
    pub fn probed_tick(&mut self, rule: Option<usize>, look: impl FnOnce(&TickInspector<'_>)) -> Tick {
        self.inspected_tick(rule, look)
    }

    /// The former name of [`Self::explain`].
    #[deprecated(note = "renamed to `explain`")]
    pub fn account(&self, rule: usize, entity: Option<&Name>) -> Explanation {
        self.explain(rule, entity)
    }
}

impl<'a> TickInspector<'a> {
    /// The world as the rules saw it in this tick.
    pub fn world(&self) -> &'a World {
        &self.0.world
    }

    /// Explains `action` by a binding under which its rule gives it in this tick, or else by the put-off call or
    /// the hold that it comes from.
    pub fn witness(&self, action: &Action) -> Option<Explanation> {
        let matcher = self.matcher(self.world().context.program.position(&action.rule)?);
        self.present_witness(&matcher, action).or_else(|| self.earlier_witness(&matcher, action))
    }

    fn present_witness(&self, matcher: &Matcher<'_>, action: &Action) -> Option<Explanation> {
        let context = matcher.context;
        let (target, member) =
            (context.store.find(&action.entity)?, context.program.schema.member_id(&action.action)?);
        let everything = u64::MAX.checked_shr(64 - matcher.rule.variables.len() as u32).unwrap_or(0);
        let triggers = matcher.plan.tests.iter().filter_map(|test| test.trigger.as_deref());
        // A standing rule's conditions are among the goals of each call.
        let triggers = triggers.chain(matcher.rule.is_standing.then_some(&[][..]));
        for (place, call) in matcher
            .rule
            .calls
            .iter()
            .enumerate()
            .filter(|(_, call)| call.action == member && !call.is_put_off())
        {
            let Some(start) = binding_of(matcher, call.subject, target) else { continue };
            for trigger in triggers.clone() {
                let gives =
                    |binding: &Binding| matcher.arguments(place, binding).as_ref() == Some(&action.arguments);
                if let Some(binding) = first_binding(matcher, &start, trigger, place, everything, gives) {
                    return Some(Explanation::of_action(matcher, &binding, place));
                }
            }
        }
        None
    }

    fn earlier_witness(&self, matcher: &Matcher<'_>, action: &Action) -> Option<Explanation> {
        let (world, now) = (self.world(), matcher.context.time);
        let due = world.put_off_calls(&action.entity).into_iter().filter(|call| call.deadline <= now);
        let earlier = due.chain(world.holds(&action.entity)).find(|call| {
            (&call.rule, &call.action, &call.arguments[..])
                == (&action.rule, &action.action, &action.arguments[..])
        })?;
        let reason = match matcher.rule.calls.get(earlier.place as usize)?.timing {
            Timing::PutOff(delay) => {
                format!(
                    "it was put off {} earlier",
                    duration::format(now.saturating_sub(earlier.deadline) + delay)
                )
            }
            Timing::Hold(_) => {
                format!("its hold goes on for {}", duration::format(earlier.deadline.saturating_sub(now)))
            }
            // The rule has been edited since.
            Timing::AtOnce => return None,
        };
        Some(Explanation::of_earlier_call(matcher, earlier.place as usize, reason))
    }

    /// Explains the binding that comes nearest to making the rule act in this tick.
    pub fn nearest(&self, rule: usize, entity: Option<&Name>) -> Explanation {
        let matcher = self.matcher(rule);
        let (start, binding) = self.nearest_binding(&matcher, entity);
        Explanation::in_tick(&matcher, &binding, &start)
    }

    /// Gives the variables that were fixed first, and the whole binding.
    fn nearest_binding(&self, matcher: &Matcher<'_>, entity: Option<&Name>) -> (PartialBinding, Binding) {
        let focus = entity.and_then(|entity| matcher.context.store.find(entity));
        let mut starts = focus.map(|focus| bindings_with(matcher, focus)).unwrap_or_default();
        if starts.is_empty() {
            starts = closest::first_candidates(matcher);
        }
        let bindings = starts.into_iter().map(|start| (closest::complete(matcher, &start), start));
        let nearest = bindings.min_by_key(|(binding, _)| closest::distance(matcher, binding));
        let (binding, start) =
            nearest.unwrap_or_else(|| (closest::complete(matcher, &[]), PartialBinding::new()));
        (start, binding)
    }

    /// What the rule at position `rule` did in this tick. With `entity`, only what bears on that entity
    /// counts.
    pub fn response(&self, rule: usize, entity: Option<&Name>) -> Response {
        let trigger_outcomes = self.trigger_outcomes(rule, entity);
        Response {
            acted: trigger_outcomes.iter().any(|outcome| outcome.acts),
            missed: trigger_outcomes.iter().any(|outcome| !outcome.acts),
        }
    }

    /// Explains a change that the rule missed in this tick, or else one that it acted on.
    pub fn explain(&self, rule: usize, entity: Option<&Name>) -> Option<Explanation> {
        let TriggerOutcome { start, .. } =
            self.trigger_outcomes(rule, entity).into_iter().min_by_key(|outcome| outcome.acts)?;
        let matcher = self.matcher(rule);
        Some(Explanation::in_tick(&matcher, &closest::complete(&matcher, &start), &start))
    }

    fn trigger_outcomes(&self, rule: usize, entity: Option<&Name>) -> Vec<TriggerOutcome> {
        let (matcher, mut trigger_outcomes) = (self.matcher(rule), Vec::new());
        let focus = entity.and_then(|entity| self.world().context.store.find(entity));
        if entity.is_some() && focus.is_none() {
            return trigger_outcomes;
        }
        let is_focus = |subject| focus.is_some_and(|focus| binding_of(&matcher, subject, focus).is_some());
        let calls = matcher.rule.calls.iter().enumerate();
        let is_called = calls.clone().any(|(_, call)| is_focus(call.subject));
        let calls = calls.filter(|(_, call)| !is_called || is_focus(call.subject));
        for (test, plan) in matcher.plan.tests.iter().enumerate() {
            let Some(trigger) = &plan.trigger else { continue };
            for seed in self.0.evaluators[rule].0.seeds(matcher.context, test) {
                let focused =
                    focus.map_or_else(|| vec![PartialBinding::new()], |focus| bindings_with(&matcher, focus));
                let starts =
                    focused.into_iter().filter_map(|focused| relevant_binding(&matcher, test, seed, focused));
                let outcomes = starts.map(|start| {
                    let acts = calls.clone().any(|(place, _)| {
                        let gives = |binding: &Binding| matcher.arguments(place, binding).is_some();
                        first_binding(
                            &matcher,
                            &start,
                            trigger,
                            place,
                            matcher.plan.calls[place].outputs,
                            gives,
                        )
                        .is_some()
                    });
                    TriggerOutcome { start, acts }
                });
                trigger_outcomes.extend(outcomes.max_by_key(|outcome| outcome.acts));
            }
        }
        trigger_outcomes
    }

    fn matcher(&self, rule: usize) -> Matcher<'a> {
        let Engine { world, evaluators, .. } = self.0;
        let rule_state = match evaluators.get(rule) {
            Some(evaluator) => &evaluator.0,
            None => &world.properties[rule - evaluators.len()].rule_state,
        };
        Matcher::new(&world.context, rule, &rule_state.test_states)
    }

    /// The former name of [`Self::explain`].
    #[deprecated(note = "renamed to `explain`")]
    pub fn account(&self, rule: usize, entity: Option<&Name>) -> Option<Explanation> {
        self.explain(rule, entity)
    }
}

/// The first wanted binding that extends `start` and meets the goals of `trigger` and of the call at `place`.
fn first_binding(
    matcher: &Matcher<'_>,
    start: &[(usize, EntityId)],
    trigger: &[GoalId],
    place: usize,
    outputs: VariableSet,
    is_wanted: impl Fn(&Binding) -> bool,
) -> Option<Binding> {
    let mut found = None;
    let mut visit = |binding: &Binding| {
        found = is_wanted(binding).then(|| binding.clone());
        found.is_none()
    };
    let _ = Search::listing(matcher, outputs, &mut visit)
        .list(start, &[trigger, &matcher.plan.calls[place].goals].concat());
    found
}

/// What must be bound for `subject` to be `entity`, if it can be.
fn binding_of(matcher: &Matcher<'_>, subject: Subject, entity: EntityId) -> Option<PartialBinding> {
    match subject {
        Subject::Entity(index) => (entity == EntityId(index as u32)).then(PartialBinding::new),
        Subject::Variable(variable) => {
            let fits =
                matcher.context.store.entity(entity).kind.is_a(matcher.rule.variables[variable].interface);
            fits.then(|| smallvec![(variable, entity)])
        }
    }
}

/// The ways in which `entity` can take part in the rule. A sensor that the rule does not name does so through its room.
fn bindings_with(matcher: &Matcher<'_>, entity: EntityId) -> Vec<PartialBinding> {
    let of_entity = |entity: EntityId| {
        let tested = matcher.rule.tests.iter().flat_map(|test| test.reads()).map(|(subject, _)| subject);
        let subjects = matcher.rule.calls.iter().map(|call| call.subject).chain(tested);
        let subjects = subjects.chain(matcher.rule.each.iter().map(|each| Subject::Variable(each.variable)));
        subjects.filter_map(move |subject| binding_of(matcher, subject, entity))
    };
    let mut starts: crate::IndexSet<PartialBinding> = of_entity(entity).collect();
    if starts.is_empty() {
        let containers = matcher.context.per_entities.containers_of(entity);
        starts.extend(
            containers.filter_map(|container| matcher.context.store.find(container)).flat_map(of_entity),
        );
    }
    starts.into_iter().collect()
}

/// Combines `seed` with `focused`, if the test's comparison has just become true there and their entities
/// belong together.
fn relevant_binding(
    matcher: &Matcher<'_>,
    position: usize,
    seed: Seed,
    focused: PartialBinding,
) -> Option<PartialBinding> {
    let (rule, store) = (matcher.rule, &matcher.context.store);
    let test = &rule.tests[position];
    let mut start = focused.clone();
    match (seed, focused.first()) {
        (Some((variable, seeded)), Some((same, focus))) if variable == *same => {
            let key = |id, by| store.entity(id).value(View::Now, by);
            let shares_group =
                test.group.is_some_and(|group| group.by.is_none_or(|by| key(seeded, by) == key(*focus, by)));
            (seeded == *focus || shares_group).then_some(())?;
        }
        _ => start.extend(seed),
    }
    let mut binding: Binding = smallvec![None; rule.variables.len()];
    start.iter().for_each(|(variable, entity)| binding[*variable] = Some(*entity));
    let bound = matcher.bound_store(&binding);
    let is_bound =
        |part: &&Comparison| part.reads().iter().all(|(subject, _)| bound.entity(*subject).is_some());
    let has_edge = test.wait.is_some()
        || test.comparison.iter().filter(is_bound).all(|part| {
            part.is_true(&bound.reader(View::Now))
                && (test.group.is_some() || !part.is_true(&bound.reader(View::Before)))
        });
    // Attributes say which entities belong together. A change in another room is no near miss.
    let attributes_match = |filter: &[Comparison]| {
        let is_attribute =
            |(subject, member)| matcher.context.program.member(rule, subject, member).role == Role::Attribute;
        let mut on_attributes =
            filter.iter().filter(is_bound).filter(|part| part.reads().into_iter().all(is_attribute));
        on_attributes.all(|part| part.is_true(&bound.reader(View::Now)))
    };
    let is_near = focused.iter().all(|(variable, _)| {
        rule.filters()
            .any(|(subject, filter)| subject == Subject::Variable(*variable) && attributes_match(filter))
    });
    (has_edge && attributes_match(&test.filter) && is_near).then_some(start)
}
