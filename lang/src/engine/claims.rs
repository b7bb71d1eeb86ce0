//! The claims of standing rules and holds, and what each entity was last told because of them.

use std::collections::BTreeSet;

use protocol::{Millis, Name};

use super::partial::{Offer, Offers, RuleId};
use super::store::EntityId;
use crate::program::{MemberId, Timing};
use crate::{Arguments, HashMap};

#[derive(Default)]
pub(super) struct Claims {
    by_entity: HashMap<EntityId, EntityClaims>,
    hold_deadlines: BTreeSet<(Millis, EntityId, MemberId)>,
    /// The entities whose claims the next tick must look at, with repeats.
    unsettled: Vec<EntityId>,
    /// While this is true, standing rules rank entities but offer nothing.
    awaits_devices: bool,
}

#[derive(Default)]
pub(super) struct EntityClaims {
    /// The standing rules' claims, sorted, each with the number of bindings that make it.
    standing: Vec<(Offer, u32)>,
    pub holds: Vec<Hold>,
    pub remembered: Vec<Remembered>,
}

pub(super) struct Hold {
    pub claim: Offer,
    pub until: Millis,
    /// The person who began it.
    pub by: Option<Name>,
}

/// What the claims on one action last came to.
#[derive(Clone, PartialEq)]
pub(super) struct Remembered {
    pub action: MemberId,
    pub rank: u8,
    pub arguments: Arguments,
}

impl EntityClaims {
    pub(super) fn standing(&self) -> impl Iterator<Item = &Offer> + Clone {
        self.standing.iter().map(|(claim, _)| claim)
    }

    /// The highest priority among the claims, and the first rule that has it.
    pub(super) fn rank(&self) -> Option<(u8, RuleId)> {
        let claims = self.standing().chain(self.holds.iter().map(|hold| &hold.claim));
        claims
            .map(|claim| (claim.priority, claim.rule))
            .min_by_key(|(priority, rule)| (u8::MAX - priority, *rule))
    }

    /// The claims of this rank that no hold sets aside, sorted.
    pub(super) fn in_force(&self, rank: u8) -> Vec<&Offer> {
        let held = self.holds.iter().map(|hold| &hold.claim).filter(|claim| claim.priority == rank);
        let kept = self
            .standing()
            .filter(|claim| claim.priority == rank && !held.clone().any(|hold| hold.action == claim.action));
        let mut claims: Vec<&Offer> = kept.chain(held.clone()).collect();
        claims.sort_unstable();
        claims
    }

    /// What each action comes to, with all the claims on it. With `only_held`, standing rules are left out.
    fn winners(&self, rank: u8, only_held: bool) -> Vec<(Remembered, Vec<&Offer>)> {
        let mut claims = self.in_force(rank);
        claims.retain(|claim| !only_held || self.holds.iter().any(|hold| hold.claim.action == claim.action));
        let winners = claims.chunk_by(|one, other| one.action == other.action).map(|of_action| {
            let Offer { action, arguments, .. } = of_action[0];
            (Remembered { action: *action, rank, arguments: arguments.clone() }, of_action.to_vec())
        });
        winners.collect()
    }
}

impl Claims {
    pub(super) fn is_empty(&self) -> bool {
        self.by_entity.is_empty()
    }

    /// Whether the next tick would find nothing to offer, end or forget.
    pub(super) fn is_settled(&self) -> bool {
        self.unsettled.iter().filter_map(|entity| self.of(*entity)).all(|claims| {
            let rank = claims.rank().map_or(0, |(rank, _)| rank);
            let winners: Vec<_> =
                claims.winners(rank, self.awaits_devices).into_iter().map(|(winner, _)| winner).collect();
            claims.holds.iter().all(|hold| hold.claim.priority == rank)
                && winners.len() == claims.remembered.len()
                && winners.iter().all(|winner| claims.remembered.contains(winner))
        })
    }

    pub(super) fn of(&self, entity: EntityId) -> Option<&EntityClaims> {
        self.by_entity.get(&entity)
    }

    pub(super) fn all(&self) -> impl Iterator<Item = (EntityId, &EntityClaims)> {
        self.by_entity.iter().map(|(entity, claims)| (*entity, claims))
    }

    pub(super) fn next_deadline(&self) -> Option<Millis> {
        self.hold_deadlines.first().map(|(deadline, ..)| *deadline)
    }

    pub(super) fn awaits_devices(&self) -> bool {
        self.awaits_devices
    }

