//! MQTT 3.1.1.

use bytes::Bytes;
use futures_util::stream::{self, StreamExt};
use rumqttc::{
    AsyncClient, ConnectReturnCode, ConnectionError, Event, MqttOptions, Outgoing, Packet, PublishOptions,
    QoS, StateError, SubscribeFilter, SubscribeReasonCode, TlsConfiguration, TlsError, Transport, mqttbytes,
};

use super::{
    Client, Delivery, KEEP_ALIVE_SECONDS, MAX_PACKET, MAX_UNCONFIRMED, Options, READ_BATCH, Step, Steps,
    WRITE_BATCH,
};
use crate::mqtt::Fault;

pub(super) fn open(given: &Options) -> (Box<dyn Client>, Steps) {
    let Options { address, client_id, username, password, tls } = given.clone();
    let mut options = MqttOptions::new(client_id, address.clone());
    match (username, password) {
        (Some(username), Some(password)) => options.set_credentials(username, password),
        (Some(username), None) => options.set_username(username),
        (None, _) => &mut options,
    }
    .set_transport(tls.map(TlsConfiguration::Rustls).map_or(Transport::Tcp, Transport::tls_with_config))
    .set_keep_alive(KEEP_ALIVE_SECONDS)
    .set_max_packet_size(MAX_PACKET, MAX_PACKET)
    .set_inflight(MAX_UNCONFIRMED as u16)
    .set_max_request_batch(WRITE_BATCH)
    .set_read_batch_size(READ_BATCH)
    .set_socket_connector(move |_, _| super::open_socket(address.clone()));
    let (client, events) = AsyncClient::builder(options).capacity(MAX_UNCONFIRMED).build();
    let steps = stream::unfold(Some((Box::new(events), false)), |state| async {
        let (mut events, accepted) = state?;
        loop {
            match events.poll().await.map(step) {
                Ok(Some(step)) => return Some((step, Some((events, true)))),
                Ok(None) => {}
                Err(error) => return Some((Step::Ended(fault(&error, accepted)), None)),
            }
        }
    });
    (Box::new(client), steps.fuse().boxed_local())
}

impl Client for AsyncClient {
    fn subscribe(&self, filters: &[String]) -> bool {
        self.try_subscribe_many(filters.iter().map(|it| SubscribeFilter::new(it.clone(), QoS::AtMostOnce)))
            .is_ok()
    }

    fn publish(&self, topic: String, payload: Bytes, qos: QoS) -> Result<(), String> {
        self.try_publish(topic, payload, PublishOptions::new(qos)).map_err(|error| error.to_string())
    }

    fn disconnect(&self) -> bool {
        self.try_disconnect().is_ok()
    }
}

fn step(event: Event) -> Option<Step> {
    Some(match event {
        Event::Incoming(Packet::Publish(it)) => {
            Step::Delivered(Delivery { topic: it.topic, payload: it.payload, retain: it.retain })
        }
        Event::Incoming(Packet::PubAck(ack)) => Step::Acknowledged(ack.pkid, None),
        Event::Incoming(Packet::ConnAck(_)) => Step::Accepted,
        Event::Incoming(Packet::SubAck(ack)) if ack.return_codes.contains(&SubscribeReasonCode::Failure) => {
            Step::SubscriptionRefused
        }
        Event::Incoming(Packet::SubAck(_)) => Step::Subscribed,
        Event::Outgoing(Outgoing::Publish(id @ 1..)) => Step::Numbered(id),
        _ => return None,
    })
}

fn fault(error: &ConnectionError, accepted: bool) -> Fault {
    use ConnectionError::{ConnectionRefused, FlushTimeout, MqttState, NetworkTimeout, Tls};
    match error {
        ConnectionRefused(code) => refusal(*code),
        NetworkTimeout | FlushTimeout | MqttState(StateError::AwaitPingResp) => Fault::silence(),
        ConnectionError::Io(error)
        | Tls(TlsError::Io(error))
        | MqttState(StateError::Io(error))
        | MqttState(StateError::Deserialization(mqttbytes::Error::Io(error))) => {
            Fault::of_io(error, accepted)
        }
        MqttState(StateError::ConnectionAborted) => Fault::closed(accepted),
        MqttState(StateError::Deserialization(mqttbytes::Error::PayloadSizeLimitExceeded(size)))
            if accepted =>
        {
            Fault::too_large(*size)
        }
        Tls(error) => Fault::Setup(format!("cannot be reached with TLS ({error})")),
        _ if !accepted => Fault::setup("does not speak MQTT; check the port and mqtt(s)://"),
        error => Fault::breach(error),
    }
}

fn refusal(code: ConnectReturnCode) -> Fault {
    match code {
        // Mosquitto answers a wrong password with "not authorized".
        ConnectReturnCode::BadUserNamePassword | ConnectReturnCode::NotAuthorized => {
            Fault::setup("does not let us in: the user name or password is wrong or missing")
        }
        ConnectReturnCode::BadClientId => Fault::setup("does not accept the client id"),
        ConnectReturnCode::RefusedProtocolVersion => Fault::setup("does not speak MQTT 3.1.1"),
        _ => Fault::outage("is not ready for clients"),
    }
}
