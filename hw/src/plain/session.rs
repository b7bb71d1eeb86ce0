//! The driver's loop: messages in, writes out in order.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use tokio::time::Instant;

use super::Plain;
use crate::driver::all_taken;
use crate::mqtt::{Connection, Fault, MAX_UNCONFIRMED, Notice, Version};
use crate::{Event, Outcome, Port, Request, Ticket, Write};

struct Session<'a> {
    plain: &'a Plain,
    connection: Connection,
    /// By topic, the positions of the things that use it.
    listeners: BTreeMap<&'a str, BTreeSet<usize>>,
    is_up: bool,
    /// Whether the node knows of this outage.
    told: bool,
    /// The node bounds their number.
    waiting: VecDeque<Write>,
    /// One for each publication; a write's last has its ticket.
    unconfirmed: VecDeque<Option<Ticket>>,
    events: Vec<Event>,
}

pub(super) async fn serve(plain: Plain, mut port: Port) {
    let mut listeners: BTreeMap<&str, BTreeSet<usize>> = BTreeMap::new();
    for (position, thing) in plain.served.things().iter().enumerate() {
        for topic in thing.topics() {
            listeners.entry(topic).or_default().insert(position);
        }
    }
    let filters = listeners.keys().map(|topic| (*topic).to_owned()).collect();
    let mut session = Session {
        plain: &plain,
        // A device may be set and read on one topic, so we must hear ourselves.
        connection: Connection::new(plain.options.clone(), Version::V3, filters),
        listeners,
        is_up: false,
        told: false,
        waiting: VecDeque::new(),
        unconfirmed: VecDeque::new(),
        events: vec![Event::Devices(plain.devices())],
    };
    let mut notices = Vec::new();
    loop {
        for event in session.events.drain(..) {
            if port.events.send(event).await.is_err() {
                return;
            }
        }
        tokio::select! {
            request = port.requests.recv() => match request {
                Some(Request::Write(write)) => session.waiting.push_back(write),
                Some(_) => {}
                None => return session.connection.close().await,
            },
            () = all_taken(&port.events), if session.connection.is_behind() && session.waiting.is_empty() => {
                session.connection.catch_up(&mut notices);
            }
            () = session.connection.receive(&mut notices) => {}
        }
        notices.drain(..).for_each(|notice| session.take(notice));
        session.send();
    }
}

impl Session<'_> {
    fn take(&mut self, notice: Notice) {
        match notice {
            Notice::Connected => {
                (self.is_up, self.told) = (true, false);
                self.events.push(Event::Up);
            }
            Notice::Message(message) => {
                let topic = String::from_utf8_lossy(&message.topic);
                for position in self.listeners.get(&*topic).into_iter().flatten() {
                    let thing = &self.plain.served.things()[*position];
                    thing.hear(&topic, &message.payload, message.retain, &mut self.events);
                }
            }
            Notice::Dropped { topic, count } => self.events.push(Event::Dropped { source: topic, count }),
            Notice::Confirmed => self.answer(Outcome::Done),
            Notice::Refused(why) => self.answer(Outcome::Failed(why.into())),
            Notice::Lost(fault) => {
                self.is_up = false;
                // A further way to be unreachable is no news; a wrong password is.
                if !std::mem::replace(&mut self.told, true) || matches!(fault, Fault::Setup(_)) {
                    let reason = format!("the broker at {} {}", self.plain.broker, fault.text());
                    self.events.push(Event::Down { reason, bars_list: false });
                }
                for ticket in std::mem::take(&mut self.unconfirmed).into_iter().flatten() {
                    self.end(ticket, Outcome::Interrupted);
                }
            }
        }
    }

    fn send(&mut self) {
        // The other half is room for a write that takes several publications.
        while self.unconfirmed.len() < MAX_UNCONFIRMED / 2
            && let Some(write) = self.waiting.pop_front()
        {
            let publications = self.plain.served.publications(&write.device, &write.properties);
            if !self.is_up {
                self.end(write.ticket, Outcome::Interrupted);
            } else if Instant::now() > write.expires {
                self.end(write.ticket, Outcome::Expired);
            } else if publications.is_empty() {
                self.end(write.ticket, Outcome::Failed("it has no topic for this".into()));
            } else {
                self.unconfirmed.extend(publications.iter().skip(1).map(|_| None));
                self.unconfirmed.push_back(Some(write.ticket));
                for (topic, payload) in publications {
                    self.connection.publish([([topic.as_str()], &payload.into())]);
                }
            }
        }
    }

    fn answer(&mut self, outcome: Outcome) {
        if let Some(Some(ticket)) = self.unconfirmed.pop_front() {
            self.end(ticket, outcome);
        }
    }

    fn end(&mut self, ticket: Ticket, outcome: Outcome) {
        self.events.push(Event::Written { ticket, outcome });
    }
}