    pub(super) fn set_awaits_devices(&mut self, awaits: bool) {
        self.awaits_devices = awaits;
        self.unsettled.extend(self.by_entity.keys());
    }

    /// Gives an entity's claims for changing, and has the next tick look at them.
    fn unsettle(&mut self, entity: EntityId) -> &mut EntityClaims {
        self.unsettled.push(entity);
        self.by_entity.entry(entity).or_default()
    }

    /// Notes that `change` more bindings than before make a standing rule's claim.
    pub(super) fn count(&mut self, claim: Offer, change: i32) {
        let standing = &mut self.unsettle(claim.entity).standing;
        let position = standing.binary_search_by(|(known, _)| known.cmp(&claim)).unwrap_or_else(|position| {
            standing.insert(position, (claim, 0));
            position
        });
        standing[position].1 = standing[position].1.saturating_add_signed(change);
        if standing[position].1 == 0 {
            standing.remove(position);
        }
    }

    pub(super) fn remember(&mut self, entity: EntityId, new: Remembered) {
        let remembered = &mut self.unsettle(entity).remembered;
        remembered.retain(|old| old.action != new.action);
        remembered.push(new);
    }

    /// Has the entity's claims offered again.
    pub(super) fn forget(&mut self, entity: EntityId) {
        if self.by_entity.contains_key(&entity) {
            self.unsettle(entity).remembered.clear();
        }
    }

    pub(super) fn hold(&mut self, hold: Hold) {
        let Offer { entity, action, .. } = hold.claim;
        self.end_holds(entity, |earlier| earlier.claim.action == action);
        self.hold_deadlines.insert((hold.until, entity, action));
        self.unsettle(entity).holds.push(hold);
    }

    pub(super) fn end_holds(&mut self, entity: EntityId, has_ended: impl Fn(&Hold) -> bool) {
        let Some(claims) = self.by_entity.get_mut(&entity) else { return };
        for hold in claims.holds.extract_if(.., |hold| has_ended(hold)) {
            self.hold_deadlines.remove(&(hold.until, entity, hold.claim.action));
            self.unsettled.push(entity);
        }
    }

    /// Ends the holds whose deadline is at or before `through`, and gives the claims that become offers.
    pub(super) fn take_offers(&mut self, through: Millis) -> Offers {
        while let Some((_, entity, _)) =
            self.hold_deadlines.first().filter(|(deadline, ..)| *deadline <= through)
        {
            self.end_holds(*entity, |hold| hold.until <= through);
        }
        let (mut offers, mut entities) = (Offers::new(), std::mem::take(&mut self.unsettled));
        entities.sort_unstable();
        entities.dedup();
        entities.into_iter().for_each(|entity| self.settle(entity, &mut offers));
        self.unsettled.clear();
        offers
    }

    fn settle(&mut self, entity: EntityId, offers: &mut Offers) {
        let Some((rank, _)) = self.of(entity).and_then(EntityClaims::rank) else {
            self.by_entity.remove(&entity);
            return;
        };
        self.end_holds(entity, |hold| hold.claim.priority < rank);
        let Some(claims) = self.by_entity.get_mut(&entity) else { return };
        let mut remembered = Vec::new();
        for (winner, of_action) in claims.winners(rank, self.awaits_devices) {
            if !claims.remembered.contains(&winner) {
                offers.extend(of_action.into_iter().cloned());
            }
            remembered.push(winner);
        }
        claims.remembered = remembered;
    }

    /// Lets an offer that has won, and is no claim, begin a hold or give the present one its arguments.
    pub(super) fn note_winner(&mut self, winner: &Offer, now: Millis, person: Option<&Name>) {
        if let Timing::Hold(length) = winner.timing {
            let claim = Offer { is_claim: true, timing: Timing::AtOnce, ..winner.clone() };
            let by = person.filter(|_| winner.rule == RuleId::MANUAL).cloned();
            self.hold(Hold { claim, until: now.saturating_add(length), by });
        }
        let holds = self.by_entity.get_mut(&winner.entity).into_iter().flat_map(|claims| &mut claims.holds);
        if let Some(hold) = holds.into_iter().find(|hold| hold.claim.action == winner.action) {
            hold.claim.arguments.clone_from(&winner.arguments);
            let (rank, arguments) = (hold.claim.priority, winner.arguments.clone());
            self.remember(winner.entity, Remembered { action: winner.action, rank, arguments });
        }
    }
}
