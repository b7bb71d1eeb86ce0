//! Conversions of holds, put-off calls and retries, and of the state of `per` interfaces' entities.

use lang::engine::{ClaimsSnapshot, RememberedCall, StateValues, TimedCall};
use protocol::frozen::convert_all;
use protocol::{Name, stored};

use crate::retries::Retry;

pub(super) fn freeze_claims(
    ClaimsSnapshot { holds, put_off, remembered, due, awaits_devices }: ClaimsSnapshot,
) -> stored::Claims {
    let timed =
        |TimedCall { entity, action, arguments, rule, place, priority, deadline, by }| stored::TimedCall {
            entity,
            action,
            arguments: convert_all(arguments),
            rule,
            place,
            priority,
            deadline,
            by,
        };
    let remembered = remembered.into_iter().map(|RememberedCall { entity, action, rank, arguments }| {
        stored::RememberedCall { entity, action, rank, arguments: convert_all(arguments) }
    });
    let [holds, put_off] = [holds, put_off].map(|calls| calls.into_iter().map(timed).collect());
    stored::Claims { holds, put_off, remembered: remembered.collect(), due, awaits_devices }
}

pub(super) fn thaw_claims(
    stored::Claims { holds, put_off, remembered, due, awaits_devices }: stored::Claims,
) -> ClaimsSnapshot {
    let timed = |stored::TimedCall { entity, action, arguments, rule, place, priority, deadline, by }| {
        TimedCall { entity, action, arguments: convert_all(arguments), rule, place, priority, deadline, by }
    };
    let remembered =
        remembered.into_iter().map(|stored::RememberedCall { entity, action, rank, arguments }| {
            RememberedCall { entity, action, rank, arguments: convert_all(arguments) }
        });
    let [holds, put_off] = [holds, put_off].map(|calls| calls.into_iter().map(timed).collect());
    ClaimsSnapshot { holds, put_off, remembered: remembered.collect(), due, awaits_devices }
}

pub(super) fn freeze_per_state((entity, values): (Name, StateValues)) -> stored::PerState {
    stored::PerState {
        entity,
        values: values.into_iter().map(|(member, value)| (member, value.map(Into::into))).collect(),
    }
}

pub(super) fn thaw_per_state(stored::PerState { entity, values }: stored::PerState) -> (Name, StateValues) {
    (entity, values.into_iter().map(|(member, value)| (member, value.map(Into::into))).collect())
}

impl From<Retry> for stored::Retry {
    fn from(Retry { entity, due, earlier, is_pending }: Retry) -> Self {
        Self { entity, due, earlier, is_pending }
    }
}

impl From<stored::Retry> for Retry {
    fn from(stored::Retry { entity, due, earlier, is_pending }: stored::Retry) -> Self {
        Self { entity, due, earlier, is_pending }
    }
}
