//! Holds, put-off calls and what is remembered, as plain data for a snapshot.

use protocol::{Millis, Name, Value};
use serde::{Deserialize, Serialize};

use super::arbiter::Arbiter;
use super::claims::{Hold, Remembered};
use super::context::TickContext;
use super::partial::Offer;
use super::store::EntityId;
use crate::program::Timing;
use crate::{Action, Arguments, Member};

/// What a snapshot holds of actions that are not over. Standing rules' claims follow from the store.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ClaimsSnapshot {
    /// The holds. Each ends at its deadline.
    pub holds: Vec<TimedCall>,
    /// The put-off calls. Each is offered at its deadline.
    pub put_off: Vec<TimedCall>,
    /// What the claims on each action last came to, so that nothing is repeated.
    pub remembered: Vec<RememberedCall>,
    /// When the claims that a cut round has left get their round.
    pub due: Option<Millis>,
    /// Whether standing rules offer nothing yet, as the devices' state is still being learnt.
    pub awaits_devices: bool,
}

/// A hold or a put-off call.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct TimedCall {
    /// The entity that it is on.
    pub entity: Name,
    /// The name of the action.
    pub action: Name,
    /// Its arguments.
    pub arguments: Vec<Value>,
    /// The rule that gave it, which the program may no longer have.
    pub rule: Name,
    /// The position of the call in that rule.
    pub place: u32,
    /// The priority that it was given with.
    pub priority: u8,
    /// When it ends or falls due.
    pub deadline: Millis,
    /// The person who began a hold.
    pub by: Option<Name>,
}

/// The winning claim on one action of one entity.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct RememberedCall {
    /// The entity that it is on.
    pub entity: Name,
    /// The name of the action.
    pub action: Name,
    /// The entity's rank at the time.
    pub rank: u8,
    /// The winning arguments.
    pub arguments: Vec<Value>,
}

impl ClaimsSnapshot {
    pub(super) fn of(arbiter: &Arbiter, context: &TickContext) -> Self {
        let mut snapshot = Self {
            put_off: arbiter
                .put_off
                .all()
                .map(|(offer, deadline)| TimedCall::of(arbiter, context, offer, deadline))
                .collect(),
            due: arbiter.claims_due,
            awaits_devices: arbiter.claims.awaits_devices(),
            ..Self::default()
        };
        for (entity, claims) in arbiter.claims.all() {
            snapshot.holds.extend(claims.holds.iter().map(|hold| TimedCall::of_hold(arbiter, context, hold)));
            snapshot.remembered.extend(claims.remembered.iter().map(
                |Remembered { action, rank, arguments }| RememberedCall {
                    entity: context.store.entity(entity).name.clone(),
                    action: context.program.schema.member_name(*action).clone(),
                    rank: *rank,
                    arguments: arguments.to_vec(),
                },
            ));
        }
        snapshot.holds.sort_unstable();
        snapshot.put_off.sort_unstable();
        snapshot.remembered.sort_unstable();
        snapshot
    }

    /// Leaves out the calls whose entity no longer has that action with such parameters.
    pub(super) fn load(&self, context: &TickContext) -> Arbiter {
        let mut arbiter = Arbiter::new(&context.program);
        for call in &self.holds {
            if let Some((claim, _)) =
                call.offer(&mut arbiter, context).filter(|(_, action)| action.can_be_claimed())
            {
                arbiter.claims.hold(Hold {
                    claim: Offer { is_claim: true, ..claim },
                    until: call.deadline,
                    by: call.by.clone(),
                });
            }
        }
        for call in &self.put_off {
            if let Some((offer, _)) = call.offer(&mut arbiter, context) {
                arbiter.put_off.insert(offer, call.deadline);
            }
        }
        for RememberedCall { entity, action, rank, arguments } in &self.remembered {
            if let Some((entity, action, arguments)) = look_up(context, entity, action, arguments) {
                arbiter.claims.remember(entity, Remembered { action: action.id, rank: *rank, arguments });
            }
        }
        arbiter.claims.set_awaits_devices(self.awaits_devices);
        arbiter.claims_due = self.due;
        arbiter
    }

    /// Lets `rename` change each call's entity, and drops the call if it gives false.
    pub(super) fn rename_entities(&mut self, rename: impl Fn(&mut Name) -> bool) {
        self.holds.retain_mut(|call| rename(&mut call.entity));
        self.put_off.retain_mut(|call| rename(&mut call.entity));
        self.remembered.retain_mut(|call| rename(&mut call.entity));
    }
}

impl TimedCall {
    pub(super) fn of(arbiter: &Arbiter, context: &TickContext, offer: &Offer, deadline: Millis) -> Self {
        let Action { rule, entity, action, arguments } = arbiter.action(context, offer);
        Self {
            entity,
            action,
            arguments: arguments.into_vec(),
            rule,
            place: offer.place,
            priority: offer.priority,
            deadline,
            by: None,
        }
    }

    pub(super) fn of_hold(arbiter: &Arbiter, context: &TickContext, hold: &Hold) -> Self {
        Self { by: hold.by.clone(), ..Self::of(arbiter, context, &hold.claim, hold.until) }
    }

    fn offer<'a>(&self, arbiter: &mut Arbiter, context: &'a TickContext) -> Option<(Offer, &'a Member)> {
        let (entity, action, arguments) = look_up(context, &self.entity, &self.action, &self.arguments)?;
        let (rule, place, priority) = (arbiter.rule_names.id(&self.rule), self.place, self.priority);
        Some((
            Offer {
                entity,
                action: action.id,
                rule,
                arguments,
                place,
                is_claim: false,
                priority,
                timing: Timing::AtOnce,
            },
            action,
        ))
    }
}

fn look_up<'a>(
    context: &'a TickContext,
    entity: &str,
    action: &str,
    arguments: &[Value],
) -> Option<(EntityId, &'a Member, Arguments)> {
    let entity = context.store.find(entity)?;
    let action = context.store.entity(entity).kind.member(action)?;
    Some((entity, action, action.convert_arguments(arguments)?))
}
