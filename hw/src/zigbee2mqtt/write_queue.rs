//! Commands on their way to the connection, in order.

use std::collections::VecDeque;
use std::sync::Arc;

use bytes::Bytes;
use protocol::Name;
use tokio::time::Instant;
use tracing::Span;

use crate::mqtt::{MAX_IN_FLIGHT, Publication};
use crate::{Event, Json, Outcome, Properties, Ticket, Write};

/// Makes a publication of each write, and pairs the broker's answers with the writes' tickets.
pub(super) struct BridgeWriteQueue {
    /// The base topic and a slash.
    prefix: String,
    /// These wait for room among those in flight. The node bounds their number.
    waiting: VecDeque<QueuedWrite>,
    /// There is one entry for each publication without an outcome. It is `None` if no write waits for that.
    in_flight: VecDeque<Option<SentWrite>>,
    /// The connection has not taken these yet.
    ready: Vec<Publication>,
    /// The latest two payloads are kept, as one rule often sends the same to many devices.
    encoded: [Option<(Arc<Properties>, Bytes)>; 2],
}

struct QueuedWrite {
    /// What the topic calls the device.
    target: Name,
    write: Write,
}

struct SentWrite {
    ticket: Ticket,
    /// The span lasts until the broker has answered.
    _span: Span,
}

pub(super) fn write_ended(ticket: Ticket, outcome: Outcome) -> Event {
    Event::Written { ticket, outcome }
}

fn encode(body: &impl serde::Serialize) -> Bytes {
    // A map with string keys always serializes.
    serde_json::to_vec(body).unwrap_or_default().into()
}

impl BridgeWriteQueue {
    pub(super) fn new(prefix: String) -> Self {
        Self {
            prefix,
            waiting: VecDeque::new(),
            in_flight: VecDeque::new(),
            ready: Vec::new(),
            encoded: [None, None],
        }
    }

    pub(super) fn has_room(&self) -> bool {
        self.in_flight.len() < MAX_IN_FLIGHT
    }

    /// Publishes a write to `TARGET/set`, at once or when there is room.
    pub(super) fn set(&mut self, target: Name, write: Write, now: Instant, events: &mut Vec<Event>) {
        self.waiting.push_back(QueuedWrite { target, write });
        self.start_waiting(now, events);
    }

    /// Publishes a write's properties to `GROUP/set`. Its members' states show whether that worked.
    pub(super) fn set_group(&mut self, group: &str, write: &Write, expires: Instant) {
        let (topic, payload) = (self.topic([group, "/set"]), self.payload(write.properties.clone()));
        self.ready.push(Publication { topic, payload, expires: Some(expires), device: None });
        self.in_flight.push_back(None);
    }

    /// Asks for these keys on `DEVICE/get`.
    pub(super) fn get(&mut self, device: &str, keys: &Properties) {
        self.publish_unawaited([device, "/get"], encode(keys));
    }

    /// Publishes to `DEVICE/set` something that no write waits for.
    pub(super) fn tell(&mut self, device: &str, body: &Json) {
        self.publish_unawaited([device, "/set"], encode(body));
    }

    /// Publishes to `bridge/request/WHAT`.
    pub(super) fn request(&mut self, what: &str, body: &Json) {
        self.publish_unawaited(["bridge/request/", what], encode(body));
    }

    pub(super) fn take_ready(&mut self) -> impl Iterator<Item = Publication> {
        self.ready.drain(..)
    }

    /// Takes the outcome of the oldest publication.
    pub(super) fn on_published(&mut self, outcome: Outcome, now: Instant, events: &mut Vec<Event>) {
        if let Some(Some(sent)) = self.in_flight.pop_front() {
            events.push(write_ended(sent.ticket, outcome));
        }
        self.start_waiting(now, events);
    }

    /// Hands every write back. The broker may still acknowledge them, but no bridge was there to listen.
    pub(super) fn interrupt(&mut self, events: &mut Vec<Event>) {
        let sent = self.in_flight.iter_mut().filter_map(Option::take).map(|sent| sent.ticket);
        let tickets = sent.chain(self.waiting.drain(..).map(|waiting| waiting.write.ticket));
        events.extend(tickets.map(|ticket| write_ended(ticket, Outcome::Interrupted)));
        // These never reached the connection, so they will get no outcome.
        let taken = self.in_flight.len().saturating_sub(self.ready.len());
        self.in_flight.truncate(taken);
        self.ready.clear();
    }

    /// Call this after `interrupt` when the connection is gone as well.
    pub(super) fn disconnect(&mut self) {
        self.in_flight.clear();
    }

    fn start_waiting(&mut self, now: Instant, events: &mut Vec<Event>) {
        while self.has_room()
            && let Some(QueuedWrite { target, write }) = self.waiting.pop_front()
        {
            if now > write.expires {
                events.push(write_ended(write.ticket, Outcome::Expired));
                continue;
            }
            let _span = tracing::debug_span!(parent: &write.span, "publish", device = %write.device);
            let (topic, payload) = (self.topic([&target, "/set"]), self.payload(write.properties));
            // Just after a reconnection the topic has the address and not the name.
            let device = Some(write.device);
            self.ready.push(Publication { topic, payload, expires: Some(write.expires), device });
            self.in_flight.push_back(Some(SentWrite { ticket: write.ticket, _span }));
        }
    }

    fn publish_unawaited(&mut self, topic: [&str; 2], payload: Bytes) {
        self.ready.push(Publication { topic: self.topic(topic), payload, expires: None, device: None });
        self.in_flight.push_back(None);
    }

    fn topic(&self, [first, second]: [&str; 2]) -> String {
        [&self.prefix, first, second].concat()
    }

    fn payload(&mut self, properties: Arc<Properties>) -> Bytes {
        if let Some((_, payload)) = self.encoded.iter().flatten().find(|(it, _)| Arc::ptr_eq(it, &properties))
        {
            return payload.clone();
        }
        let payload = encode(&properties);
        self.encoded = [Some((properties, payload.clone())), self.encoded[0].take()];
        payload
    }
}
