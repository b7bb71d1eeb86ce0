//! MQTT 5, for its subscriptions that leave out our own commands. Those are two of every three messages.

use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::{self, StreamExt};
use rumqttc5::{
    AsyncClient, ConnectionError, DisconnectReasonCode, Event, MqttOptions, Outgoing, Packet, PubAckReason,
    PublishOptions, QoS, StateError, SubscribeFilter, SubscribeReasonCode, Transport, mqttbytes,
};

use super::{
    Client, Delivery, KEEP_ALIVE_SECONDS, MAX_PACKET, MAX_UNCONFIRMED, Options, READ_BATCH, Step, Steps,
    WRITE_BATCH,
};
use crate::mqtt::Fault;

/// Short, as a slower broker is then tried in 3.1.1.
const CONNECT_LIMIT: Duration = Duration::from_secs(2);

pub(super) fn open(given: &Options) -> (Box<dyn Client>, Steps) {
    let (address, mut options) =
        (given.address.clone(), MqttOptions::new(&given.client_id, given.address.clone()));
    if let Some((username, password)) = given.username.as_ref().zip(given.password.clone()) {
        options.set_credentials(username, password);
    } else if let Some(username) = &given.username {
        options.set_username(username);
    }
    options
        .set_transport(
            given
                .tls
                .clone()
                .map(rumqttc5::TlsConfiguration::Rustls)
                .map_or(Transport::Tcp, Transport::tls_with_config),
        )
        .set_connect_timeout(CONNECT_LIMIT)
        .set_keep_alive(KEEP_ALIVE_SECONDS)
        .set_max_packet_size(Some(MAX_PACKET as u32))
        .set_outgoing_inflight_upper_limit(MAX_UNCONFIRMED as u16)
        .set_max_request_batch(WRITE_BATCH)
        .set_read_batch_size(READ_BATCH)
        .set_socket_connector(move |_, _| super::open_socket(address.clone()));
    let (client, events) = AsyncClient::builder(options).capacity(MAX_UNCONFIRMED).build();
    let steps = stream::unfold(Some(Box::new(events)), |events| async {
        let mut events = events?;
        loop {
            match events.poll().await.map(step) {
                Ok(Some(step)) => return Some((step, Some(events))),
                Ok(None) => {}
                Err(error) => return Some((Step::Ended(fault(&error)), None)),
            }
        }
    });
    (Box::new(client), steps.fuse().boxed_local())
}

impl Client for AsyncClient {
    fn subscribe(&self, filters: &[String]) -> bool {
        let filter = |path| SubscribeFilter { nolocal: true, ..SubscribeFilter::new(path, QoS::AtMostOnce) };
        self.try_subscribe_many(filters.iter().map(filter)).is_ok()
    }

    fn publish(&self, topic: String, payload: Bytes, qos: QoS) -> Result<(), String> {
        self.try_publish(topic, payload, PublishOptions::new(qos)).map_err(|error| error.to_string())
    }

    fn disconnect(&self) -> bool {
        self.try_disconnect().is_ok()
    }
}

fn step(event: Event) -> Option<Step> {
    match event {
        Event::Outgoing(Outgoing::Publish(id @ 1..)) => Some(Step::Numbered(id)),
        Event::Incoming(Packet::Publish(publish)) if publish.qos != QoS::AtMostOnce => {
            Some(Step::Ended(Fault::breach("a message at a QoS that we did not ask for")))
        }
        Event::Incoming(Packet::ConnAck(ack))
            if ack.properties.as_ref().is_some_and(|it| it.max_qos == Some(0)) =>
        {
            Some(Step::Ended(Fault::closed(false)))
        }
        Event::Incoming(Packet::Publish(rumqttc5::Publish { topic, payload, retain, .. })) => {
            Some(Step::Delivered(Delivery { topic, payload, retain }))
        }
        Event::Incoming(Packet::PubAck(ack)) => Some(Step::Acknowledged(ack.pkid, refusal(ack.reason))),
        Event::Incoming(Packet::ConnAck(_)) => Some(Step::Accepted),
        Event::Incoming(Packet::SubAck(ack)) => {
            let is_granted =
                ack.return_codes.iter().all(|code| matches!(code, SubscribeReasonCode::Success(_)));
            Some(if is_granted { Step::Subscribed } else { Step::SubscriptionRefused })
        }
        _ => None,
    }
}

fn refusal(reason: PubAckReason) -> Option<&'static str> {
    match reason {
        PubAckReason::Success | PubAckReason::NoMatchingSubscribers => None,
        PubAckReason::NotAuthorized => Some("the broker does not let our user write to its topic"),
        PubAckReason::QuotaExceeded => Some("the broker says that a quota is used up"),
        _ => Some("the broker refused it"),
    }
}

/// Only for a connection that stood. Why one cannot be made is learnt in 3.1.1.
fn fault(error: &ConnectionError) -> Fault {
    let state = match error {
        ConnectionError::Timeout(_) => return Fault::silence(),
        ConnectionError::Io(error) => return Fault::of_io(error, true),
        ConnectionError::MqttState(state) => state,
        other => return Fault::breach(other),
    };
    match state {
        StateError::AwaitPingResp => Fault::silence(),
        StateError::Io(error) | StateError::Deserialization(mqttbytes::Error::Io(error)) => {
            Fault::of_io(error, true)
        }
        StateError::ServerDisconnect { reason_code: DisconnectReasonCode::SessionTakenOver, .. } => {
            Fault::setup("gave our connection to another client with the same client id")
        }
        StateError::ConnectionAborted | StateError::ServerDisconnect { .. } => Fault::closed(true),
        StateError::IncomingPacketTooLarge { pkt_size, .. }
        | StateError::Deserialization(mqttbytes::Error::PayloadSizeLimitExceeded { pkt_size, .. }) => {
            Fault::too_large(*pkt_size)
        }
        other => Fault::breach(other),
    }
}
