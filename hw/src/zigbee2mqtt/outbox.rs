//! Commands on their way to the broker, in order.

use std::collections::VecDeque;
use std::sync::Arc;

use bytes::Bytes;
use protocol::Name;
use tokio::time::Instant;
use tracing::Span;

use crate::mqtt::MAX_UNCONFIRMED;
use crate::{Event, Json, Outcome, Properties, Ticket, Write};

/// The parts of each one's topic, and its payload.
pub(super) type Publications<'a, 'b> = &'a mut dyn Iterator<Item = ([&'b str; 3], &'b Bytes)>;

struct Publication {
    target: Name,
    verb: &'static str,
    payload: Bytes,
}

pub(super) struct Outbox {
    /// The base topic and a slash.
    prefix: String,
    /// Writes that wait for room, each with what its topic calls the device. The node bounds their number.
    waiting: VecDeque<(Name, Write)>,
    /// One entry for each publication, empty if nobody awaits it. The span lasts until it is confirmed.
    unconfirmed: VecDeque<Option<(Ticket, Span)>>,
    ready: Vec<Publication>,
    /// The latest payloads, as many devices are told the same.
    encoded: [Option<(Arc<Properties>, Bytes)>; 2],
}

pub(super) fn written(ticket: Ticket, outcome: Outcome) -> Event {
    Event::Written { ticket, outcome }
}

fn encode(body: &impl serde::Serialize) -> Bytes {
    // A map with string keys always serializes.
    serde_json::to_vec(body).unwrap_or_default().into()
}

impl Outbox {
    pub(super) fn new(prefix: String) -> Self {
        Self {
            prefix,
            waiting: VecDeque::new(),
            unconfirmed: VecDeque::new(),
            ready: Vec::new(),
            encoded: [None, None],
        }
    }

    pub(super) fn has_room(&self) -> bool {
        self.unconfirmed.len() < MAX_UNCONFIRMED
    }

    pub(super) fn set(&mut self, target: Name, write: Write, now: Instant, events: &mut Vec<Event>) {
        if self.waiting.is_empty() && self.has_room() {
            self.launch(target, write, now, events);
        } else {
            self.waiting.push_back((target, write));
        }
    }

    pub(super) fn hand_over(&mut self, send: impl FnOnce(Publications<'_, '_>)) {
        send(&mut self.ready.iter().map(|it| ([&*self.prefix, &*it.target, it.verb], &it.payload)));
        self.ready.clear();
    }

    pub(super) fn get(&mut self, device: Name, keys: &Properties) {
        self.publish(device, "/get", encode(keys), None);
    }

    pub(super) fn request(&mut self, what: &'static str, body: &Json) {
        self.publish("bridge/request/".into(), what, encode(body), None);
    }

    /// The broker has answered for the oldest publication.
    pub(super) fn answer(&mut self, outcome: Outcome, now: Instant, events: &mut Vec<Event>) {
        if let Some(Some((ticket, _))) = self.unconfirmed.pop_front() {
            events.push(written(ticket, outcome));
        }
        self.advance(now, events);
    }

    /// Hands every write back. The broker may still confirm them, but no bridge was there to listen.
    pub(super) fn interrupt(&mut self, events: &mut Vec<Event>) {
        let sent = self.unconfirmed.iter_mut().filter_map(Option::take);
        let tickets =
            (sent.map(|(ticket, _)| ticket)).chain(self.waiting.drain(..).map(|(_, write)| write.ticket));
        events.extend(tickets.map(|ticket| written(ticket, Outcome::Interrupted)));
        // These never reached the connection, so nothing will confirm them.
        let handed_over = self.unconfirmed.len().saturating_sub(self.ready.len());
        self.unconfirmed.truncate(handed_over);
        self.ready.clear();
    }

    /// After `interrupt`, when the connection is gone as well.
    pub(super) fn disconnect(&mut self) {
        self.unconfirmed.clear();
    }

    fn advance(&mut self, now: Instant, events: &mut Vec<Event>) {
        while self.has_room()
            && let Some((target, write)) = self.waiting.pop_front()
        {
            self.launch(target, write, now, events);
        }
    }

    fn launch(&mut self, target: Name, write: Write, now: Instant, events: &mut Vec<Event>) {
        if now > write.expires {
            return events.push(written(write.ticket, Outcome::Expired));
        }
        let span = tracing::debug_span!(parent: &write.span, "publish", device = %write.device);
        let payload = self.payload(write.properties);
        self.publish(target, "/set", payload, Some((write.ticket, span)));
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

    fn publish(&mut self, target: Name, verb: &'static str, payload: Bytes, owner: Option<(Ticket, Span)>) {
        self.ready.push(Publication { target, verb, payload });
        self.unconfirmed.push_back(owner);
    }
}
