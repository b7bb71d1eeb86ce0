//! Extends a seed to the bindings that matter, one call at a time.
//!
//! Each step binds the rule variable with the fewest candidates, found through an index wherever an equality
//! allows. Variables that do not decide what a call gives need only one witness. Goals that share no variable
//! are searched separately, so no product is formed unless the rule asks for one.

use smallvec::{SmallVec, smallvec};

use super::binding::Binding;
use super::matcher::Matcher;
use super::partial::Offers;
use super::plan::{Goal, GoalId, Predicate, VariableSet};
use super::store::{EntityId, View};
use crate::{IndexSet, limits};

/// How often a search may split an `or`. That lets each side use its own index, but doubles the work.
const MAX_SPLITS: u8 = 6;

type Goals = SmallVec<[GoalId; 8]>;

/// The rule tried more than [`limits::BINDINGS_IN_TICK`] bindings.
pub(super) struct Overrun;

/// Where a search starts: a rule variable and its entity, or `None` to start with nothing bound.
pub(super) type Seed = Option<(usize, EntityId)>;

/// A backtracking search over the bindings of one rule, in one tick.
pub(super) struct Search<'a> {
    matcher: &'a Matcher<'a>,
    binding: Binding,
    /// The last entity that met the goals of each variable that needs only a witness.
    witnesses: Binding,
    /// How many more bindings the search may try.
    budget: u32,
    pub offers: Offers,
    /// If this is set, the search lists bindings and offers no actions.
    listing: Option<Listing<'a>>,
}

struct Listing<'a> {
    outputs: VariableSet,
    /// Takes each binding, and returns whether the search should go on.
    visit: &'a mut dyn FnMut(&Binding) -> bool,
}

#[derive(Clone, Copy)]
struct SearchState {
    /// The rule variables that have their entity, or are known to stay unbound.
    decided: VariableSet,
    /// The call to offer actions for. With `None`, the search ends at the first witness.
    call_position: Option<usize>,
    /// How many `or`s have been split on the way here.
    splits: u8,
}

/// The entities that a rule variable may be bound to.
#[derive(Clone, Copy)]
enum Candidates<'a> {
    Indexed(&'a [EntityId]),
    All(&'a IndexSet<EntityId>),
}

impl Candidates<'_> {
    fn len(self) -> usize {
        match self {
            Self::Indexed(entities) => entities.len(),
            // With no entity, the variable stays unbound, and that is one binding.
            Self::All(entities) => entities.len().max(1),
        }
    }

    fn get(self, index: usize) -> Option<EntityId> {
        match self {
            Self::Indexed(entities) => entities.get(index).copied(),
            Self::All(entities) => entities.get_index(index).copied(),
        }
    }
}

impl<'a> Search<'a> {
    pub(super) fn new(matcher: &'a Matcher<'a>) -> Self {
        let binding: Binding = smallvec![None; matcher.rule.variables.len()];
        Self {
            matcher,
            witnesses: binding.clone(),
            binding,
            budget: limits::BINDINGS_IN_TICK,
            offers: Offers::new(),
            listing: None,
        }
    }

    /// Makes a search that shows `visit` each way to bind `outputs`, perhaps more than once, until it returns
    /// false.
    pub(super) fn listing(
        matcher: &'a Matcher<'a>,
        outputs: VariableSet,
        visit: &'a mut dyn FnMut(&Binding) -> bool,
    ) -> Self {
        Self { listing: Some(Listing { outputs, visit }), ..Self::new(matcher) }
    }

    /// Counts the bindings that the rule has already tried in this tick.
    pub(super) fn after(self, bindings: u32) -> Self {
        Self { budget: self.budget - bindings, ..self }
    }

    /// Lists the bindings that extend `start` and meet `goals`. It gives [`Overrun`] also when `visit` stops
    /// it.
    pub(super) fn list(&mut self, start: &[(usize, EntityId)], goals: &[GoalId]) -> Result<(), Overrun> {
        self.count_binding()?;
        let decided = self.start(start);
        self.solve(goals, SearchState { decided, call_position: Some(0), splits: 0 }).map(drop)
    }

    pub(super) fn bindings_tried(&self) -> u32 {
        limits::BINDINGS_IN_TICK - self.budget
    }

    fn start(&mut self, bound: &[(usize, EntityId)]) -> VariableSet {
        self.binding.fill(None);
        self.witnesses.fill(None);
        bound.iter().fold(0, |decided, (variable, entity)| {
            self.binding[*variable] = Some(*entity);
            decided | 1 << variable
        })
    }

    /// Offers the actions of each binding that extends `seed` and meets the goals of `trigger`.
    pub(super) fn offer_actions(&mut self, seed: Seed, trigger: &[GoalId]) -> Result<(), Overrun> {
        self.count_binding()?;
        let decided = self.start(seed.as_slice());
        let Some(open) = self.still_open(trigger, decided) else { return Ok(()) };
        for (call_position, call) in self.matcher.plan.calls.iter().enumerate() {
            let mut goals = Goals::from_slice(&open);
            call.goals.iter().for_each(|goal| goals.push(*goal));
            self.solve(&goals, SearchState { decided, call_position: Some(call_position), splits: 0 })?;
        }
        Ok(())
    }

    /// Checks the goals whose variables are all decided. Returns the other goals, or `None` if one was not
    /// met.
    fn still_open(&self, goals: &[GoalId], decided: VariableSet) -> Option<Goals> {
        let mut open = Goals::new();
        for goal in goals {
            if self.goal(*goal).variables & !decided != 0 {
                open.push(*goal);
            } else if !self.matcher.meets(*goal, &self.binding) {
                return None;
            }
        }
        Some(open)
    }

