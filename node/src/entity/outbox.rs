//! One entity's unfinished commands, in order.

use std::collections::VecDeque;

use protocol::{CommandId, Millis, Name, Outcome};
use tokio::time::Instant;
use tracing::Span;

use crate::binding::PreparedWrite;

/// Further commands wait here, where a newer value can replace an older one.
const MAX_IN_FLIGHT: usize = 1024;
/// Past this many, the oldest fails.
const MAX_WAITING: usize = 256;

pub(super) struct PendingCommand {
    pub id: CommandId,
    pub action: Name,
    pub write: PreparedWrite,
    pub received_at: Instant,
    /// How old it was then.
    pub age: Millis,
    /// It is `None` until the link has first come up.
    pub expires: Option<Instant>,
    pub span: Span,
}

#[derive(Default)]
pub(super) struct Outbox {
    /// The driver has these.
    in_flight: VecDeque<PendingCommand>,
    /// They are sorted by id, so one that is queued again gets its old place back.
    waiting: VecDeque<PendingCommand>,
}

impl Outbox {
    pub(super) fn push(&mut self, pending: PendingCommand) {
        let place = self.waiting.partition_point(|earlier| earlier.id < pending.id);
        self.waiting.insert(place, pending);
    }

    /// Gives the next command to send, which now counts as in flight.
    pub(super) fn start_next(&mut self) -> Option<&PendingCommand> {
        if self.in_flight.len() == MAX_IN_FLIGHT {
            return None;
        }
        self.in_flight.push_back(self.waiting.pop_front()?);
        release_if_empty(&mut self.waiting);
        self.in_flight.back()
    }

    /// Takes out a command that is in flight.
    pub(super) fn complete(&mut self, id: CommandId) -> Option<PendingCommand> {
        let completed = self.in_flight.remove(self.in_flight.iter().position(|pending| pending.id == id)?);
        release_if_empty(&mut self.in_flight);
        completed
    }

    pub(super) fn take_in_flight(&mut self) -> VecDeque<PendingCommand> {
        std::mem::take(&mut self.in_flight)
    }

    pub(super) fn take_all(&mut self) -> Vec<PendingCommand> {
        self.in_flight.drain(..).chain(self.waiting.drain(..)).collect()
    }

    pub(super) fn has_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// Gives an expiry to each waiting command that has none yet.
    pub(super) fn set_expiries(&mut self, expiry: impl Fn(&PendingCommand) -> Option<Instant>) {
        for pending in self.waiting.iter_mut().filter(|pending| pending.expires.is_none()) {
            pending.expires = expiry(pending);
        }
    }

    pub(super) fn next_expiry(&self) -> Option<Instant> {
        self.waiting.iter().filter_map(|pending| pending.expires).min()
    }

    /// Takes out the waiting commands that have expired, been superseded or are too many.
    pub(super) fn prune(&mut self, now: Instant) -> Vec<(PendingCommand, Outcome)> {
        let mut pruned = Vec::new();
        let mut place = 0;
        while let Some(pending) = self.waiting.get(place) {
            let outcome = if pending.expires.is_some_and(|expires| expires <= now) {
                Outcome::Expired
            } else if self.is_superseded(pending) {
                Outcome::Superseded
            } else if self.waiting.len() > MAX_WAITING {
                Outcome::Failed(format!("more than {MAX_WAITING} commands were waiting"))
            } else {
                place += 1;
                continue;
            };
            pruned.extend(self.waiting.remove(place).map(|pending| (pending, outcome)));
        }
        pruned
    }

    fn is_superseded(&self, pending: &PendingCommand) -> bool {
        [&self.waiting, &self.in_flight].into_iter().any(|queue| {
            let mut later = queue.iter().rev().take_while(|other| other.id > pending.id);
            later.any(|other| other.write.supersedes && other.action == pending.action)
        })
    }
}

/// Most entities have nothing to do most of the time, and there can be very many.
fn release_if_empty(queue: &mut VecDeque<PendingCommand>) {
    if queue.is_empty() {
        *queue = VecDeque::new();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::time::Duration;

    use super::*;

    fn pending(id: CommandId, action: &str, expires: Instant) -> PendingCommand {
        let is_value = action != "show";
        let write = PreparedWrite { properties: Arc::default(), supersedes: is_value, is_repeatable: true };
        PendingCommand {
            id,
            action: action.into(),
            write,
            received_at: expires,
            age: 0,
            expires: Some(expires),
            span: Span::none(),
        }
    }

    fn start_all(outbox: &mut Outbox) -> Vec<CommandId> {
        std::iter::from_fn(|| outbox.start_next().map(|pending| pending.id)).collect()
    }

    fn prune(outbox: &mut Outbox, now: Instant) -> Vec<(CommandId, Outcome)> {
        outbox.prune(now).into_iter().map(|(pending, outcome)| (pending.id, outcome)).collect()
    }

    #[test]
    fn after_an_outage_the_latest_values_and_every_notification_go_out_in_order() {
        let (mut outbox, now) = (Outbox::default(), Instant::now());
        let later = now + Duration::from_secs(30);
        outbox.push(pending(1, "show", later));
        outbox.push(pending(2, "switch", later));
        assert_eq!(start_all(&mut outbox), [1, 2]);
        for (id, action, expires) in [(3, "dim", now), (4, "show", later), (5, "switch", later)] {
            outbox.push(pending(id, action, expires));
        }
        outbox.take_in_flight().into_iter().for_each(|interrupted| outbox.push(interrupted));
        assert_eq!(prune(&mut outbox, now), [(2, Outcome::Superseded), (3, Outcome::Expired)]);
        assert_eq!(start_all(&mut outbox), [1, 4, 5]);
    }

    #[test]
    fn an_interrupted_value_does_not_follow_a_newer_one_that_is_in_flight() {
        let (mut outbox, now) = (Outbox::default(), Instant::now());
        (1..=2).for_each(|id| outbox.push(pending(id, "switch", now + Duration::from_secs(30))));
        start_all(&mut outbox);
        let interrupted = outbox.complete(1).unwrap();
        outbox.push(interrupted);
        assert_eq!(prune(&mut outbox, now), [(1, Outcome::Superseded)]);
    }

    #[test]
    fn a_full_outbox_fails_its_oldest() {
        let (mut outbox, now) = (Outbox::default(), Instant::now());
        (0..=MAX_WAITING as u64)
            .for_each(|id| outbox.push(pending(id, "show", now + Duration::from_secs(30))));
        assert!(matches!(prune(&mut outbox, now)[..], [(0, Outcome::Failed(_))]));
    }
}
