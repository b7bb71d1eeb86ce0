//! A node's updates that the log does not have yet.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::time::Duration;

use protocol::wire::TraceParent;
use protocol::{Change, Freshness, Name, Update, Value};
use tokio::time::Instant;

/// Past this many, the older half is merged as if it had expired.
const MAX_UPDATES: usize = 100_000;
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
    /// The number of the last update that was sent. Lowering it sends the later ones again.
    pub sent_through: u64,
    /// How many updates were merged into later ones.
    pub merged: u64,
}

#[derive(Clone)]
pub(super) struct QueuedUpdate {
    pub number: u64,
    pub update: Update,
    pub trace: Option<TraceParent>,
    queued_at: Instant,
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
        self.queue.push_back(QueuedUpdate { number: self.last_number, update, trace, queued_at: now });
        (self.queue.len() > MAX_UPDATES).then(|| {
            self.merge_oldest(MAX_UPDATES / 2);
            Overflow
        })
    }

    pub(super) fn len(&self) -> usize {
        self.queue.len()
    }

    pub(super) fn updates(&self) -> impl Iterator<Item = &Update> {
        self.queue.iter().map(|queued| &queued.update)
    }

    pub(super) fn remove_through(&mut self, logged: u64, now: Instant) {
        while self.queue.pop_front_if(|queued| queued.number <= logged).is_some() {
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
            self.merge_oldest(expired);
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

    /// Reduces the reports among the oldest `count` updates to the latest value of each member, so that state
    /// catches up and nothing that happened in between acts late.
    ///
    /// What is merged moves to a later number. So whichever of the originals the coordinator has, it still gets
    /// each member's latest value, and only once.
    fn merge_oldest(&mut self, count: usize) {
        let mut old: Vec<QueuedUpdate> = self.queue.drain(..count).collect();
        let mut latest: BTreeMap<(Name, Name), (Freshness, Option<Value>)> = BTreeMap::new();
        // The last learnt report will carry all learnt values, and the last live one all others.
        let (mut last_learnt, mut last_late) = (None, None);
        for QueuedUpdate { number, update, .. } in &mut old {
            match update {
                Update::Report(Freshness::Stale, _) => {}
                Update::Report(freshness, changes) => {
                    if *freshness == Freshness::Learnt {
                        last_learnt = Some(*number);
                    } else {
                        (*freshness, last_late) = (Freshness::Late, Some(*number));
                    }
                    latest.extend(
                        changes
                            .drain(..)
                            .map(|change| ((change.entity, change.member), (*freshness, change.value))),
                    );
                }
                Update::Unregister(entities) => {
                    let gone: HashSet<&Name> = entities.iter().collect();
                    latest.retain(|(entity, _), _| !gone.contains(entity));
                }
                _ => {}
            }
        }
        for mut queued in old.into_iter().rev() {
            if let Update::Report(freshness @ (Freshness::Learnt | Freshness::Late), changes) =
                &mut queued.update
            {
                if ![last_learnt, last_late].contains(&Some(queued.number)) {
                    self.merged += 1;
                    continue;
                }
                let carried = latest.iter().filter(|(_, (of_value, _))| of_value == freshness);
                changes.extend(carried.map(|((entity, member), (_, value))| Change {
                    entity: entity.clone(),
                    member: member.clone(),
                    value: value.clone(),
                }));
            }
            self.queue.push_front(queued);
        }
    }
}
