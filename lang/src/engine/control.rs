//! Says what holds, keeps or outranks an entity, and what is put off for it.

use protocol::Name;

use super::claims::EntityClaims;
use super::claims_snapshot::TimedCall;
use super::world::World;
use crate::{Action, Arguments};

/// The highest priority among the claims on an entity. An offer of a lower priority is blocked.
#[derive(Clone, Debug, PartialEq)]
pub struct Rank {
    /// The priority.
    pub priority: u8,
    /// The first rule that makes such a claim.
    pub rule: Name,
}

/// One claim of a standing rule.
#[derive(Clone, Debug, PartialEq)]
pub struct StandingClaim {
    /// What the rule says should be so.
    pub action: Action,
    /// The rule's priority.
    pub priority: u8,
    /// The rule whose claim or hold goes before this one, unless this one wins.
    pub loses_to: Option<Name>,
}

impl World {
    fn claims_on(&self, entity: &str) -> Option<&EntityClaims> {
        self.arbiter.claims.of(self.context.store.find(entity)?)
    }

    /// The entities that a standing rule or a hold claims, in no order.
    pub fn claimed_entities(&self) -> impl Iterator<Item = &Name> {
        self.arbiter.claims.all().map(|(id, _)| &self.context.store.entity(id).name)
    }

    /// The entity's rank, if anything claims it.
    pub fn rank(&self, entity: &str) -> Option<Rank> {
        let (priority, rule) = self.claims_on(entity)?.rank()?;
        Some(Rank { priority, rule: self.arbiter.rule_names.name(rule).clone() })
    }

    /// The holds on the entity.
    pub fn holds(&self, entity: &str) -> Vec<TimedCall> {
        let holds = self.claims_on(entity).into_iter().flat_map(|claims| &claims.holds);
        holds.map(|hold| TimedCall::of_hold(&self.arbiter, &self.context, hold)).collect()
    }

    /// The calls that are put off for the entity.
    pub fn put_off_calls(&self, entity: &str) -> Vec<TimedCall> {
        let calls = self.context.store.find(entity).into_iter().flat_map(|id| self.arbiter.put_off.of(id));
        calls.map(|(offer, deadline)| TimedCall::of(&self.arbiter, &self.context, offer, deadline)).collect()
    }

    /// The standing rules' claims on the entity, by action and order of rules.
    pub fn standing_claims(&self, entity: &str) -> Vec<StandingClaim> {
        let Some((claims, (rank, ranking_rule))) =
            self.claims_on(entity).and_then(|claims| Some((claims, claims.rank()?)))
        else {
            return Vec::new();
        };
        let in_force = claims.in_force(rank);
        let described = claims.standing().map(|claim| {
            let loses_to = match in_force.iter().find(|winner| winner.action == claim.action) {
                Some(winner) if *winner == claim => None,
                Some(winner) => Some(winner.rule),
                None => Some(ranking_rule),
            };
            StandingClaim {
                action: self.arbiter.action(&self.context, claim),
                priority: claim.priority,
                loses_to: loses_to.map(|rule| self.arbiter.rule_names.name(rule).clone()),
            }
        });
        described.collect()
    }

    /// The arguments at which a standing rule or a hold keeps this action of the entity.
    pub fn kept_arguments(&self, entity: &str, action: &str) -> Option<&Arguments> {
        let action = self.context.program.schema.member_id(action)?;
        self.claims_on(entity)?
            .remembered
            .iter()
            .find(|kept| kept.action == action)
            .map(|kept| &kept.arguments)
    }

    /// Whether standing rules offer nothing yet, as the devices' state is still being learnt.
    pub fn awaits_devices(&self) -> bool {
        self.arbiter.claims.awaits_devices()
    }

    /// Begins or ends the time in which standing rules offer nothing. When it ends, their claims are due at once.
    pub fn set_awaits_devices(&mut self, awaits: bool) {
        self.arbiter.claims.set_awaits_devices(awaits);
        self.arbiter.settle_claims_by(self.context.due_through());
    }
}
