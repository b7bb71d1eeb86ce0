//! The claims of one standing rule, kept up to date as the store changes.
//!
//! Each claim keeps one binding under which the rule makes it, its *witness*. A change can end only the claims whose
//! witness has the changed entity, and can begin only those that a search from that entity finds.

use std::collections::{BTreeMap, BTreeSet};

use super::binding::Binding;
use super::matcher::Matcher;
use super::partial::{ClaimChanges, Offer};
use super::plan::VariableSet;
use super::search::{Overrun, Search};
use super::seeds::{Seeds, distinct_seeds, level_seeds, seed, watched_changes};
use super::store::{EntityId, View};
use super::watch::RulePart;
use crate::HashMap;

#[derive(Default)]
pub(super) struct StandingClaims {
    /// The claims of each call, by place. It is empty when they must all be found anew.
    calls: Vec<CallClaims>,
    /// The rule variables that had no entity at the last look.
    unbound: VariableSet,
}

#[derive(Default)]
struct CallClaims {
    /// The key binds only the variables that decide the claim's entity and arguments.
    claims: HashMap<Binding, Claim>,
    /// Each claim's key, after each variable and entity of its witness.
    by_witness: BTreeSet<(usize, EntityId, Binding)>,
}

struct Claim {
    offer: Offer,
    witness: Binding,
}

/// What one look at a standing rule found.
pub(super) struct StandingResult {
    pub changes: ClaimChanges,
    pub bindings: u32,
    /// Whether it tried too many bindings. It then claims nothing until it is next concerned.
    pub overran: bool,
}

impl StandingClaims {
    pub(super) fn update(&mut self, matcher: &Matcher<'_>) -> StandingResult {
        let Matcher { context, rule, position, .. } = *matcher;
        let variables = rule.variables.iter().enumerate();
        let unbound =
            variables.filter(|(_, variable)| context.store.entities_of(variable.interface).is_empty());
        let unbound = unbound.fold(0, |all, (variable, _)| all | 1 << variable);
        let mut shared_seeds: Seeds =
            (0..rule.tests.len()).flat_map(|test| level_seeds(matcher, test)).collect();
        if std::mem::replace(&mut self.unbound, unbound) != unbound || self.calls.is_empty() {
            shared_seeds.push(None);
            self.calls.resize_with(rule.calls.len(), CallClaims::default);
        }
        let (mut changes, mut bindings) = (BTreeMap::new(), 0);
        let ended = self.calls.iter_mut().enumerate().try_for_each(|(place, call)| {
            let own_seeds = watched_changes(context, position, RulePart::Call(place))
                .map(|(watch, id)| seed(watch.subject, id));
            let seeds = distinct_seeds(own_seeds.chain(shared_seeds.iter().copied()).collect());
            call.update(matcher, place, &seeds, &mut changes, &mut bindings)
        });
        if ended.is_err() {
            for Claim { offer, .. } in self.calls.drain(..).flat_map(|call| call.claims.into_values()) {
                *changes.entry(offer).or_default() -= 1;
            }
        }
        let changes = changes.into_iter().filter(|(_, change)| *change != 0).collect();
        StandingResult { changes, bindings, overran: ended.is_err() }
    }
}

impl CallClaims {
    fn update(
        &mut self,
        matcher: &Matcher<'_>,
        place: usize,
        seeds: &Seeds,
        changes: &mut BTreeMap<Offer, i32>,
        bindings: &mut u32,
    ) -> Result<(), Overrun> {
        let mut starts: Vec<Vec<(usize, EntityId)>> =
            seeds.iter().map(|seed| seed.as_slice().to_vec()).collect();
        let finds_all = seeds.contains(&None);
        for key in if finds_all { self.claims.keys().cloned().collect() } else { self.witnessed_by(seeds) } {
            let Some(Claim { offer, witness }) = self.claims.remove(&key) else { continue };
            *changes.entry(offer).or_default() -= 1;
            bound(&witness)
                .for_each(|(variable, entity)| _ = self.by_witness.remove(&(variable, entity, key.clone())));
            // Another witness may make the same claim. One that has a seed in its key is found from that seed.
            if !finds_all && !bound(&key).any(|part| seeds.binary_search(&Some(part)).is_ok()) {
                starts.push(bound(&key).collect());
            }
        }
        starts.retain(|start| {
            start.iter().all(|(_, entity)| matcher.context.store.entity(*entity).is_present(View::Now))
        });

        let plan = &matcher.plan.calls[place];
        let mut visit = |witness: &Binding| {
            let key = (0..)
                .zip(witness)
                .map(|(variable, entity)| entity.filter(|_| plan.outputs & 1 << variable != 0));
            let key: Binding = key.collect();
            if !self.claims.contains_key(&key)
                && let Some(offer) = matcher.offer(place, &key)
            {
                *changes.entry(offer.clone()).or_default() += 1;
                self.by_witness
                    .extend(bound(witness).map(|(variable, entity)| (variable, entity, key.clone())));
                self.claims.insert(key, Claim { offer, witness: witness.clone() });
            }
            true
        };
        let mut search = Search::listing(matcher, plan.outputs, &mut visit).after(*bindings);
        let ended = starts.iter().try_for_each(|start| search.list(start, &plan.goals));
        *bindings = search.bindings_tried();
        ended
    }

    fn witnessed_by(&self, seeds: &Seeds) -> Vec<Binding> {
        let keys = seeds.iter().flatten().flat_map(|&(variable, entity)| {
            let from_seed = self.by_witness.range((variable, entity, Binding::new())..);
            from_seed
                .take_while(move |found| (found.0, found.1) == (variable, entity))
                .map(|found| found.2.clone())
        });
        keys.collect()
    }
}

/// The variables that have an entity, each with it.
fn bound(binding: &Binding) -> impl Iterator<Item = (usize, EntityId)> {
    binding.iter().enumerate().filter_map(|(variable, entity)| Some((variable, (*entity)?)))
}
