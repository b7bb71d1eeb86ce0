//! The running waits of one `for` test.

use std::collections::BTreeSet;
use std::collections::hash_map::Entry;

use protocol::Millis;

use super::groups::GroupKey;
use super::store::EntityId;
use crate::HashMap;
use crate::program::Wait;

/// The entity or group that a wait is about.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum WaitKey {
    Entity(EntityId),
    Group(GroupKey),
}

pub(super) struct RunningWaits {
    wait: Wait,
    running: HashMap<WaitKey, Timer>,
    deadlines: BTreeSet<(Millis, WaitKey)>,
    /// The waits that have a deadline in this tick.
    pub due: BTreeSet<WaitKey>,
}

struct Timer {
    /// When the comparison became true.
    since: Millis,
    length: Millis,
    /// When the wait next fires, or `None` if it has fired and does not repeat.
    deadline: Option<Millis>,
}

impl RunningWaits {
    pub(super) fn new(wait: Wait) -> Self {
        Self { wait, running: HashMap::default(), deadlines: BTreeSet::new(), due: BTreeSet::new() }
    }

    /// Keeps a wait if its comparison is true at `now`, and otherwise ends it. A new one begins if it has a `length`.
    pub(super) fn observe(&mut self, wait_key: WaitKey, is_true: bool, length: Option<Millis>, now: Millis) {
        match (self.running.entry(wait_key), is_true) {
            (Entry::Vacant(entry), true) => {
                let Some(length) = length else { return };
                let deadline = self.wait.with_length(Some(length)).next_deadline(now, now);
                self.deadlines.extend(deadline.map(|deadline| (deadline, entry.key().clone())));
                entry.insert(Timer { since: now, length, deadline });
            }
            (Entry::Occupied(entry), false) => {
                if let (wait_key, Timer { deadline: Some(deadline), .. }) = entry.remove_entry() {
                    self.deadlines.remove(&(deadline, wait_key));
                }
            }
            _ => {}
        }
    }

    /// Lets a wait that began at `since` go on. Its deadlines up to `now` count as having fired.
    ///
    /// `since` is later than `now` in a snapshot that was taken while deadlines were held.
    pub(super) fn resume(&mut self, wait_key: WaitKey, since: Millis, length: Option<Millis>, now: Millis) {
        let Some(length) = length.filter(|_| self.wait.factor.is_some()).or(self.length(&wait_key)) else {
            return;
        };
        self.observe(wait_key.clone(), false, None, now);
        let deadline = self.wait.with_length(Some(length)).next_deadline(since, now);
        self.deadlines.extend(deadline.map(|deadline| (deadline, wait_key.clone())));
        self.running.insert(wait_key, Timer { since, length, deadline });
    }

    /// Each wait, the time at which it began, and its length if that is its own.
    pub(super) fn running(&self) -> impl Iterator<Item = (&WaitKey, Millis, Option<Millis>)> {
        self.running
            .iter()
            .map(|(wait_key, running)| (wait_key, running.since, self.wait.factor.map(|_| running.length)))
    }

    /// Replaces `due` with the waits whose deadline is at or before `now`.
    pub(super) fn collect_due(&mut self, now: Millis) {
        self.due.clear();
        while self.next_deadline().is_some_and(|deadline| deadline <= now) {
            let Some((_, wait_key)) = self.deadlines.pop_first() else { break };
            if let Some(running) = self.running.get_mut(&wait_key) {
                running.deadline =
                    self.wait.with_length(Some(running.length)).next_deadline(running.since, now);
                self.deadlines.extend(running.deadline.map(|deadline| (deadline, wait_key.clone())));
            }
            self.due.insert(wait_key);
        }
    }

    pub(super) fn since(&self, wait_key: &WaitKey) -> Option<Millis> {
        self.running.get(wait_key).map(|running| running.since)
    }

    /// The length that a running wait got when it began.
    pub(super) fn length(&self, wait_key: &WaitKey) -> Option<Millis> {
        self.running.get(wait_key).map(|running| running.length)
    }

    /// Whether the wait has run for its whole length, so that its test holds.
    pub(super) fn has_lasted(&self, wait_key: &WaitKey, now: Millis) -> bool {
        self.running.get(wait_key).is_some_and(|running| now.saturating_sub(running.since) >= running.length)
    }

    pub(super) fn next_deadline(&self) -> Option<Millis> {
        self.deadlines.first().map(|(deadline, _)| *deadline)
    }
}
