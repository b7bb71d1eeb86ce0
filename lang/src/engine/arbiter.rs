//! Decides which of a tick's offers are carried out: by rank, then by priority, and then as a conflict.

use protocol::{Millis, Name, Value};

use super::claims::{Claims, EntityClaims};
use super::context::TickContext;
use super::partial::{Offer, Offers, PartialStore, RuleId, RuleNames};
use super::put_off::{PutOffCalls, is_cumulative};
use super::store::{EntityId, View};
use crate::program::{MemberId, Timing};
use crate::{Action, Arguments, Blocked, Conflict, HashSet, MANUAL_PRIORITY, Member, Program, Tick};

/// All that outlasts a tick and bears on which offers win.
pub(super) struct Arbiter {
    pub rule_names: RuleNames,
    pub claims: Claims,
    pub put_off: PutOffCalls,
    /// When the claims get a round, if no other comes sooner.
    pub claims_due: Option<Millis>,
    /// The offer of the round's `act`, and who made it.
    manual: Option<(Offer, Option<Name>)>,
}

impl Arbiter {
    pub(super) fn new(program: &Program) -> Self {
        Self {
            rule_names: RuleNames::new(program),
            claims: Claims::default(),
            put_off: PutOffCalls::default(),
            claims_due: None,
            manual: None,
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Millis> {
        [self.claims_due, self.claims.next_deadline(), self.put_off.next_deadline()]
            .into_iter()
            .flatten()
            .min()
    }

    /// Has the claims looked at no later than `at`, if any have changed.
    pub(super) fn settle_claims_by(&mut self, at: Millis) {
        if !self.claims.is_settled() {
            self.claims_due.get_or_insert(at);
        }
    }

    /// Offers a person's action in the next tick.
    pub(super) fn act(
        &mut self,
        entity: EntityId,
        action: MemberId,
        arguments: Arguments,
        hold: Option<Millis>,
        by: Option<Name>,
    ) {
        let timing = hold.map_or(Timing::AtOnce, Timing::Hold);
        let offer = Offer {
            entity,
            action,
            rule: RuleId::MANUAL,
            arguments,
            place: 0,
            is_claim: false,
            priority: MANUAL_PRIORITY,
            timing,
        };
        self.manual = Some((offer, by));
    }

    /// Fills in the tick's actions, conflicts and blocked offers, and gives the offer behind each action.
    pub(super) fn decide(
        &mut self,
        context: &TickContext,
        from_rules: PartialStore,
        tick: &mut Tick,
    ) -> Offers {
        let (manual, person) = self.manual.take().unzip();
        let offers = self.all_offers(context, from_rules, manual);
        let (mut winners, mut blocked) = (Offers::new(), Vec::new());
        for rivals in offers.chunk_by(Offer::has_same_target) {
            if matches!(rivals, [only] if self.claims.of(only.entity).is_none()) {
                winners.push(rivals[0].clone());
            } else if is_cumulative(&context.store, &rivals[0]) {
                let mut seen = HashSet::default();
                winners.extend(rivals.iter().filter(|offer| seen.insert(&offer.arguments)).cloned());
            } else {
                winners.extend(self.choose(context, rivals, &mut blocked, &mut tick.conflicts).cloned());
            }
        }
        for winner in winners.iter().filter(|winner| !winner.is_claim) {
            self.claims.note_winner(winner, context.time, person.as_ref().and_then(Option::as_ref));
        }
        winners
            .sort_unstable_by(|one, other| delivery_order(context, one).cmp(&delivery_order(context, other)));
        tick.actions = winners.iter().map(|winner| self.action(context, winner)).collect();
        tick.conflicts.sort_unstable_by(|a, b| (&a.entity, &a.action).cmp(&(&b.entity, &b.action)));
        // The sort is stable, so each action's rules stay in order.
        blocked.sort_by(|a, b| (&a.entity, &a.action).cmp(&(&b.entity, &b.action)));
        blocked.dedup_by(|a, b| (&a.entity, &a.action, &a.rule) == (&b.entity, &b.action, &b.rule));
        tick.blocked = blocked;
        winners
    }

    /// Gives the offers of this tick, sorted: the rules', a person's, those that fall due, and the claims'.
    fn all_offers(
        &mut self,
        context: &TickContext,
        from_rules: PartialStore,
        manual: Option<Offer>,
    ) -> Offers {
        self.note_arrivals_and_departures(context);
        self.claims_due = None;
        let mut others = self.claims.take_offers(context.due_through());
        others.extend(self.put_off.take_due(&context.store, context.due_through()).into_iter().chain(manual));
        let mut offers = from_rules.into_offers();
        self.put_off.put_off(&context.store, &mut offers, context.time);
        if !others.is_empty() {
            offers.extend(others);
            offers.sort();
        }
        offers
    }

    fn note_arrivals_and_departures(&mut self, context: &TickContext) {
        if self.claims.is_empty() && self.put_off.next_deadline().is_none() {
            return;
        }
        for mark in context
            .store
            .dirty
            .iter()
            .filter(|mark| mark.member.is_none_or(|member| member == MemberId::AVAILABLE))
        {
            let entity = context.store.entity(mark.entity);
            let is_available = |view| entity.value(view, MemberId::AVAILABLE) == Some(&Value::Boolean(true));
            if !entity.is_present(View::Now) {
                self.claims.end_holds(mark.entity, |_| true);
                self.put_off.cancel(mark.entity);
            } else if is_available(View::Now) && !is_available(View::Before) {
                self.claims.forget(mark.entity);
            }
        }
    }

    /// Chooses among the offers for one action of one entity.
    fn choose<'o>(
        &self,
        context: &TickContext,
        rivals: &'o [Offer],
        blocked: &mut Vec<Blocked>,
        conflicts: &mut Vec<Conflict>,
    ) -> Option<&'o Offer> {
        let Action { entity, action, .. } = self.action(context, &rivals[0]);
        let member = context.store.entity(rivals[0].entity).kind.member_by_id(rivals[0].action);
        let claims = self.claims.of(rivals[0].entity).filter(|_| member.is_some_and(Member::can_be_claimed));
        let rank = claims.and_then(EntityClaims::rank);
        let highest =
            rivals.iter().map(|offer| offer.priority).chain(rank.map(|(priority, _)| priority)).max()?;
        let remaining = || rivals.iter().filter(|offer| offer.priority == highest);
        let (winner, name) = (remaining().next(), |rule| self.rule_names.name(rule).clone());
        for offer in rivals.iter().filter(|offer| offer.priority < highest) {
            let by_rank = rank.filter(|(priority, _)| offer.priority < *priority).map(|(_, rule)| rule);
            let by = name(by_rank.or(winner.map(|winner| winner.rule))?);
            blocked.push(Blocked {
                entity: entity.clone(),
                action: action.clone(),
                rule: name(offer.rule),
                by,
            });
        }
        let winner = winner?;
        if remaining().any(|offer| offer.arguments != winner.arguments) {
            let mut rules: Vec<Name> = remaining().map(|offer| name(offer.rule)).collect();
            rules.dedup();
            conflicts.push(Conflict { entity, action, rules });
        }
        Some(winner)
    }

    pub(super) fn action(&self, context: &TickContext, offer: &Offer) -> Action {
        Action {
            rule: self.rule_names.name(offer.rule).clone(),
            entity: context.store.entity(offer.entity).name.clone(),
            action: context.program.schema.member_name(offer.action).clone(),
            arguments: offer.arguments.clone(),
        }
    }
}

/// A person's actions all have the same place, so they go by name.
fn delivery_order<'a>(context: &'a TickContext, offer: &'a Offer) -> impl Ord + 'a {
    let action = context.program.schema.member_name(offer.action);
    (&context.store.entity(offer.entity).name, offer.rule, offer.place, action, &offer.arguments)
}
