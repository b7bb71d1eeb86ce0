//! Extends a seed to the bindings that matter, one call at a time.
//!
//! Each step binds the variable with the fewest candidates, found through an
//! index wherever an equality allows. Variables that do not decide what a call
//! gives need only one witness, and goals that share no variable are searched
//! apart, so no product is formed unless the rule asks for one.

use smallvec::{SmallVec, smallvec};

use super::binding::Binding;
use super::judge::Judge;
use super::partial::{Offer, Offers};
use super::plan::{Claim, Goal, GoalId, Variables};
use super::store::{EntityId, View};
use crate::{IndexSet, limits};

/// Splitting an `or` lets each side use its own index, but doubles the search.
const MOST_SPLITS: u8 = 6;

type Goals = SmallVec<[GoalId; 8]>;

/// The rule tried more than [`limits::BINDINGS_IN_TICK`] bindings.
pub(super) struct Overrun;

/// A variable and its entity, under which a test may fire.
pub(super) type Seed = Option<(usize, EntityId)>;

pub(super) struct Search<'a> {
    judge: &'a Judge<'a>,
    rule: u32,
    binding: Binding,
    budget: u32,
    pub offers: Offers,
    /// With one, bindings are listed and no offers made.
    listing: Option<Listing<'a>>,
}

struct Listing<'a> {
    outputs: Variables,
    /// Says whether to go on.
    visit: &'a mut dyn FnMut(&Binding) -> bool,
}

#[derive(Clone, Copy)]
struct Quest {
    /// The variables that have their value, which may be "unbound".
    decided: Variables,
    /// The call to make offers for; with none, one witness ends the search.
    place: Option<usize>,
    splits: u8,
}

#[derive(Clone, Copy)]
enum Candidates<'a> {
    Looked(&'a [EntityId]),
    All(&'a IndexSet<EntityId>),
}

impl Candidates<'_> {
    fn len(self) -> usize {
        match self {
            Self::Looked(entities) => entities.len(),
            // With no entity, the variable stays unbound, and that is one binding.
            Self::All(entities) => entities.len().max(1),
        }
    }

    fn get(self, index: usize) -> Option<EntityId> {
        match self {
            Self::Looked(entities) => entities.get(index).copied(),
            Self::All(entities) => entities.get_index(index).copied(),
        }
    }
}

impl<'a> Search<'a> {
    pub(super) fn new(judge: &'a Judge<'a>, rule: usize) -> Self {
        let binding = smallvec![None; judge.rule.variables.len()];
        Self {
            judge,
            rule: rule as u32,
            binding,
            budget: limits::BINDINGS_IN_TICK,
            offers: Offers::new(),
            listing: None,
        }
    }

    /// A search that shows `visit` each way to bind `outputs`, perhaps more than once, until it gives false.
    pub(super) fn listing(
        judge: &'a Judge<'a>,
        outputs: Variables,
        visit: &'a mut dyn FnMut(&Binding) -> bool,
    ) -> Self {
        Self { listing: Some(Listing { outputs, visit }), ..Self::new(judge, 0) }
    }

    /// Lists the bindings that extend `start` and meet `goals`. Being told to stop counts as an overrun.
    pub(super) fn list(&mut self, start: &[(usize, EntityId)], goals: &[GoalId]) -> Result<(), Overrun> {
        self.spend()?;
        let decided = self.start(start);
        self.solve(goals, Quest { decided, place: Some(0), splits: 0 }).map(drop)
    }

    /// How many bindings it has tried.
    pub(super) fn spent(&self) -> u32 {
        limits::BINDINGS_IN_TICK - self.budget
    }

    fn start(&mut self, bound: &[(usize, EntityId)]) -> Variables {
        self.binding.fill(None);
        bound.iter().fold(0, |decided, (variable, entity)| {
            self.binding[*variable] = Some(*entity);
            decided | 1 << variable
        })
    }

    pub(super) fn grow(&mut self, seed: Seed, trigger: &[GoalId]) -> Result<(), Overrun> {
        self.spend()?;
        let decided = self.start(seed.as_slice());
        let Some(open) = self.still_open(trigger, decided) else { return Ok(()) };
        for (place, call) in self.judge.plan.calls.iter().enumerate() {
            let mut goals = Goals::from_slice(&open);
            call.goals.iter().for_each(|goal| goals.push(*goal));
            self.solve(&goals, Quest { decided, place: Some(place), splits: 0 })?;
        }
        Ok(())
    }

    /// Checks the goals whose variables are all decided. Gives the others, unless one failed.
    fn still_open(&self, goals: &[GoalId], decided: Variables) -> Option<Goals> {
        let mut open = Goals::new();
        for goal in goals {
            if self.goal(*goal).variables & !decided != 0 {
                open.push(*goal);
            } else if !self.judge.meets(*goal, &self.binding) {
                return None;
            }
        }
        Some(open)
    }

