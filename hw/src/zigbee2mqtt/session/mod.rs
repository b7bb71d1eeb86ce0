//! The conversation with one bridge. It does no I/O and is told the time.

mod bridge_topics;
mod device_topics;
mod joining;

use std::time::Duration;

use foldhash::HashMap;
use protocol::Name;
use tokio::time::Instant;

use super::freshness::{Cache, History};
use super::held::{Held, Message};
use super::link::{Cause, Link};
use super::list::Listing;
use super::outbox::{Outbox, written};
use super::reads::{ReadQueue, Reading};
use crate::mqtt::{ConnectionEvent, FaultKind, Publication};
use crate::{Consent, Event, Outcome, Request, Write};

const LIST_WAIT: Duration = Duration::from_secs(5);

/// What the session wants done. Its owner empties this after each call.
#[derive(Default)]
pub(super) struct Output {
    pub(super) events: Vec<Event>,
    pub(super) warnings: Vec<String>,
    /// `Session::listings` should be saved.
    pub(super) list_changed: bool,
}

pub(super) struct Session {
    pub(super) output: Output,
    broker: String,
    base_topic: String,
    link: Link,
    cache: Cache,
    held: Held,
    outbox: Outbox,
    reads: ReadQueue,
    devices: Vec<Known>,
    by_name: HashMap<Name, usize>,
    by_id: HashMap<Name, usize>,
    /// The node has had a list, even if only a remembered one.
    listed: bool,
    list_wait: ListWait,
    /// `bridge/info` says that no JSON is published.
    attribute_output: bool,
    /// The last request to let devices join, by its transaction, until it is answered.
    joining: Option<(String, Consent)>,
}

struct Known {
    listing: Listing,
    history: History,
    reading: Reading,
    offline: bool,
    /// The bridge has listed it under a name that is fit for a command's topic, and no rename can have been missed since.
    goes_by_name: bool,
}

impl Known {
    /// What a command's topic calls it. The name is what people and their tools watch for.
    fn target(&self) -> &Name {
        if self.goes_by_name { &self.listing.name } else { &self.listing.id }
    }

    /// The bridge ignores a name that begins with "bridge", and can read slashes and numbers in other ways.
    fn trust_name(&mut self) {
        let name = &self.listing.name;
        self.goes_by_name = !name.starts_with("bridge")
            && !name.starts_with("0x")
            && !name.bytes().all(|byte| byte.is_ascii_digit())
            && !name.contains(|c: char| matches!(c, '/' | '+' | '#') || c.is_control())
            && name.len() <= 256;
    }
}

#[derive(Clone, Copy, PartialEq)]
enum ListWait {
    NotConnected,
    Until(Instant),
    /// The list came, or we have said that it did not.
    Over,
}

impl Session {
    pub(super) fn new(broker: String, base_topic: String) -> Self {
        Self {
            output: Output::default(),
            broker,
            outbox: Outbox::new(format!("{base_topic}/")),
            base_topic,
            link: Link::default(),
            cache: Cache::default(),
            held: Held::default(),
            reads: ReadQueue::default(),
            devices: Vec::new(),
            by_name: HashMap::default(),
            by_id: HashMap::default(),
            listed: false,
            list_wait: ListWait::NotConnected,
            attribute_output: false,
            joining: None,
        }
    }

    pub(super) fn listings(&self) -> impl Iterator<Item = &Listing> {
        self.devices.iter().map(|known| &known.listing)
    }

    /// Each of these must be answered, in order, by `ConnectionEvent::Published`, or all by `Lost`.
    pub(super) fn take_publications(&mut self) -> impl Iterator<Item = Publication> {
        self.outbox.take_ready()
    }

    /// Whether a command would go out at once.
    pub(super) fn keeps_up(&self) -> bool {
        self.outbox.has_room()
    }

