//! The six steps by which a tick turns claims and offers into actions, numbered as in the language's manual.

use std::collections::{BTreeMap, BTreeSet};

use protocol::{Millis, Name, Value};

use super::partial::{ActionTarget, Proposal};
use super::store::Store;
use crate::program::Timing;
use crate::{Action, Arguments, Blocked, Conflict, MANUAL_RULE, Member, Program, Tick};

type Pairs = Vec<(ActionTarget, Proposal)>;

/// What outlasts a tick, beside the stores and the waits.
#[derive(Clone, Default)]
pub(super) struct Priorities {
    /// Each hold with its deadline.
    pub holds: BTreeMap<ActionTarget, (Proposal, Millis)>,
    pub remembered: BTreeMap<ActionTarget, (u8, Arguments)>,
    /// Each put-off call with its deadline.
    put_off: Vec<(ActionTarget, Proposal, Millis)>,
}

/// What one tick has to go on.
pub(super) struct Situation<'a> {
    pub program: &'a Program,
    pub before: &'a Store,
    pub now: &'a Store,
    /// No deadline after this time is reached.
    pub due_through: Millis,
}

/// The rank of each entity that has claims, and the first rule that gives it.
type Ranks = BTreeMap<Name, (u8, Option<usize>)>;

impl Priorities {
    pub(super) fn deadlines(&self) -> impl Iterator<Item = Millis> {
        self.holds
            .values()
            .map(|(_, deadline)| *deadline)
            .chain(self.put_off.iter().map(|(.., deadline)| *deadline))
    }

    /// Fills in `tick`, given the standing rules' claims, and what the other rules and a person give.
    pub(super) fn decide(&mut self, situation: &Situation<'_>, claims: Pairs, given: Pairs, tick: &mut Tick) {
        let (ranks, claims) = self.set_aside(situation, claims);
        let claimed = self.remember(situation, &ranks, claims);
        let others = self.put_off_and_take_due(situation, given, tick.at);
        let name = |rule: Option<usize>| {
            rule.map_or(MANUAL_RULE.into(), |rule| situation.program.rules[rule].name.clone())
        };
        let mut delivered = BTreeMap::new();
        for target in claimed.iter().chain(&others).map(|(target, _)| target).collect::<BTreeSet<_>>() {
            let ActionTarget { entity, action, cumulative } = target;
            let of_target = |pairs: &Pairs| -> BTreeSet<Proposal> {
                pairs
                    .iter()
                    .filter(|(other, _)| other == target)
                    .map(|(_, proposal)| proposal.clone())
                    .collect()
            };
            let (mut offers, mut blocked) = (of_target(&others), BTreeMap::new());
            // Step 3.
            let is_exempt =
                *cumulative || situation.now.member(entity, action).is_some_and(Member::is_state_setter);
            if let Some((rank, by)) = ranks.get(entity).filter(|_| !is_exempt) {
                blocked.extend(
                    offers.extract_if(.., |offer| offer.priority < *rank).map(|offer| (offer.rule, *by)),
                );
            }
            let unblocked = offers.clone();
            offers.extend(of_target(&claimed));
            // Step 4.
            let highest =
                offers.iter().map(|offer| offer.priority).max().filter(|_| !cumulative).unwrap_or(0);
            let lower: Vec<Proposal> = offers.extract_if(.., |offer| offer.priority < highest).collect();
            blocked.extend(
                lower.iter().map(|offer| (offer.rule, offers.first().and_then(|winner| winner.rule))),
            );
            let (entity, action) = (entity.clone(), action.clone());
            tick.blocked.extend(blocked.into_iter().map(|(rule, by)| Blocked {
                entity: entity.clone(),
                action: action.clone(),
                rule: name(rule),
                by: name(by),
            }));
            // Step 5.
            let distinct: BTreeSet<&Arguments> = offers.iter().map(|offer| &offer.arguments).collect();
            let first_with =
                |arguments: &&Arguments| offers.iter().find(|offer| offer.arguments == **arguments);
            let winners: Vec<&Proposal> = if *cumulative {
                distinct.iter().filter_map(first_with).collect()
            } else {
                offers.first().into_iter().collect()
            };
            for Proposal { rule, arguments, place, .. } in winners.iter().copied().cloned() {
                let given = Action {
                    rule: name(rule),
                    entity: entity.clone(),
                    action: action.clone(),
                    arguments: arguments.clone(),
                };
                delivered.insert((entity.clone(), rule, place, action.clone(), arguments), given);
            }
            if !cumulative && distinct.len() > 1 {
                let rules: BTreeSet<Option<usize>> = offers.iter().map(|offer| offer.rule).collect();
                tick.conflicts.push(Conflict {
                    entity,
                    action,
                    rules: rules.into_iter().map(name).collect(),
                });
            }
            let is_same = |a: &Proposal, b: &Proposal| {
                (a.rule, &a.arguments, a.place) == (b.rule, &b.arguments, b.place)
            };
            if let Some(winner) =
                winners.first().and_then(|winner| unblocked.iter().find(|offer| is_same(offer, winner)))
            {
                self.hold(target, winner, tick.at);
            }
        }
        tick.actions = delivered.into_values().collect();
    }