    /// Searches the bindings that meet `goals`. If `state` names no call, the result says whether there is
    /// one.
    fn solve(&mut self, goals: &[GoalId], state: SearchState) -> Result<bool, Overrun> {
        let Some(mut goals) = self.still_open(goals, state.decided) else { return Ok(false) };
        let outputs = !state.decided
            & match (state.call_position, &self.listing) {
                (None, _) => 0,
                (Some(_), Some(listing)) => listing.outputs,
                (Some(call_position), None) => self.matcher.plan.calls[call_position].outputs,
            };
        let (output_variables, output_goals) = self.take_linked(&mut goals, outputs, state.decided);
        while let Some(first) = goals.first() {
            let start = self.goal(*first).variables & !state.decided;
            let (variables, linked_goals) = self.take_linked(&mut goals, start, state.decided);
            if !self.branch(&linked_goals, variables, 0, SearchState { call_position: None, ..state })? {
                return Ok(false);
            }
        }
        if outputs != 0 {
            return self.branch(&output_goals, output_variables, outputs, state);
        }
        let found = (self.listing.is_some() && state.call_position.is_some())
            .then(|| self.with_witnesses(state.decided));
        match (state.call_position, self.listing.as_mut().zip(found)) {
            (None, _) => {}
            (Some(_), Some((listing, found))) => (listing.visit)(&found).then_some(()).ok_or(Overrun)?,
            (Some(call_position), None) => {
                self.offers.extend(self.matcher.offer(call_position, &self.binding))
            }
        }
        Ok(true)
    }

    /// Takes out the goals that undecided variables link to `variables`, and returns all those variables and
    /// goals.
    fn take_linked(
        &self,
        goals: &mut Goals,
        mut variables: VariableSet,
        decided: VariableSet,
    ) -> (VariableSet, Goals) {
        let mut linked = Goals::new();
        while let Some(index) = goals.iter().position(|goal| self.goal(*goal).variables & variables != 0) {
            let goal = goals.remove(index);
            variables |= self.goal(goal).variables & !decided;
            linked.push(goal);
        }
        (variables, linked)
    }

    /// Decides one of `variables`, or splits an `or`, and goes on.
    fn branch(
        &mut self,
        goals: &[GoalId],
        variables: VariableSet,
        outputs: VariableSet,
        state: SearchState,
    ) -> Result<bool, Overrun> {
        let looked_up = self.best_lookup(goals, state.decided);
        let either = goals.iter().find_map(|goal| match &self.goal(*goal).predicate {
            Predicate::AnyOf(alternatives) if looked_up.is_none() && state.splits < MAX_SPLITS => {
                Some((*goal, alternatives))
            }
            _ => None,
        });
        if let Some((either, alternatives)) = either {
            for alternative in alternatives {
                self.count_binding()?;
                let goals: Goals =
                    goals.iter().filter(|goal| **goal != either).chain(alternative).copied().collect();
                if self.solve(&goals, SearchState { splits: state.splits + 1, ..state })?
                    && state.call_position.is_none()
                {
                    return Ok(true);
                }
            }
            return Ok(false);
        }
        let Some((variable, candidates)) =
            looked_up.or_else(|| self.smallest_interface(if outputs == 0 { variables } else { outputs }))
        else {
            return Ok(false);
        };
        let mut found = false;
        for index in 0..candidates.len() {
            self.count_binding()?;
            self.binding[variable] = candidates.get(index);
            found = self.solve(goals, SearchState { decided: state.decided | 1 << variable, ..state })?;
            if found && state.call_position.is_none() {
                self.witnesses[variable] = candidates.get(index);
                break;
            }
        }
        self.binding[variable] = None;
        Ok(found)
    }

    /// The rule variable for which an index gives the fewest candidates.
    fn best_lookup(&self, goals: &[GoalId], decided: VariableSet) -> Option<(usize, Candidates<'a>)> {
        let matcher = self.matcher;
        let lookups = goals.iter().flat_map(|goal| &self.goal(*goal).lookups);
        let usable =
            lookups.filter(|lookup| decided & 1 << lookup.variable == 0 && lookup.needs & !decided == 0);
        let found = usable.map(|lookup| {
            let interface = matcher.rule.variables[lookup.variable].interface;
            let key = lookup.key.value(&matcher.bound_store(&self.binding).reader(View::Now));
            (
                lookup.variable,
                Candidates::Indexed(
                    key.map_or(&[], |key| matcher.context.store.lookup(interface, lookup.member, &key)),
                ),
            )
        });
        found.min_by_key(|(_, candidates)| candidates.len())
    }

    fn smallest_interface(&self, among: VariableSet) -> Option<(usize, Candidates<'a>)> {
        let matcher = self.matcher;
        let variables =
            matcher.rule.variables.iter().enumerate().filter(|(index, _)| among & 1 << index != 0);
        let by_interface = variables.map(|(index, variable)| {
            (index, Candidates::All(matcher.context.store.entities_of(variable.interface)))
        });
        by_interface.min_by_key(|(_, candidates)| candidates.len())
    }

    /// The binding, with the variables that needed only a witness bound to theirs.
    fn with_witnesses(&self, decided: VariableSet) -> Binding {
        let both = self.binding.iter().zip(&self.witnesses).enumerate();
        both.map(|(variable, (bound, witness))| if decided & 1 << variable != 0 { *bound } else { *witness })
            .collect()
    }

    fn count_binding(&mut self) -> Result<(), Overrun> {
        self.budget = self.budget.checked_sub(1).ok_or(Overrun)?;
        Ok(())
    }

    fn goal(&self, goal: GoalId) -> &'a Goal {
        &self.matcher.plan.goals[goal as usize]
    }
}
