//! Initial reads. A client that starts after the bridge knows no values until it asks for them.

use std::collections::VecDeque;
use std::time::Duration;

use foldhash::HashSet;
use protocol::Name;
use tokio::time::Instant;

use crate::{Definition, Properties, Readings};

/// Reads wait this long, as retained messages may make them needless.
const RETAINED_WAIT: Duration = Duration::from_secs(1);
/// Reads share the radio with commands.
const READ_INTERVAL: Duration = Duration::from_millis(100);
const ANSWER_WAIT: Duration = Duration::from_secs(2);

/// The devices that are still to be read.
#[derive(Default)]
pub(super) struct ReadQueue {
    order: VecDeque<Name>,
    queued: HashSet<Name>,
    /// When the next device is read.
    next: Option<Instant>,
}

impl ReadQueue {
    pub(super) fn push(&mut self, device: &Name, now: Instant) {
        if self.queued.insert(device.clone()) {
            self.order.push_back(device.clone());
            self.next.get_or_insert(now + RETAINED_WAIT);
        }
    }

    pub(super) fn postpone(&mut self, now: Instant) {
        self.next = self.next.map(|_| now + RETAINED_WAIT);
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.next
    }

    pub(super) fn pop(&mut self, now: Instant) -> Option<Name> {
        let device = self.order.pop_front();
        self.next = (!self.order.is_empty()).then_some(now + READ_INTERVAL);
        device.inspect(|device| _ = self.queued.remove(device))
    }
}

/// Which properties of one device the rules need, and which of them have been reported.
#[derive(Default)]
pub(super) struct DeviceReads {
    pub(super) watched: Box<[Name]>,
    /// A bit for each property that was reported since the last outage. Reports
    /// can come before the watch list does. Properties past the 64th are always read.
    reported: u64,
    pending_get: Option<Box<PendingGet>>,
}

struct PendingGet {
    keys: Vec<Name>,
    until: Instant,
}

fn has_value(properties: &Readings, key: &str) -> bool {
    properties.get(key).is_some_and(|value| !value.is_null())
}

impl DeviceReads {
    /// With no keys, the node has kept none of the device's reports, so all must be read if it becomes an entity.
    pub(super) fn watch(&mut self, keys: Vec<Name>) {
        if keys.is_empty() {
            self.forget();
        }
        self.watched = keys.into();
    }

    pub(super) fn forget(&mut self) {
        self.reported = 0;
        self.pending_get = None;
    }

    /// After a write, the next report is its effect and not an old value.
    pub(super) fn note_write(&mut self) {
        self.pending_get = None;
    }

    pub(super) fn note_report(&mut self, definition: &Definition, properties: &Readings) {
        for (index, property) in definition.properties.iter().take(64).enumerate() {
            let wanted = property.access.readable && self.reported >> index & 1 == 0;
            if wanted && has_value(properties, &property.key) {
                self.reported |= 1 << index;
            }
        }
    }

    /// Whether this report is the first to hold a key that we have just asked for.
    pub(super) fn take_answer(&mut self, properties: &Readings, at: Instant) -> bool {
        self.pending_get.take_if(|pending_get| at >= pending_get.until);
        self.pending_get.as_mut().is_some_and(|pending_get| {
            let open = pending_get.keys.len();
            pending_get.keys.retain(|key| !has_value(properties, key));
            pending_get.keys.len() < open
        })
    }

    /// Returns the payload of a `/get`, unless there is nothing to ask for.
    pub(super) fn next_get(&mut self, definition: &Definition, now: Instant) -> Option<Properties> {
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
        self.pending_get = Some(Box::new(PendingGet { keys, until }));
        Some(payload)
    }
}
