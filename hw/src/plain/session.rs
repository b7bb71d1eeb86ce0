//! The driver's loop: messages in, and writes out in order.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::targets::PlainTargets;
use super::unmatched::UnmatchedFields;
use crate::driver::all_taken;
use crate::mqtt::{
    BrokerConnection, BrokerFault, ConnectOptions, ConnectionEvent, MqttSubscription, Publication,
};
use crate::{Event, Outcome, Port, Request, Ticket, Write};

struct PlainSession<'a> {
    targets: &'a PlainTargets,
    /// The broker's address, for messages.
    broker: String,
    connection: BrokerConnection,
    /// For each topic, the positions of the devices that use it.
    devices_by_topic: BTreeMap<&'a str, BTreeSet<usize>>,
    unmatched: UnmatchedFields,
    is_up: bool,
    /// What the node was last told about this outage.
    reported_fault: Option<BrokerFault>,
    /// The node bounds their number.
    pending: VecDeque<PendingWrite>,
    events: Vec<Event>,
}

/// A write of which some publications have no outcome yet.
struct PendingWrite {
    ticket: Ticket,
    open_publications: usize,
    /// It stays `Done` only if every publication is.
    outcome: Outcome,
}

pub(super) async fn serve(options: ConnectOptions, broker: String, targets: PlainTargets, mut port: Port) {
    let mut devices_by_topic: BTreeMap<&str, BTreeSet<usize>> = BTreeMap::new();
    for (position, device) in targets.plain_devices().iter().enumerate() {
        for topic in device.topics() {
            devices_by_topic.entry(topic).or_default().insert(position);
        }
    }
    let filters = devices_by_topic.keys().map(|topic| (*topic).to_owned()).collect();
    let mut session = PlainSession {
        targets: &targets,
        broker,
        // A device may be set and read on one topic, so our own messages must come back.
        connection: BrokerConnection::new(options, MqttSubscription { filters, no_local: false }),
        devices_by_topic,
        unmatched: UnmatchedFields::default(),
        is_up: false,
        reported_fault: None,
        pending: VecDeque::new(),
        events: vec![Event::Devices(targets.devices())],
    };
    let mut received = Vec::new();
    loop {
        for event in session.events.drain(..) {
            if port.events.send(event).await.is_err() {
                return;
            }
        }
        session
            .connection
            .expect_retained(|| session.devices_by_topic.keys().map(|topic| (*topic).to_owned()));
        tokio::select! {
            request = port.requests.recv() => match request {
                Some(Request::Write(write)) => session.write(&write),
                Some(_) => {}
                None => return session.connection.close().await,
            },
            () = all_taken(&port.events), if session.connection.can_release_backlog() => {
                session.connection.release_backlog(&mut received);
            }
            () = session.connection.receive(&mut received) => {}
        }
        received.drain(..).for_each(|event| session.on_connection_event(event));
    }
}

impl PlainSession<'_> {
    fn on_connection_event(&mut self, event: ConnectionEvent) {
        match event {
            ConnectionEvent::Connected => {
                (self.is_up, self.reported_fault) = (true, None);
                self.events.push(Event::Up);
            }
            ConnectionEvent::Message(message) => {
                let topic = String::from_utf8_lossy(&message.topic);
                for position in self.devices_by_topic.get(&*topic).into_iter().flatten() {
                    let device = &self.targets.plain_devices()[*position];
                    device.on_message(
                        &topic,
                        &message.payload,
                        message.retained,
                        &mut self.unmatched,
                        &mut self.events,
                    );
                }
            }
            ConnectionEvent::Dropped { topic, count } => {
                self.events.push(Event::Dropped { source: topic, count })
            }
            ConnectionEvent::Published(outcome) => self.on_published(outcome),
            ConnectionEvent::Lost(fault) => {
                self.is_up = false;
                if self.reported_fault.as_ref().is_none_or(|reported| fault.adds_to(reported)) {
                    let reason = format!("the broker at {} {fault}", self.broker);
                    self.events.push(Event::Down { reason, bars_list: false });
                    self.reported_fault = Some(fault);
                }
                for write in std::mem::take(&mut self.pending) {
                    self.finish(write.ticket, Outcome::Interrupted);
                }
            }
        }
    }

    fn write(&mut self, write: &Write) {
        if !self.is_up {
            return self.finish(write.ticket, Outcome::Interrupted);
        }
        let publications = self.targets.publications(&write.device, &write.properties);
        if publications.is_empty() {
            return self.finish(write.ticket, Outcome::Failed("it has no topic for this".into()));
        }
        let (ticket, open_publications) = (write.ticket, publications.len());
        self.pending.push_back(PendingWrite { ticket, open_publications, outcome: Outcome::Done });
        for (topic, payload) in publications {
            self.connection.publish(Publication {
                topic,
                payload: payload.into(),
                expires: Some(write.expires),
                device: None,
            });
        }
    }

    fn on_published(&mut self, outcome: Outcome) {
        if let Some(write) = self.pending.front_mut() {
            write.open_publications -= 1;
            if write.outcome == Outcome::Done {
                write.outcome = outcome;
            }
        }
        if let Some(write) = self.pending.pop_front_if(|write| write.open_publications == 0) {
            self.finish(write.ticket, write.outcome);
        }
    }

    fn finish(&mut self, ticket: Ticket, outcome: Outcome) {
        self.events.push(Event::Written { ticket, outcome });
    }
}
