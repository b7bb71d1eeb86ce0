//! MQTT 5, in which a broker states its limits, gives reasons, and can keep our own commands from coming back.

use bytes::Bytes;
use futures_util::stream::{self, StreamExt};
use rumqttc5::{
    AsyncClient, ClientError, ConnAck, ConnectionError, DisconnectReasonCode, Event, MqttOptions, Outgoing,
    Packet, PubAck, PubAckReason, PublishOptions, QoS, StateError, SubscribeFilter, SubscribeReasonCode,
    Transport, UnsubAckReason, mqttbytes,
};
use text::printable;

use super::interface::{
    BrokerLimits, ClientEvent, ClientEvents, ConnectOptions, KEEP_ALIVE_SECONDS, MAX_IN_FLIGHT, MAX_PACKET,
    MAX_QUEUED, MqttClient, MqttSubscription, NotQueued, READ_BATCH, WRITE_BATCH, open_socket,
};
use crate::Outcome;
use crate::mqtt::event::MqttMessage;
use crate::mqtt::fault::{BrokerFault, FaultKind};

const PACKET_TOO_LARGE: u8 = DisconnectReasonCode::PacketTooLarge as u8;

pub(super) fn open(options: &ConnectOptions) -> (Box<dyn MqttClient>, ClientEvents) {
    let ConnectOptions { host, port, client_id, username, password, tls, .. } = options.clone();
    let mut options = MqttOptions::new(client_id, (host.clone(), port));
    match (username, password) {
        (Some(username), Some(password)) => options.set_credentials(username, password),
        (Some(username), None) => options.set_username(username),
        (None, _) => &mut options,
    }
    .set_transport(
        tls.map_or(Transport::Tcp, |tls| Transport::tls_with_config(rumqttc5::TlsConfiguration::Rustls(tls))),
    )
    .set_keep_alive(KEEP_ALIVE_SECONDS)
    .set_max_packet_size(Some(MAX_PACKET as u32))
    .set_outgoing_inflight_upper_limit(MAX_IN_FLIGHT as u16)
    .set_max_request_batch(WRITE_BATCH)
    .set_read_batch_size(READ_BATCH)
    .set_socket_connector(move |_, _| open_socket((host.clone(), port)));
    let (client, event_loop) = AsyncClient::builder(options).capacity(MAX_QUEUED).build();
    let events = stream::unfold(Some(Box::new(event_loop)), |event_loop| async {
        let mut event_loop = event_loop?;
        loop {
            match event_loop.poll().await.map(translate) {
                Ok(Some(event)) => return Some((event, Some(event_loop))),
                Ok(None) => {}
                Err(error) => return Some((ClientEvent::Ended(fault(&error)), None)),
            }
        }
    });
    (Box::new(client), events.fuse().boxed_local())
}

impl MqttClient for AsyncClient {
    fn subscribe(&self, subscription: &MqttSubscription) -> Result<(), NotQueued> {
        let nolocal = subscription.no_local;
        let filter = |path| SubscribeFilter { nolocal, ..SubscribeFilter::new(path, QoS::AtMostOnce) };
        self.try_subscribe_many(subscription.filters.iter().map(filter)).map_err(not_queued)
    }

    fn unsubscribe(&self, filters: Vec<String>) -> Result<(), NotQueued> {
        self.try_unsubscribe_many(filters).map_err(not_queued)
    }

    fn publish(&self, topic: String, payload: Bytes, qos: QoS) -> Result<(), NotQueued> {
        self.try_publish(topic, payload, PublishOptions::new(qos)).map_err(not_queued)
    }

    fn disconnect(&self) -> Result<(), NotQueued> {
        self.try_disconnect().map_err(not_queued)
    }
}

fn not_queued(error: ClientError) -> NotQueued {
    match error {
        ClientError::RequestChannelDisconnected(_) => NotQueued::Ended,
        other => NotQueued::Refused(other.to_string()),
    }
}

