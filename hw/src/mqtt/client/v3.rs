//! MQTT 3.1.1, the fallback. A broker can neither state its limits in it nor refuse a publication.

use bytes::Bytes;
use futures_util::stream::{self, StreamExt};
use rumqttc::{
    AsyncClient, ClientError, ConnectReturnCode, ConnectionError, Event, MqttOptions, Outgoing, Packet,
    PublishOptions, QoS, StateError, SubscribeFilter, SubscribeReasonCode, TlsConfiguration, TlsError,
    Transport, mqttbytes,
};

use super::interface::{
    BrokerLimits, ClientEvent, ClientEvents, ConnectOptions, KEEP_ALIVE_SECONDS, MAX_IN_FLIGHT, MAX_PACKET,
    MAX_QUEUED, MqttClient, MqttSubscription, NotQueued, READ_BATCH, WRITE_BATCH, open_socket,
};
use crate::Outcome;
use crate::mqtt::event::MqttMessage;
use crate::mqtt::fault::{BrokerFault, FaultKind};

pub(super) fn open(options: &ConnectOptions) -> (Box<dyn MqttClient>, ClientEvents) {
    let ConnectOptions { host, port, client_id, username, password, tls, .. } = options.clone();
    let mut options = MqttOptions::new(client_id, (host.clone(), port));
    match (username, password) {
        (Some(username), Some(password)) => options.set_credentials(username, password),
        (Some(username), None) => options.set_username(username),
        (None, _) => &mut options,
    }
    .set_transport(tls.map(TlsConfiguration::Rustls).map_or(Transport::Tcp, Transport::tls_with_config))
    .set_keep_alive(KEEP_ALIVE_SECONDS)
    .set_max_packet_size(MAX_PACKET, MAX_PACKET)
    .set_inflight(MAX_IN_FLIGHT as u16)
    .set_max_request_batch(WRITE_BATCH)
    .set_read_batch_size(READ_BATCH)
    .set_socket_connector(move |_, _| open_socket((host.clone(), port)));
    let (client, event_loop) = AsyncClient::builder(options).capacity(MAX_QUEUED).build();
    let events = stream::unfold(Some((Box::new(event_loop), false)), |state| async {
        // The first event is always the broker's CONNACK.
        let (mut event_loop, is_accepted) = state?;
        loop {
            match event_loop.poll().await.map(translate) {
                Ok(Some(event)) => return Some((event, Some((event_loop, true)))),
                Ok(None) => {}
                Err(error) => return Some((ClientEvent::Ended(fault(&error, is_accepted)), None)),
            }
        }
    });
    (Box::new(client), events.fuse().boxed_local())
}

impl MqttClient for AsyncClient {
    fn subscribe(&self, subscription: &MqttSubscription) -> Result<(), NotQueued> {
        let filter = |path: &String| SubscribeFilter::new(path.clone(), QoS::AtMostOnce);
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
        Event::Incoming(Packet::Publish(it)) => {
            ClientEvent::Message(MqttMessage { topic: it.topic, payload: it.payload, retained: it.retain })
        }
        Event::Incoming(Packet::PubAck(ack)) => {
            ClientEvent::PublishAcknowledged { packet_id: ack.pkid, outcome: Outcome::Done }
        }
        Event::Incoming(Packet::ConnAck(_)) => ClientEvent::Accepted(BrokerLimits::default()),
        Event::Incoming(Packet::SubAck(ack)) if ack.return_codes.contains(&SubscribeReasonCode::Failure) => {
            ClientEvent::SubscriptionRefused
        }
        Event::Incoming(Packet::SubAck(_)) => ClientEvent::Subscribed,
        Event::Incoming(Packet::UnsubAck(_)) => ClientEvent::Unsubscribed,
        Event::Outgoing(Outgoing::Publish(packet_id)) => ClientEvent::PublishWritten { packet_id },
        _ => return None,
    })
}

fn fault(error: &ConnectionError, is_accepted: bool) -> BrokerFault {
    use ConnectionError::{ConnectionRefused, FlushTimeout, MqttState, NetworkTimeout, Tls};
    let closed = if is_accepted { BrokerFault::closed() } else { BrokerFault::closed_before_connack() };
    match error {
        ConnectionRefused(code) => connect_refusal(*code),
        NetworkTimeout | FlushTimeout | MqttState(StateError::AwaitPingResp) => BrokerFault::no_answer(),
        ConnectionError::Io(error)
        | Tls(TlsError::Io(error))
        | MqttState(StateError::Io(error))
        | MqttState(StateError::Deserialization(mqttbytes::Error::Io(error))) => {
            BrokerFault::from_io(error, closed)
        }
        MqttState(StateError::ConnectionAborted) => closed,
        MqttState(StateError::Deserialization(mqttbytes::Error::PayloadSizeLimitExceeded(size)))
            if is_accepted =>
        {
            BrokerFault::too_large(*size, MAX_PACKET)
        }
        Tls(error) => BrokerFault::misconfigured(format!("cannot be reached with TLS ({error})")),
        _ if !is_accepted => BrokerFault::misconfigured("does not speak MQTT; check the port and mqtt(s)://"),
        error => BrokerFault::violation(error),
    }
}

fn connect_refusal(code: ConnectReturnCode) -> BrokerFault {
    BrokerFault::misconfigured(match code {
        // Mosquitto answers a wrong password with "not authorized".
        ConnectReturnCode::BadUserNamePassword | ConnectReturnCode::NotAuthorized => {
            "does not let us in: the user name or password is wrong or missing"
        }
        ConnectReturnCode::BadClientId => "does not accept the client id",
        ConnectReturnCode::RefusedProtocolVersion => "does not speak MQTT 3.1.1",
        _ => return BrokerFault::new(FaultKind::Unavailable, "is not ready for clients"),
    })
}