    /// What follows the base topic.
    fn own_topic<'a>(&self, topic: &'a [u8]) -> Option<&'a str> {
        str::from_utf8(topic.strip_prefix(self.base_topic.as_bytes())?.strip_prefix(b"/")?).ok()
    }

    pub(super) fn on_connection_event(&mut self, event: ConnectionEvent, now: Instant) {
        match event {
            ConnectionEvent::Message(message) => {
                if let Some(topic) = self.own_topic(&message.topic) {
                    self.message(Message {
                        topic,
                        payload: &message.payload,
                        retained: message.retained,
                        arrived: now,
                    });
                }
            }
            ConnectionEvent::Dropped { topic, count } => {
                self.output.events.push(Event::Dropped { source: topic, count })
            }
            ConnectionEvent::Published(outcome) => {
                self.outbox.on_published(outcome, now, &mut self.output.events)
            }
            ConnectionEvent::Connected => {
                self.link.subscribed(now);
                if self.list_wait == ListWait::NotConnected {
                    self.list_wait = ListWait::Until(now + LIST_WAIT);
                }
            }
            ConnectionEvent::Lost(fault) => {
                self.go_down(&Cause::Broker(fault));
                self.outbox.disconnect();
                self.held = Held::default();
                for known in &mut self.devices {
                    known.history.disconnect();
                    known.goes_by_name = false;
                }
                if self.list_wait != ListWait::Over {
                    self.list_wait = ListWait::NotConnected;
                }
            }
        }
    }

    fn message(&mut self, message: Message) {
        match message.topic {
            // A retained message was cleared, which is how a rename begins.
            topic if message.payload.is_empty() => {
                if let Some(&index) = self.by_name.get(topic) {
                    self.devices[index].goes_by_name = false;
                }
            }
            "bridge/state" => self.bridge_state(message),
            "bridge/devices" => self.bridge_devices(message),
            "bridge/response/permit_join" => self.join_response(message),
            "bridge/info" => self.bridge_info(message),
            _ => self.device_message(message, message.arrived),
        }
    }

    pub(super) fn request(&mut self, request: Request, now: Instant) {
        match request {
            Request::Write(write) => self.write(write, now),
            Request::Settled => {}
            Request::PermitJoin(time, consent) => self.permit_join(time, consent),
            Request::Watch { device, keys } => {
                if let Some(&index) = self.by_id.get(&device) {
                    self.devices[index].reading.watched = keys.into();
                    self.plan_read(index, now);
                }
            }
        }
    }

    fn write(&mut self, write: Write, now: Instant) {
        let events = &mut self.output.events;
        match self.by_id.get(&write.device) {
            _ if !self.link.is_up() => events.push(written(write.ticket, Outcome::Interrupted)),
            Some(&index) => {
                self.devices[index].reading.note_write();
                self.outbox.set(self.devices[index].target().clone(), write, now, events);
            }
            None => {
                let reason = "zigbee2mqtt no longer lists the device".to_owned();
                events.push(written(write.ticket, Outcome::Failed(reason)));
            }
        }
    }

    /// When `wake` has something to do. An idle session has no deadline.
    pub(super) fn deadline(&self) -> Option<Instant> {
        let list = match self.list_wait {
            ListWait::Until(at) => Some(at),
            _ => None,
        };
        let deadlines = [self.link.expected(), self.read_deadline(), list];
        deadlines.into_iter().flatten().min()
    }

    pub(super) fn wake(&mut self, now: Instant) {
        if self.link.expected().is_some_and(|at| at <= now) {
            self.go_up(now);
        }
        if self.read_deadline().is_some_and(|at| at <= now) {
            self.read_next(now);
        }
        if matches!(self.list_wait, ListWait::Until(at) if at <= now) {
            self.list_wait = ListWait::Over;
            let advice = match self.listed {
                true => "using the saved one until zigbee2mqtt restarts",
                false => "check the base topic, or restart zigbee2mqtt so that it sends one",
            };
            self.output.warnings.push(format!(
                "the broker at {} has no device list under the base topic {:?}; {advice}",
                self.broker, self.base_topic
            ));
        }
    }

    fn go_up(&mut self, now: Instant) {
        if self.link.go_up() {
            self.output.events.push(Event::Up);
            (0..self.devices.len()).for_each(|index| self.plan_read(index, now));
            self.reads.settle(now);
        }
    }

    fn go_down(&mut self, cause: &Cause) {
        if self.link.go_down(cause) {
            let bars_list = matches!(cause, Cause::Broker(fault) if fault.kind == FaultKind::Misconfigured);
            self.output.events.push(Event::Down { reason: cause.describe(), bars_list });
        }
        self.outbox.interrupt(&mut self.output.events);
        for known in &mut self.devices {
            known.reading.forget();
        }
    }

    fn plan_read(&mut self, index: usize, now: Instant) {
        let known = &self.devices[index];
        if known.listing.mains && !known.reading.watched.is_empty() {
            self.reads.push(&known.listing.id, now);
        }
    }

    fn read_deadline(&self) -> Option<Instant> {
        let next = self.reads.deadline()?;
        let after_burst = self.cache.burst_end().map_or(next, |end| end.max(next));
        (self.link.is_up() && self.outbox.has_room()).then_some(after_burst)
    }

    fn read_next(&mut self, now: Instant) {
        while let Some(id) = self.reads.pop(now) {
            if let Some(known) = self.by_id.get(&id).map(|&index| &mut self.devices[index])
                && !known.offline
                && let Some(definition) = known.listing.definition()
                && let Some(keys) = known.reading.ask(definition, now)
            {
                return self.outbox.get(&id, &keys);
            }
        }
    }

    fn malformed(&mut self, topic: &str, why: impl std::fmt::Display) {
        let reason = format!("the message on {}/{topic} {why}", self.base_topic);
        self.output.events.push(Event::Malformed { reason });
    }
}

/// Reads `{"state":"online"}`, or the bare word of 1.x.
fn parse_online(payload: &[u8]) -> Result<bool, &'static str> {
    #[derive(serde::Deserialize)]
    struct State<'a> {
        state: &'a str,
    }
    let word = match serde_json::from_slice(payload) {
        Ok(State { state }) => state.as_bytes(),
        Err(_) => payload.trim_ascii(),
    };
    match word {
        b"online" => Ok(true),
        b"offline" => Ok(false),
        _ => Err("says neither online nor offline"),
    }
}