    /// Step 1. It gives the ranks, and the claims that are left.
    fn set_aside(&mut self, situation: &Situation<'_>, mut claims: Pairs) -> (Ranks, Pairs) {
        self.holds.retain(|target, (_, deadline)| {
            *deadline > situation.due_through && situation.now.contains(&target.entity)
        });
        let held = |holds: &BTreeMap<ActionTarget, (Proposal, Millis)>| -> Pairs {
            holds.iter().map(|(target, (proposal, _))| (target.clone(), proposal.clone())).collect()
        };
        let mut ranks = Ranks::new();
        for (target, Proposal { priority, rule, .. }) in claims.iter().chain(&held(&self.holds)) {
            let rank = ranks.entry(target.entity.clone()).or_insert((*priority, *rule));
            if *priority > rank.0 || *priority == rank.0 && *rule < rank.1 {
                *rank = (*priority, *rule);
            }
        }
        self.holds.retain(|target, (hold, _)| hold.priority == ranks[&target.entity].0);
        claims.retain(|(target, claim)| {
            claim.priority == ranks[&target.entity].0 && !self.holds.contains_key(target)
        });
        claims.extend(held(&self.holds));
        (ranks, claims)
    }

    /// Step 2. It gives the claims that become offers.
    fn remember(&mut self, situation: &Situation<'_>, ranks: &Ranks, mut claims: Pairs) -> Pairs {
        claims.sort();
        let earlier = std::mem::take(&mut self.remembered);
        for (target, claim) in &claims {
            self.remembered
                .entry(target.clone())
                .or_insert((ranks[&target.entity].0, claim.arguments.clone()));
        }
        let is_available =
            |store: &Store, entity: &str| store.access(entity, "available") == Some(Value::Boolean(true));
        let is_offered = |(target, _): &&(ActionTarget, Proposal)| {
            earlier.get(target) != self.remembered.get(target)
                || is_available(situation.now, &target.entity)
                    && !is_available(situation.before, &target.entity)
        };
        claims.iter().filter(is_offered).cloned().collect()
    }

    /// Gives the offers of step 3: what falls due, and what is `given` without `after`.
    fn put_off_and_take_due(&mut self, situation: &Situation<'_>, given: Pairs, at: Millis) -> Pairs {
        self.put_off.retain(|(target, ..)| situation.now.contains(&target.entity));
        let due: Vec<_> =
            self.put_off.extract_if(.., |(.., deadline)| *deadline <= situation.due_through).collect();
        let counting = due.iter().filter(|(target, _, deadline)| {
            target.cumulative || !due.iter().any(|(other, _, later)| other == target && later > deadline)
        });
        let mut offers: Pairs =
            counting.map(|(target, proposal, _)| (target.clone(), proposal.clone())).collect();
        let mut new = Vec::new();
        for (target, proposal) in given {
            let Timing::PutOff(delay) = proposal.timing else {
                offers.push((target, proposal));
                continue;
            };
            self.put_off.retain(|(other, earlier, _)| {
                (other, earlier.rule, earlier.place) != (&target, proposal.rule, proposal.place)
                    || target.cumulative && earlier.arguments != proposal.arguments
            });
            new.push((target, proposal, at + delay));
        }
        self.put_off.extend(new);
        offers
    }

    /// Step 6.
    fn hold(&mut self, target: &ActionTarget, winner: &Proposal, at: Millis) {
        if let Timing::Hold(length) = winner.timing {
            self.holds.insert(target.clone(), (winner.clone(), at + length));
        }
        if let Some((hold, _)) = self.holds.get_mut(target) {
            hold.arguments = winner.arguments.clone();
            self.remembered.insert(target.clone(), (hold.priority, hold.arguments.clone()));
        }
    }
}