    /// With no call in the quest, gives whether the goals can be met.
    fn solve(&mut self, goals: &[GoalId], quest: Quest) -> Result<bool, Overrun> {
        let Some(mut goals) = self.still_open(goals, quest.decided) else { return Ok(false) };
        let outputs = !quest.decided
            & match (quest.place, &self.listing) {
                (None, _) => 0,
                (Some(_), Some(listing)) => listing.outputs,
                (Some(place), None) => self.judge.plan.calls[place].outputs,
            };
        let (wanted, tied) = self.take_linked(&mut goals, outputs, quest.decided);
        while let Some(first) = goals.first() {
            let start = self.goal(*first).variables & !quest.decided;
            let (variables, apart) = self.take_linked(&mut goals, start, quest.decided);
            if !self.branch(&apart, variables, 0, Quest { place: None, ..quest })? {
                return Ok(false);
            }
        }
        if outputs != 0 {
            return self.branch(&tied, wanted, outputs, quest);
        }
        match (quest.place, &mut self.listing) {
            (None, _) => {}
            (Some(_), Some(listing)) => (listing.visit)(&self.binding).then_some(()).ok_or(Overrun)?,
            (Some(place), None) => self.offer(place),
        }
        Ok(true)
    }

    /// Takes out the goals that undecided variables link to `variables`, with all those variables.
    fn take_linked(
        &self,
        goals: &mut Goals,
        mut variables: Variables,
        decided: Variables,
    ) -> (Variables, Goals) {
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
        variables: Variables,
        outputs: Variables,
        quest: Quest,
    ) -> Result<bool, Overrun> {
        let looked_up = self.best_lookup(goals, quest.decided);
        let either = goals.iter().find_map(|goal| match &self.goal(*goal).claim {
            Claim::Either(alternatives) if looked_up.is_none() && quest.splits < MOST_SPLITS => {
                Some((*goal, alternatives))
            }
            _ => None,
        });
        if let Some((either, alternatives)) = either {
            for alternative in alternatives {
                self.spend()?;
                let goals: Goals =
                    goals.iter().filter(|goal| **goal != either).chain(alternative).copied().collect();
                if self.solve(&goals, Quest { splits: quest.splits + 1, ..quest })? && quest.place.is_none() {
                    return Ok(true);
                }
            }
            return Ok(false);
        }
        let Some((variable, candidates)) =
            looked_up.or_else(|| self.smallest_extent(if outputs == 0 { variables } else { outputs }))
        else {
            return Ok(false);
        };
        let mut found = false;
        for index in 0..candidates.len() {
            self.spend()?;
            self.binding[variable] = candidates.get(index);
            found = self.solve(goals, Quest { decided: quest.decided | 1 << variable, ..quest })?;
            if found && quest.place.is_none() {
                break;
            }
        }
        self.binding[variable] = None;
        Ok(found)
    }

    fn best_lookup(&self, goals: &[GoalId], decided: Variables) -> Option<(usize, Candidates<'a>)> {
        let judge = self.judge;
        let lookups = goals.iter().flat_map(|goal| &self.goal(*goal).lookups);
        let usable =
            lookups.filter(|lookup| decided & 1 << lookup.variable == 0 && lookup.needs & !decided == 0);
        let found = usable.map(|lookup| {
            let interface = judge.rule.variables[lookup.variable].interface;
            let key = lookup.key.value(&judge.sight(&self.binding).reader(View::Now));
            (
                lookup.variable,
                Candidates::Looked(
                    key.map_or(&[], |key| judge.context.store.having(interface, lookup.member, &key)),
                ),
            )
        });
        found.min_by_key(|(_, candidates)| candidates.len())
    }

    fn smallest_extent(&self, among: Variables) -> Option<(usize, Candidates<'a>)> {
        let judge = self.judge;
        let variables = judge.rule.variables.iter().enumerate().filter(|(index, _)| among & 1 << index != 0);
        let extents = variables.map(|(index, variable)| {
            (index, Candidates::All(judge.context.store.extent(variable.interface)))
        });
        extents.min_by_key(|(_, candidates)| candidates.len())
    }

    fn offer(&mut self, place: usize) {
        let call = &self.judge.rule.calls[place];
        let entity = self.judge.sight(&self.binding).entity(call.subject);
        if let Some((entity, arguments)) = entity.zip(self.judge.arguments(place, &self.binding)) {
            self.offers.push(Offer {
                entity,
                action: call.action,
                rule: self.rule,
                arguments,
                place: place as u32,
            });
        }
    }

    fn spend(&mut self) -> Result<(), Overrun> {
        self.budget = self.budget.checked_sub(1).ok_or(Overrun)?;
        Ok(())
    }

    fn goal(&self, goal: GoalId) -> &'a Goal {
        &self.judge.plan.goals[goal as usize]
    }
}
