//! A node's updates that the log does not have yet.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::time::Duration;

use tokio::time::Instant;

use super::wire::Numbered;
use crate::TraceParent;
use protocol::{Basis, Change, Name, Update, Value};

/// Replayer this, the older half is merged as if it had expired.
const MOST_UPDATES: usize = 100_000;
/// Sent and not yet logged. This is what bounds the coordinator's memory.
const WINDOW: usize = 4_096;
const MOST_IN_MESSAGE: usize = 512;
/// Enough to keep a working log busy.
const PLENTY: usize = 1_024;
/// A log that has confirmed nothing for this long is not slow but away.
const STANDSTILL: Duration = Duration::from_millis(250);

pub(super) struct Backlog {
    expiry: Duration,
    items: VecDeque<(Instant, Numbered)>,
    last: u64,
    last_logged_at: Option<Instant>,
    /// The last that was sent since the last rewind.
    pub sent: u64,
    /// Updates that were merged into later ones.
    pub merged: u64,
}

impl Backlog {
    pub(super) fn new(expiry: Duration) -> Self {
        Self { expiry, items: VecDeque::new(), last: 0, last_logged_at: None, sent: 0, merged: 0 }
    }

    /// Says whether it was full, so that presses which had not expired were given up.
    pub(super) fn push(&mut self, update: Update, trace: Option<TraceParent>, now: Instant) -> bool {
        self.last += 1;
        self.items.push_back((now, Numbered { number: self.last, update, trace }));
        let is_full = self.items.len() > MOST_UPDATES;
        if is_full {
            self.merge(MOST_UPDATES / 2);
        }
        is_full
    }

    pub(super) fn len(&self) -> usize {
        self.items.len()
    }

    pub(super) fn updates(&self) -> impl Iterator<Item = &Update> {
        self.items.iter().map(|(_, item)| &item.update)
    }

    pub(super) fn forget_through(&mut self, logged: u64, now: Instant) {
        while self.items.pop_front_if(|(_, item)| item.number <= logged).is_some() {
            self.last_logged_at = Some(now);
        }
    }

    /// Whether further updates had better wait in the drivers, where a flood can be overtaken.
    pub(super) fn is_congested(&self, now: Instant) -> bool {
        self.items.len() >= PLENTY && self.last_logged_at.is_some_and(|at| now - at < STANDSTILL)
    }

    /// The next updates to send, with the number of the one before them.
    pub(super) fn next(&mut self, now: Instant) -> (u64, Vec<Numbered>) {
        let place = |backlog: &Self| backlog.items.partition_point(|(_, item)| item.number <= backlog.sent);
        let expired = self.items.partition_point(|(born, _)| now - *born >= self.expiry);
        if place(self) < expired {
            self.merge(expired);
        }
        let first = place(self);
        let after = first.checked_sub(1).map_or(0, |previous| self.items[previous].1.number);
        let room = WINDOW.saturating_sub(first).min(MOST_IN_MESSAGE);
        let updates: Vec<Numbered> =
            self.items.range(first..).take(room).map(|(_, item)| item.clone()).collect();
        self.sent = updates.last().map_or(self.sent, |last| last.number);
        (after, updates)
    }

    /// Leaves of the first `count` updates' changes only the latest value of each member, so
    /// that state catches up and nothing that happened in between acts late.
    ///
    /// What is merged moves to a later number. So whichever of the originals the
    /// coordinator has, it still gets each member's latest value, and once.
    fn merge(&mut self, count: usize) {
        let mut old: Vec<(Instant, Numbered)> = self.items.drain(..count).collect();
        let mut latest: BTreeMap<(Name, Name), (Basis, Option<Value>)> = BTreeMap::new();
        // For learnt and for seen values, the last update that had any.
        let mut carriers = BTreeMap::new();
        for (_, Numbered { number, update, .. }) in &mut old {
            match update {
                Update::Report(Basis::Stale, _) => {}
                Update::Report(basis, changes) => {
                    *basis = if *basis == Basis::Learnt { Basis::Learnt } else { Basis::Late };
                    carriers.insert(*basis == Basis::Late, *number);
                    latest.extend(
                        changes
                            .drain(..)
                            .map(|change| ((change.entity, change.member), (*basis, change.value))),
                    );
                }
                Update::Unregister(entities) => {
                    let gone: HashSet<&Name> = entities.iter().collect();
                    latest.retain(|(entity, _), _| !gone.contains(entity));
                }
                _ => {}
            }
        }
        for (born, mut item) in old.into_iter().rev() {
            if let Update::Report(basis @ (Basis::Learnt | Basis::Late), changes) = &mut item.update {
                if !carriers.values().any(|carrier| *carrier == item.number) {
                    self.merged += 1;
                    continue;
                }
                let own = latest.iter().filter(|(_, (of, _))| of == basis);
                changes.extend(own.map(|((entity, member), (_, value))| Change {
                    entity: entity.clone(),
                    member: member.clone(),
                    value: value.clone(),
                }));
            }
            self.items.push_front((born, item));
        }
    }
}
