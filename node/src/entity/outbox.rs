//! One entity's unfinished commands, in order.

use std::collections::VecDeque;
use std::sync::Arc;

use hw::Properties;
use protocol::{CommandId, Name, Outcome};
use tokio::time::Instant;
use tracing::Span;

/// More wait their turn here, where a newer value replaces an older.
const MOST_IN_FLIGHT: usize = 1024;
/// Replayer this, the oldest fails.
const MOST_WAITING: usize = 256;

pub(super) struct Pending {
    pub command: CommandId,
    pub action: Name,
    pub properties: Arc<Properties>,
    pub supersedes: bool,
    pub expires: Instant,
    pub span: Span,
}

#[derive(Default)]
pub(super) struct Outbox {
    /// The oldest in flight, if it skipped the queue. Most do, and so need no allocation.
    first: Option<Pending>,
    in_flight: VecDeque<Pending>,
    /// By command.
    waiting: VecDeque<Pending>,
}

impl Outbox {
    pub(super) fn push(&mut self, pending: Pending) {
        let place = self.waiting.partition_point(|earlier| earlier.command < pending.command);
        self.waiting.insert(place, pending);
    }

    pub(super) fn is_idle(&self) -> bool {
        self.first.is_none() && self.in_flight.is_empty() && self.waiting.is_empty()
    }

    /// NodeCounters it as in flight, for an outbox that was idle.
    pub(super) fn skip_the_queue(&mut self, pending: Pending) {
        self.first = Some(pending);
    }

    /// The next to send, now counted as in flight.
    pub(super) fn launch(&mut self) -> Option<&Pending> {
        if self.in_flight.len() + usize::from(self.first.is_some()) == MOST_IN_FLIGHT {
            return None;
        }
        let next = self.waiting.pop_front()?;
        self.in_flight.push_back(next);
        release_if_empty(&mut self.waiting);
        self.in_flight.back()
    }

    pub(super) fn land(&mut self, command: CommandId) -> Option<Pending> {
        if let Some(first) = self.first.take_if(|first| first.command == command) {
            return Some(first);
        }
        let landed =
            self.in_flight.remove(self.in_flight.iter().position(|pending| pending.command == command)?);
        release_if_empty(&mut self.in_flight);
        landed
    }

    /// It did not get out, and waits again in its old place.
    pub(super) fn recall(&mut self, command: CommandId) {
        if let Some(pending) = self.land(command) {
            self.push(pending);
        }
    }

    pub(super) fn recall_all(&mut self) {
        self.first
            .take()
            .into_iter()
            .chain(std::mem::take(&mut self.in_flight))
            .for_each(|pending| self.push(pending));
    }

    pub(super) fn take_all(&mut self) -> Vec<Pending> {
        self.first.take().into_iter().chain(self.in_flight.drain(..)).chain(self.waiting.drain(..)).collect()
    }

    pub(super) fn next_expiry(&self) -> Option<Instant> {
        self.waiting.iter().map(|pending| pending.expires).min()
    }

    /// Takes out the waiting commands that have expired, been replaced or are too many.
    pub(super) fn weed(&mut self, now: Instant) -> Vec<(Pending, Outcome)> {
        let mut weeded = Vec::new();
        let mut place = 0;
        while let Some(pending) = self.waiting.get(place) {
            let replaces = |later: &Pending| {
                later.command > pending.command && later.supersedes && later.action == pending.action
            };
            let outcome = if pending.expires <= now {
                Outcome::Expired
            } else if self
                .waiting
                .iter()
                .rev()
                .chain(
                    self.in_flight
                        .iter()
                        .rev()
                        .chain(&self.first)
                        .take_while(|later| later.command > pending.command),
                )
                .any(replaces)
            {
                Outcome::Superseded
            } else if self.waiting.len() > MOST_WAITING {
                Outcome::Failed(format!("more than {MOST_WAITING} commands were waiting"))
            } else {
                place += 1;
                continue;
            };
            weeded.extend(self.waiting.remove(place).map(|pending| (pending, outcome)));
        }
        weeded
    }
}

/// Most entities have nothing to do most of the time, and there can be very many.
fn release_if_empty(queue: &mut VecDeque<Pending>) {
    if queue.is_empty() {
        *queue = VecDeque::new();
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn pending(command: CommandId, action: &str, expires: Instant) -> Pending {
        Pending {
            command,
            action: action.into(),
            properties: Arc::default(),
            supersedes: action != "toggle",
            expires,
            span: Span::none(),
        }
    }

    fn launch_all(outbox: &mut Outbox) -> Vec<CommandId> {
        std::iter::from_fn(|| outbox.launch().map(|pending| pending.command)).collect()
    }

    fn weed(outbox: &mut Outbox, now: Instant) -> Vec<(CommandId, Outcome)> {
        outbox.weed(now).into_iter().map(|(pending, outcome)| (pending.command, outcome)).collect()
    }

    #[test]
    fn after_an_outage_the_latest_values_and_every_toggle_go_out_in_order() {
        let (mut outbox, now) = (Outbox::default(), Instant::now());
        let later = now + Duration::from_secs(30);
        outbox.skip_the_queue(pending(1, "toggle", later));
        outbox.push(pending(2, "switch", later));
        assert_eq!(launch_all(&mut outbox), [2]);
        for (command, action, expires) in [(3, "dim", now), (4, "toggle", later), (5, "switch", later)] {
            outbox.push(pending(command, action, expires));
        }
        outbox.recall_all();
        assert_eq!(weed(&mut outbox, now), [(2, Outcome::Superseded), (3, Outcome::Expired)]);
        assert_eq!(launch_all(&mut outbox), [1, 4, 5]);
    }

    #[test]
    fn an_interrupted_value_does_not_follow_a_newer_one_that_is_in_flight() {
        let (mut outbox, now) = (Outbox::default(), Instant::now());
        (1..=2).for_each(|command| outbox.push(pending(command, "switch", now + Duration::from_secs(30))));
        launch_all(&mut outbox);
        outbox.recall(1);
        assert_eq!(weed(&mut outbox, now), [(1, Outcome::Superseded)]);
    }

    #[test]
    fn a_full_outbox_fails_its_oldest() {
        let (mut outbox, now) = (Outbox::default(), Instant::now());
        (0..=MOST_WAITING as u64)
            .for_each(|command| outbox.push(pending(command, "toggle", now + Duration::from_secs(30))));
        assert!(matches!(weed(&mut outbox, now)[..], [(0, Outcome::Failed(_))]));
    }
}
