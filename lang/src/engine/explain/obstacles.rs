//! What stops a call after its rule has given it, in words.

use crate::engine::arbiter::Arbiter;
use crate::engine::binding::Binding;
use crate::engine::matcher::Matcher;
use crate::engine::partial::RuleId;
use crate::{Member, duration};

/// Says what goes before the call at `place`, if anything does. The words follow the call in a sentence.
pub(super) fn obstacle(
    arbiter: &Arbiter,
    matcher: &Matcher<'_>,
    place: usize,
    binding: &Binding,
) -> Option<String> {
    let (offer, context) = (matcher.offer(place, binding)?, matcher.context);
    let claims = arbiter.claims.of(offer.entity)?;
    let (rank, ranking_rule) = claims.rank()?;
    let hold_by = |rule: RuleId| {
        claims.holds.iter().find(|hold| hold.claim.rule == rule && hold.claim.priority == rank)
    };
    let who = |rule: RuleId| {
        let Some(hold) = hold_by(rule) else { return format!("rule {}", arbiter.rule_names.name(rule)) };
        let holder = match &hold.by {
            _ if rule != RuleId::MANUAL => format!("rule {}", arbiter.rule_names.name(rule)),
            person => person.as_deref().unwrap_or("a person").to_owned(),
        };
        format!(
            "a hold by {holder} that ends in {}",
            duration::format(hold.until.saturating_sub(context.time))
        )
    };
    let action = context.store.entity(offer.entity).kind.member_by_id(offer.action);
    if offer.priority < rank && action.is_some_and(Member::can_be_claimed) {
        return Some(format!("is outranked by {}, at priority {rank}", who(ranking_rule)));
    }
    let winner =
        claims.in_force(rank).into_iter().find(|winner| offer.is_claim && winner.action == offer.action)?;
    if winner.arguments != offer.arguments {
        Some(format!("loses to {}", who(winner.rule)))
    } else {
        arbiter.claims.awaits_devices().then(|| "waits until the devices' state is learnt".to_owned())
    }
}
