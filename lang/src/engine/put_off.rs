//! The calls with `after` that have not yet fallen due.

use std::collections::{BTreeMap, BTreeSet};

use protocol::Millis;

use super::partial::{Offer, Offers, RuleId};
use super::store::{EntityId, Store};
use crate::program::{MemberId, Timing};
use crate::{Arguments, HashMap, Role};

#[derive(Default)]
pub(super) struct PutOffCalls {
    /// Each offer with the time at which it falls due.
    calls: BTreeMap<Offer, Millis>,
    deadlines: BTreeSet<(Millis, Offer)>,
}

impl PutOffCalls {
    pub(super) fn next_deadline(&self) -> Option<Millis> {
        self.deadlines.first().map(|(deadline, _)| *deadline)
    }

    pub(super) fn all(&self) -> impl Iterator<Item = (&Offer, Millis)> {
        self.calls.iter().map(|(offer, deadline)| (offer, *deadline))
    }

    pub(super) fn of(&self, entity: EntityId) -> impl Iterator<Item = (&Offer, Millis)> {
        self.from(entity, MemberId::NAME, RuleId::MANUAL).take_while(move |(offer, _)| offer.entity == entity)
    }

    /// The calls in order, from the first with these parts.
    fn from(
        &self,
        entity: EntityId,
        action: MemberId,
        rule: RuleId,
    ) -> impl Iterator<Item = (&Offer, Millis)> {
        let least = Offer {
            entity,
            action,
            rule,
            arguments: Arguments::new(),
            place: 0,
            is_claim: false,
            priority: 0,
            timing: Timing::AtOnce,
        };
        self.calls.range(least..).map(|(offer, deadline)| (offer, *deadline))
    }

    pub(super) fn insert(&mut self, offer: Offer, deadline: Millis) {
        self.remove(&offer);
        self.deadlines.insert((deadline, offer.clone()));
        self.calls.insert(offer, deadline);
    }

    fn remove(&mut self, offer: &Offer) {
        if let Some((offer, deadline)) = self.calls.remove_entry(offer) {
            self.deadlines.remove(&(deadline, offer));
        }
    }

    pub(super) fn cancel(&mut self, entity: EntityId) {
        let cancelled: Vec<Offer> = self.of(entity).map(|(offer, _)| offer.clone()).collect();
        cancelled.iter().for_each(|offer| self.remove(offer));
    }

    /// Takes the calls that fall due by `through`. For one action of one entity only the latest count, unless
    /// it is cumulative.
    pub(super) fn take_due(&mut self, store: &Store, through: Millis) -> Offers {
        let (mut due, mut latest) = (Vec::new(), HashMap::default());
        while self.next_deadline().is_some_and(|deadline| deadline <= through)
            && let Some((deadline, offer)) = self.deadlines.pop_first()
        {
            self.calls.remove(&offer);
            latest.insert((offer.entity, offer.action), deadline);
            due.push((deadline, offer));
        }
        due.retain(|(deadline, offer)| {
            latest[&(offer.entity, offer.action)] == *deadline || is_cumulative(store, offer)
        });
        due.into_iter().map(|(_, offer)| offer).collect()
    }

    /// Moves those of `offers` that have `after` here, in place of what their calls put off before.
    pub(super) fn put_off(&mut self, store: &Store, offers: &mut Offers, now: Millis) {
        let mut new = Vec::new();
        offers.retain(|offer| {
            let Timing::PutOff(delay) = offer.timing else { return true };
            new.push((Offer { timing: Timing::AtOnce, ..offer.clone() }, now.saturating_add(delay)));
            false
        });
        for (offer, _) in new.iter().filter(|(offer, _)| !is_cumulative(store, offer)) {
            let of_rule = self.from(offer.entity, offer.action, offer.rule).map(|(earlier, _)| earlier);
            let of_rule =
                of_rule.take_while(|earlier| earlier.has_same_target(offer) && earlier.rule == offer.rule);
            let replaced: Vec<Offer> =
                of_rule.filter(|earlier| earlier.place == offer.place).cloned().collect();
            replaced.iter().for_each(|earlier| self.remove(earlier));
        }
        new.into_iter().for_each(|(offer, deadline)| self.insert(offer, deadline));
    }
}

pub(super) fn is_cumulative(store: &Store, offer: &Offer) -> bool {
    let action = store.entity(offer.entity).kind.member_by_id(offer.action);
    action.is_some_and(|action| matches!(action.role, Role::Action { cumulative: true, .. }))
}
