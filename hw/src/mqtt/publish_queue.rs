//! Publications on their way to the broker. They go out in order and within the broker's limits, and each
//! gets an outcome of its own, also in order.

use std::collections::VecDeque;
use std::hash::BuildHasher;

use bytes::Bytes;
use foldhash::HashSet;
use protocol::Name;
use rumqttc::QoS;
use tokio::time::Instant;

use super::client::{BrokerLimits, MAX_IN_FLIGHT, MqttClient};
use super::event::ConnectionEvent;
use super::fault::BrokerFault;
use crate::Outcome;

/// A message to publish. It is never retained.
pub(crate) struct Publication {
    pub(crate) topic: String,
    pub(crate) payload: Bytes,
    /// After this it must not go out.
    pub(crate) expires: Option<Instant>,
    /// The device that it is for, if its topic may differ when it is sent again.
    pub(crate) device: Option<Name>,
}

impl Publication {
    /// The size of its PUBLISH packet in MQTT 5, which is one byte more than in 3.1.1.
    fn packet_size(&self, qos: QoS) -> usize {
        let packet_id = if qos == QoS::AtMostOnce { 0 } else { 2 };
        // The topic has a length of two bytes, and the empty list of properties takes one.
        let remaining_length = 2 + self.topic.len() + packet_id + 1 + self.payload.len();
        let fixed_header = 2 + remaining_length.ilog(128) as usize;
        fixed_header + remaining_length
    }
}

/// The publications of one connection.
#[derive(Default)]
pub(super) struct PublishQueue {
    pub(super) limits: BrokerLimits,
    /// These wait for room among those in flight. The drivers bound their number.
    waiting: VecDeque<Publication>,
    in_flight: VecDeque<InFlightPublication>,
    /// How many at the front of `in_flight` no longer wait to be written to the socket.
    on_socket: usize,
    finished: u64,
}

struct InFlightPublication {
    content_hash: u64,
    packet_id: Option<u16>,
    outcome: Option<Outcome>,
}

/// Publications that were unacknowledged when the broker closed a connection.
///
/// Closing is the only way in which a 3.1.1 broker can refuse a message, and the node sends an interrupted
/// command again. So a suspect goes out alone, and fails if the broker closes the connection on it again.
#[derive(Default)]
pub(super) struct PossiblyRefused(HashSet<u64>);

impl PossiblyRefused {
    fn content_hash(&self, publication: &Publication) -> u64 {
        let destination = publication.device.as_deref().unwrap_or(&publication.topic);
        self.0.hasher().hash_one((destination, &publication.payload))
    }
}

impl PublishQueue {
    pub(super) fn push(&mut self, publication: Publication) {
        self.waiting.push_back(publication);
    }

    pub(super) fn has_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    pub(super) fn in_flight(&self) -> usize {
        self.in_flight.len()
    }

    /// How many publications have had their outcome.
    pub(super) fn finished(&self) -> u64 {
        self.finished
    }

    /// Gives the client as many publications as the broker has room for.
    pub(super) fn send(
        &mut self,
        client: &dyn MqttClient,
        possibly_refused: &PossiblyRefused,
        events: &mut Vec<ConnectionEvent>,
    ) {
        let mut now = None;
        while self.in_flight.len() < self.limits.receive_maximum
            && let Some(publication) = self.waiting.pop_front()
        {
            let content_hash = possibly_refused.content_hash(&publication);
            if let Some(oldest) = self.in_flight.front()
                && (possibly_refused.0.contains(&content_hash)
                    || possibly_refused.0.contains(&oldest.content_hash))
            {
                return self.waiting.push_front(publication);
            }
            let outcome = self.try_send(client, publication, *now.get_or_insert_with(Instant::now)).err();
            self.in_flight.push_back(InFlightPublication { content_hash, packet_id: None, outcome });
            self.report_finished(events);
        }
    }

    /// The error is the outcome of a publication that does not go out.
    fn try_send(
        &self,
        client: &dyn MqttClient,
        publication: Publication,
        now: Instant,
    ) -> Result<(), Outcome> {
        let BrokerLimits { max_packet_size, qos, .. } = self.limits;
        let size = publication.packet_size(qos);
        if publication.expires.is_some_and(|expires| now > expires) {
            Err(Outcome::Expired)
        } else if size > max_packet_size {
            Err(Outcome::Failed(format!(
                "its MQTT packet has {size} bytes, and the broker takes at most {max_packet_size}"
            )))
        } else {
            let queued = client.publish(publication.topic, publication.payload, qos);
            queued.map_err(|error| Outcome::Failed(format!("it cannot be published ({error})")))
        }
    }

    /// At QoS 0 no acknowledgement will come, so a publication is done once it is written.
    pub(super) fn on_written(&mut self, packet_id: u16, events: &mut Vec<ConnectionEvent>) {
        while let Some(entry) = self.in_flight.get_mut(self.on_socket) {
            self.on_socket += 1;
            if entry.outcome.is_none() {
                entry.packet_id = Some(packet_id);
                entry.outcome = (self.limits.qos == QoS::AtMostOnce).then_some(Outcome::Done);
                break;
            }
        }
        self.report_finished(events);
    }

    pub(super) fn on_acknowledged(
        &mut self,
        packet_id: u16,
        outcome: Outcome,
        possibly_refused: &mut PossiblyRefused,
        events: &mut Vec<ConnectionEvent>,
    ) {
        let mut open = self.in_flight.iter_mut().filter(|entry| entry.outcome.is_none());
        if let Some(entry) = open.find(|entry| entry.packet_id == Some(packet_id)) {
            entry.outcome = Some(outcome);
            possibly_refused.0.remove(&entry.content_hash);
        }
        self.report_finished(events);
    }

    /// The broker has closed the connection, perhaps because of a publication in flight.
    pub(super) fn on_closed(
        &self,
        fault: &BrokerFault,
        possibly_refused: &mut PossiblyRefused,
        events: &mut Vec<ConnectionEvent>,
    ) {
        if self.in_flight.front().is_some_and(|only| possibly_refused.0.contains(&only.content_hash)) {
            return events.push(ConnectionEvent::Published(Outcome::Failed(format!(
                "the broker {fault} each time that it was sent; it may be too large or forbidden"
            ))));
        }
        // A suspect that is never sent again would otherwise stay for good.
        if possibly_refused.0.len() > 4 * MAX_IN_FLIGHT {
            possibly_refused.0.clear();
        }
        let open = self.in_flight.iter().filter(|entry| entry.outcome.is_none());
        possibly_refused.0.extend(open.map(|entry| entry.content_hash));
    }

    fn report_finished(&mut self, events: &mut Vec<ConnectionEvent>) {
        while let Some(entry) = self.in_flight.pop_front_if(|entry| entry.outcome.is_some()) {
            self.on_socket = self.on_socket.saturating_sub(1);
            self.finished += 1;
            events.extend(entry.outcome.map(ConnectionEvent::Published));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_packet_is_measured_as_rumqttc_measures_it() {
        for length in (0..130).chain(16_370..16_390) {
            for (qos, pkid) in [(QoS::AtMostOnce, 0), (QoS::AtLeastOnce, 1)] {
                let payload = Bytes::from(vec![b'x'; length]);
                let packet = rumqttc5::Publish {
                    pkid,
                    ..rumqttc5::Publish::new("z/é/set", qos, payload.clone(), None)
                };
                let publication =
                    Publication { topic: "z/é/set".into(), payload, expires: None, device: None };
                assert_eq!(publication.packet_size(qos), packet.size(), "{length} bytes at {qos:?}");
            }
        }
    }
}