fn translate(event: Event) -> Option<ClientEvent> {
    Some(match event {
        Event::Incoming(Packet::Publish(it)) if it.qos != QoS::AtMostOnce => {
            ClientEvent::Ended(BrokerFault::violation("a message at a QoS that we did not ask for"))
        }
        Event::Incoming(Packet::Publish(it)) => {
            ClientEvent::Message(MqttMessage { topic: it.topic, payload: it.payload, retained: it.retain })
        }
        Event::Incoming(Packet::PubAck(ack)) => {
            ClientEvent::PublishAcknowledged { packet_id: ack.pkid, outcome: outcome(ack) }
        }
        Event::Incoming(Packet::ConnAck(ack)) => ClientEvent::Accepted(limits(ack)),
        Event::Incoming(Packet::SubAck(ack)) => {
            if ack.return_codes.iter().all(|code| matches!(code, SubscribeReasonCode::Success(_))) {
                ClientEvent::Subscribed
            } else {
                ClientEvent::SubscriptionRefused
            }
        }
        Event::Incoming(Packet::UnsubAck(ack)) => {
            use UnsubAckReason::{NoSubscriptionExisted, Success};
            if ack.reasons.iter().all(|reason| matches!(reason, Success | NoSubscriptionExisted)) {
                ClientEvent::Unsubscribed
            } else {
                // The subscription that is left would double every press.
                ClientEvent::Ended(BrokerFault::new(FaultKind::Unavailable, "does not let us unsubscribe"))
            }
        }
        Event::Outgoing(Outgoing::Publish(packet_id)) => ClientEvent::PublishWritten { packet_id },
        _ => return None,
    })
}

fn limits(ack: ConnAck) -> BrokerLimits {
    let Some(stated) = ack.properties else { return BrokerLimits::default() };
    BrokerLimits {
        receive_maximum: stated.receive_max.map_or(MAX_IN_FLIGHT, usize::from).clamp(1, MAX_IN_FLIGHT),
        max_packet_size: stated.max_packet_size.map_or(MAX_PACKET, |size| MAX_PACKET.min(size as usize)),
        qos: if stated.max_qos == Some(0) { QoS::AtMostOnce } else { QoS::AtLeastOnce },
    }
}

fn outcome(ack: PubAck) -> Outcome {
    let reason = match ack.reason {
        PubAckReason::Success | PubAckReason::NoMatchingSubscribers => return Outcome::Done,
        PubAckReason::NotAuthorized => "the broker does not let our user write to its topic".into(),
        PubAckReason::QuotaExceeded => "the broker says that a quota is used up".into(),
        other => format!("the broker refused it: {}", in_words(other)),
    };
    Outcome::Failed(with_reason_string(reason, ack.properties.and_then(|it| it.reason_string).as_deref()))
}

/// Why a broker does not accept us is learnt from the attempt in 3.1.1 that follows.
fn fault(error: &ConnectionError) -> BrokerFault {
    let error = match error {
        ConnectionError::Timeout(_) => return BrokerFault::no_answer(),
        ConnectionError::Io(error) => return BrokerFault::from_io(error, BrokerFault::closed()),
        ConnectionError::MqttState(error) => error,
        other => return BrokerFault::violation(other),
    };
    match error {
        StateError::AwaitPingResp => BrokerFault::no_answer(),
        StateError::Io(error) | StateError::Deserialization(mqttbytes::Error::Io(error)) => {
            BrokerFault::from_io(error, BrokerFault::closed())
        }
        StateError::ConnectionAborted => BrokerFault::closed(),
        StateError::ServerDisconnect { reason_code: DisconnectReasonCode::SessionTakenOver, .. } => {
            BrokerFault::misconfigured(
                "gave our connection to another client with the same client id; \
                 give each site a `client_id` of its own",
            )
        }
        StateError::ServerDisconnect { reason_code, reason_string } => {
            let text = format!("closed the connection: {}", in_words(reason_code));
            BrokerFault::new(FaultKind::Disconnected, with_reason_string(text, reason_string.as_deref()))
        }
        // Mosquitto's `message_size_limit` puts this code into a PUBACK, where MQTT does not allow it.
        // Falling back to 3.1.1 for that would hide every later refusal.
        StateError::Deserialization(mqttbytes::Error::InvalidConnectReturnCode(PACKET_TOO_LARGE)) => {
            BrokerFault::new(FaultKind::Disconnected, "found a message too large")
        }
        StateError::IncomingPacketTooLarge { pkt_size, .. }
        | StateError::Deserialization(mqttbytes::Error::PayloadSizeLimitExceeded { pkt_size, .. }) => {
            BrokerFault::too_large(*pkt_size, MAX_PACKET)
        }
        other => BrokerFault::violation(other),
    }
}

/// Spells a reason code such as `ServerShuttingDown` as "server shutting down".
fn in_words(code: impl std::fmt::Debug) -> String {
    let name = format!("{code:?}").replace("QoS", "Qos");
    let letters = name.chars().flat_map(|c| c.is_uppercase().then_some(' ').into_iter().chain([c]));
    letters.skip(1).collect::<String>().to_lowercase()
}

/// Adds the broker's own words, if it gave any.
fn with_reason_string(text: String, reason_string: Option<&str>) -> String {
    match reason_string {
        Some(words) => format!("{text} (\"{}\")", printable(words)),
        None => text,
    }
}
