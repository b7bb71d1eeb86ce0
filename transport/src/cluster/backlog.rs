//! A node's updates that the log does not have yet.

use std::collections::VecDeque;
use std::time::Duration;

use protocol::Update;
use protocol::wire::TraceParent;
use tokio::time::Instant;

use super::merge::{self, QueuedUpdate};

/// Past this many, all but the newer half is merged as if it had expired.
const MAX_UPDATES: usize = 100_000;
/// One update can describe all of a node's entities. After this many descriptions, those that are outdated are dropped.
const MAX_DESCRIPTIONS: usize = 100_000;
/// No more are sent ahead of the log, which bounds the coordinator's memory.
const WINDOW: usize = 4_096;
const MAX_PER_MESSAGE: usize = 512;
/// This many keep a working log busy, so further ones had better wait in the drivers.
const CONGESTION_THRESHOLD: usize = 1_024;
/// A log that has acknowledged nothing for this long counts as unreachable, not as slow.
const UNREACHABLE_AFTER: Duration = Duration::from_millis(250);

pub(super) struct Backlog {
    expiry: Duration,
    queue: VecDeque<QueuedUpdate>,
    last_number: u64,
    last_logged_at: Option<Instant>,
    /// The length past which the queue is merged. It passes [`MAX_UPDATES`] only by what cannot be merged.
    merge_past: usize,
    /// How many entities the queue's updates describe.
    descriptions: usize,
    drop_descriptions_past: usize,
    /// The number of the last update that was sent. Lowering it sends the later ones again.
    pub sent_through: u64,
    /// How many updates were merged into later ones.
    pub merged: u64,
}

/// The updates for one message.
#[derive(Default)]
pub(super) struct UpdateBatch {
    /// The number of the update before these, or 0 if the log has all earlier ones.
    pub previous: u64,
    pub updates: Vec<QueuedUpdate>,
}

/// The backlog was full, so presses that had not expired yet were given up.
pub(super) struct Overflow;

impl Backlog {
    pub(super) fn new(expiry: Duration) -> Self {
        Self {
            expiry,
            queue: VecDeque::new(),
            last_number: 0,
            last_logged_at: None,
            merge_past: MAX_UPDATES,
            descriptions: 0,
            drop_descriptions_past: MAX_DESCRIPTIONS,
            sent_through: 0,
            merged: 0,
        }
    }

    /// The update is queued in either case.
    pub(super) fn push(
        &mut self,
        update: Update,
        trace: Option<TraceParent>,
        now: Instant,
    ) -> Option<Overflow> {
        self.last_number += 1;
        self.descriptions += merge::descriptions(&update);
        self.queue.push_back(QueuedUpdate { number: self.last_number, update, trace, queued_at: now });
        if self.descriptions > self.drop_descriptions_past {
            self.shrink_oldest(self.queue.len(), merge::drop_outdated_descriptions);
            self.drop_descriptions_past = MAX_DESCRIPTIONS.max(2 * self.descriptions);
        }
        (self.queue.len() > self.merge_past).then(|| {
            self.shrink_oldest(self.queue.len() - MAX_UPDATES / 2, merge::merge);
            self.merge_past = MAX_UPDATES.max(self.queue.len() + MAX_UPDATES / 4);
            Overflow
        })
    }

    /// Puts receipts before all else. That changes every number, so nothing may have been sent yet.
    pub(super) fn prepend(&mut self, receipts: Vec<Update>, now: Instant) {
        let count = receipts.len() as u64;
        self.queue.iter_mut().for_each(|queued| queued.number += count);
        self.last_number += count;
        let queued_at = self.queue.front().map_or(now, |first| first.queued_at);
        for (update, number) in receipts.into_iter().rev().zip((1..=count).rev()) {
            self.queue.push_front(QueuedUpdate { number, update, trace: None, queued_at });
        }
    }

    pub(super) fn len(&self) -> usize {
        self.queue.len()
    }

    pub(super) fn updates(&self) -> impl Iterator<Item = &Update> {
        self.queue.iter().map(|queued| &queued.update)
    }

    pub(super) fn remove_through(&mut self, logged: u64, now: Instant) {
        while let Some(queued) = self.queue.pop_front_if(|queued| queued.number <= logged) {
            self.descriptions -= merge::descriptions(&queued.update);
            self.last_logged_at = Some(now);
        }
    }

    /// Says whether further updates should wait in the drivers, where a press can overtake a flood.
    pub(super) fn is_congested(&self, now: Instant) -> bool {
        self.queue.len() >= CONGESTION_THRESHOLD
            && self.last_logged_at.is_some_and(|at| now - at < UNREACHABLE_AFTER)
    }

    /// Gives the next updates to send, and counts them as sent.
    pub(super) fn next_batch(&mut self, now: Instant) -> UpdateBatch {
        let expired = self.queue.partition_point(|queued| now - queued.queued_at >= self.expiry);
        if self.first_unsent() < expired {
            self.shrink_oldest(expired, merge::merge);
        }
        let first = self.first_unsent();
        let previous = first.checked_sub(1).map_or(0, |previous| self.queue[previous].number);
        let room = WINDOW.saturating_sub(first).min(MAX_PER_MESSAGE);
        let updates: Vec<QueuedUpdate> = self.queue.range(first..).take(room).cloned().collect();
        self.sent_through = updates.last().map_or(self.sent_through, |last| last.number);
        UpdateBatch { previous, updates }
    }

    fn first_unsent(&self) -> usize {
        self.queue.partition_point(|queued| queued.number <= self.sent_through)
    }

    fn shrink_oldest(&mut self, count: usize, shrink: fn(&mut Vec<QueuedUpdate>)) {
        let described = |old: &[QueuedUpdate]| {
            old.iter().map(|queued| merge::descriptions(&queued.update)).sum::<usize>()
        };
        let mut old: Vec<QueuedUpdate> = self.queue.drain(..count).collect();
        self.descriptions -= described(&old);
        shrink(&mut old);
        self.descriptions += described(&old);
        self.merged += (count - old.len()) as u64;
        old.into_iter().rev().for_each(|queued| self.queue.push_front(queued));
    }
}
