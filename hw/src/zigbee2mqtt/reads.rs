//! First reads: a client that starts after the bridge knows no values until it asks.

use std::collections::VecDeque;
use std::time::Duration;

use foldhash::HashSet;
use protocol::Name;
use tokio::time::Instant;

use crate::{Definition, Properties, Readings};

/// Time for retained messages to make a read needless.
const SETTLE: Duration = Duration::from_secs(1);
/// Reads share the radio with commands.
const PACE: Duration = Duration::from_millis(100);
const ANSWER_WAIT: Duration = Duration::from_secs(2);

/// The devices whose turn is still to come.
#[derive(Default)]
pub(super) struct ReadQueue {
    order: VecDeque<Name>,
    members: HashSet<Name>,
    next: Option<Instant>,
}

impl ReadQueue {
    pub(super) fn push(&mut self, device: &Name, now: Instant) {
        if self.members.insert(device.clone()) {
            self.order.push_back(device.clone());
            self.next.get_or_insert(now + SETTLE);
        }
    }

    pub(super) fn settle(&mut self, now: Instant) {
        self.next = self.next.map(|_| now + SETTLE);
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.next
    }

    pub(super) fn pop(&mut self, now: Instant) -> Option<Name> {
        let device = self.order.pop_front();
        self.next = (!self.order.is_empty()).then_some(now + PACE);
        device.inspect(|device| _ = self.members.remove(device))
    }
}

/// What rules want to know of one device, and how much of it they do.
#[derive(Default)]
pub(super) struct Reading {
    pub(super) watched: Box<[Name]>,
    /// A bit for each property that was reported since the last outage. Reports
    /// can come before the watch list does. Properties past the 64th are always read.
    reported: u64,
    question: Option<Box<Question>>,
}

struct Question {
    keys: Vec<Name>,
    until: Instant,
}

fn has_value(properties: &Readings, key: &str) -> bool {
    properties.get(key).is_some_and(|value| !value.is_null())
}

impl Reading {
    pub(super) fn forget(&mut self) {
        self.reported = 0;
        self.question = None;
    }

    /// After a write, the next report is its effect and not an old value.
    pub(super) fn note_write(&mut self) {
        self.question = None;
    }

    pub(super) fn note_report(&mut self, definition: &Definition, properties: &Readings) {
        for (index, property) in definition.properties.iter().take(64).enumerate() {
            let wanted = property.access.readable && self.reported >> index & 1 == 0;
            if wanted && has_value(properties, &property.key) {
                self.reported |= 1 << index;
            }
        }
    }

    /// Whether this is the first word on a key that we have just asked for.
    pub(super) fn take_answer(&mut self, properties: &Readings, at: Instant) -> bool {
        self.question.take_if(|question| at >= question.until);
        self.question.as_mut().is_some_and(|question| {
            let open = question.keys.len();
            question.keys.retain(|key| !has_value(properties, key));
            question.keys.len() < open
        })
    }

    /// The payload of a `/get`, unless there is nothing to ask.
    pub(super) fn ask(&mut self, definition: &Definition, now: Instant) -> Option<Properties> {
        let keys: Vec<Name> = (definition.properties.iter().enumerate())
            .filter(|(index, _)| *index >= 64 || self.reported >> index & 1 == 0)
            .filter(|(_, property)| property.access.readable)
            .map(|(_, property)| property.key.clone())
            .filter(|key| self.watched.contains(key))
            .collect();
        if keys.is_empty() {
            return None;
        }
        let payload = keys.iter().map(|key| (key.to_string(), "".into()));
        let payload = payload.collect();
        let until = now + ANSWER_WAIT;
        self.question = Some(Box::new(Question { keys, until }));
        Some(payload)
    }
}
