//! When the runtime gives `again` for an entity whose device is not as a standing rule or a hold keeps it.

use std::collections::{BTreeMap, BTreeSet};

use protocol::{Millis, Name};

const FIRST_DELAY: Millis = 1_000;
const MAX_DELAY_AFTER_FAILURE: Millis = 60_000;
/// Someone at a wall switch must not keep the lights off for long, nor start a fight that floods the radio.
const MAX_DELAY_AFTER_TOUCH: Millis = 4_000;
/// After so long without a retry, the back-off starts again.
const CALM: Millis = 300_000;

/// The latest retry for one entity.
#[derive(Clone, Debug, PartialEq)]
pub struct Retry {
    /// The entity that gets `again`.
    pub entity: Name,
    /// When it does, or did.
    pub due: Millis,
    /// How many retries came shortly before it.
    pub earlier: u32,
    /// Whether it has yet to be given.
    pub is_pending: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum RetryReason {
    /// A kept command has failed or expired.
    Failure,
    /// The device was changed by hand.
    Touch,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Retries {
    latest: BTreeMap<Name, Retry>,
    pending: BTreeSet<(Millis, Name)>,
}

impl Retries {
    /// Gives the retry that `reason` calls for, unless one is pending that comes no later.
    pub(crate) fn plan(&self, entity: &Name, reason: RetryReason, now: Millis) -> Option<Retry> {
        let latest = self
            .latest
            .get(entity)
            .filter(|latest| latest.is_pending || now.saturating_sub(latest.due) < CALM);
        let earlier = latest.map_or(0, |latest| latest.earlier.saturating_add(u32::from(!latest.is_pending)));
        let doubled = |times: u32| FIRST_DELAY << times.min(16);
        let delay = match reason {
            RetryReason::Failure => doubled(earlier).min(MAX_DELAY_AFTER_FAILURE),
            RetryReason::Touch => earlier.checked_sub(1).map_or(0, doubled).min(MAX_DELAY_AFTER_TOUCH),
        };
        let is_covered = latest.is_some_and(|latest| latest.is_pending && latest.due <= now + delay);
        (!is_covered).then(|| Retry { entity: entity.clone(), due: now + delay, earlier, is_pending: true })
    }

    pub(crate) fn set(&mut self, retry: Retry) {
        self.remove(&retry.entity);
        self.pending.extend(retry.is_pending.then(|| (retry.due, retry.entity.clone())));
        self.latest.insert(retry.entity.clone(), retry);
    }

    pub(crate) fn remove(&mut self, entity: &Name) {
        if let Some(Retry { entity, due, .. }) = self.latest.remove(entity) {
            self.pending.remove(&(due, entity));
        }
    }

    /// The pending retry that is due first.
    pub(crate) fn next(&self) -> Option<&Retry> {
        self.latest.get(&self.pending.first()?.1)
    }

    pub(crate) fn into_all(self) -> impl Iterator<Item = Retry> {
        self.latest.into_values()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Lets each retry meet the same fate at once, and gives the delays in seconds.
    fn delays(retries: &mut Retries, reason: RetryReason, mut now: Millis, count: usize) -> Vec<Millis> {
        let delays = (0..count).map(|_| {
            let retry = retries.plan(&"lamp".into(), reason, now).expect("none is pending");
            let delay = retry.due - std::mem::replace(&mut now, retry.due);
            retries.set(retry.clone());
            assert_eq!(retries.plan(&"lamp".into(), reason, now), None);
            retries.set(Retry { is_pending: false, ..retry });
            delay / 1000
        });
        delays.collect()
    }

    #[test]
    fn delays_double_up_to_a_limit_and_start_again_after_a_calm() {
        let mut retries = Retries::default();
        assert_eq!(delays(&mut retries, RetryReason::Failure, 0, 8), [1, 2, 4, 8, 16, 32, 60, 60]);
        assert_eq!(delays(&mut retries, RetryReason::Touch, 200_000, 1), [4]);
        assert_eq!(delays(&mut retries, RetryReason::Touch, 900_000, 5), [0, 1, 2, 4, 4]);
        assert_eq!(retries.next(), None);
    }
}
