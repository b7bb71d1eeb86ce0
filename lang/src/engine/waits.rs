//! The running waits of one `for` test.

use std::collections::BTreeSet;
use std::collections::hash_map::Entry;

use protocol::Millis;

use super::groups::GroupKey;
use super::store::EntityId;
use crate::HashMap;
use crate::program::Wait;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Waiter {
    Entity(EntityId),
    Group(GroupKey),
}

pub(super) struct Waits {
    wait: Wait,
    running: HashMap<Waiter, Running>,
    deadlines: BTreeSet<(Millis, Waiter)>,
    /// Those with a deadline in this tick.
    pub due: BTreeSet<Waiter>,
}

struct Running {
    since: Millis,
    deadline: Option<Millis>,
}

impl Waits {
    pub(super) fn new(wait: Wait) -> Self {
        Self { wait, running: HashMap::default(), deadlines: BTreeSet::new(), due: BTreeSet::new() }
    }

    /// Begins, keeps or breaks a wait, as its comparison is true at `now` or not.
    pub(super) fn observe(&mut self, waiter: Waiter, is_true: bool, now: Millis) {
        match (self.running.entry(waiter), is_true) {
            (Entry::Vacant(entry), true) => {
                let deadline = self.wait.next_deadline(now, now);
                self.deadlines.extend(deadline.map(|deadline| (deadline, entry.key().clone())));
                entry.insert(Running { since: now, deadline });
            }
            (Entry::Occupied(entry), false) => {
                if let (waiter, Running { deadline: Some(deadline), .. }) = entry.remove_entry() {
                    self.deadlines.remove(&(deadline, waiter));
                }
            }
            _ => {}
        }
    }

    /// Makes a running wait older. Its deadlines up to `now` count as having had their rounds.
    pub(super) fn backdate(&mut self, waiter: Waiter, since: Millis, now: Millis) {
        if self.running.contains_key(&waiter) {
            self.observe(waiter.clone(), false, now);
            let since = since.min(now);
            let deadline = self.wait.next_deadline(since, now);
            self.deadlines.extend(deadline.map(|deadline| (deadline, waiter.clone())));
            self.running.insert(waiter, Running { since, deadline });
        }
    }

    /// Each wait, with when it began.
    pub(super) fn running(&self) -> impl Iterator<Item = (&Waiter, Millis)> {
        self.running.iter().map(|(waiter, running)| (waiter, running.since))
    }

    /// Fills `due`.
    pub(super) fn reach(&mut self, now: Millis) {
        self.due.clear();
        while self.next_deadline().is_some_and(|deadline| deadline <= now) {
            let Some((_, waiter)) = self.deadlines.pop_first() else { break };
            if let Some(running) = self.running.get_mut(&waiter) {
                running.deadline = self.wait.next_deadline(running.since, now);
                self.deadlines.extend(running.deadline.map(|deadline| (deadline, waiter.clone())));
            }
            self.due.insert(waiter);
        }
    }

    pub(super) fn since(&self, waiter: &Waiter) -> Option<Millis> {
        self.running.get(waiter).map(|running| running.since)
    }

    pub(super) fn has_lasted(&self, waiter: &Waiter, now: Millis) -> bool {
        self.running.get(waiter).is_some_and(|running| now - running.since >= self.wait.length)
    }

    pub(super) fn next_deadline(&self) -> Option<Millis> {
        self.deadlines.first().map(|(deadline, _)| *deadline)
    }
}
