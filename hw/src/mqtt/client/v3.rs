//! MQTT 3.1.1.

use std::task::{Context, Poll};

use bytes::Bytes;
use futures_util::stream::{self, LocalBoxStream, StreamExt};
use rumqttc::{
    AsyncClient, ConnectReturnCode, ConnectionError, Event, MqttOptions, Outgoing, Packet, PublishOptions,
    QoS, StateError, SubscribeFilter, SubscribeReasonCode, TlsConfiguration, TlsError, Transport, mqttbytes,
};

use super::{Client, Delivery, KEEP_ALIVE_SECONDS, MAX_PACKET, MAX_UNCONFIRMED, Options, Step};
use crate::mqtt::Fault;

const BATCH: usize = 128;

pub(super) struct V3 {
    client: AsyncClient,
    /// `EventLoop::poll` loses packets when it is cancelled; a stream keeps it in progress.
    batches: LocalBoxStream<'static, Vec<Step>>,
}

impl V3 {
    pub(super) fn new(given: &Options) -> Self {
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
        .set_max_request_batch(BATCH)
        .set_read_batch_size(BATCH)
        .set_socket_connector(move |_, _| super::open_socket(address.clone()));
        let (client, events) = AsyncClient::builder(options).capacity(MAX_UNCONFIRMED).build();
        let batches = stream::unfold((Box::new(events), false), |(mut events, accepted)| async move {
            let first = events.poll().await;
            let ended = first.as_ref().err().map(|error| Step::Ended(fault(error, accepted)));
            let mut batch = Vec::with_capacity(1 + events.state.events.len());
            batch
                .extend(first.into_iter().chain(events.state.events.drain(..)).filter_map(step).chain(ended));
            Some((batch, (events, true)))
        });
        Self { client, batches: batches.boxed_local() }
    }
}

impl Client for V3 {
    fn subscribe(&mut self, filters: &[String]) -> bool {
        self.client
            .try_subscribe_many(filters.iter().map(|it| SubscribeFilter::new(it.clone(), QoS::AtMostOnce)))
            .is_ok()
    }

    fn publish(
        &mut self,
        topic: &[&str],
        payload: &Bytes,
        is_acknowledged: bool,
    ) -> Result<Option<u16>, String> {
        let options = PublishOptions::new(if is_acknowledged { QoS::AtLeastOnce } else { QoS::AtMostOnce });
        self.client
            .try_publish(topic.concat(), payload.clone(), options)
            .map_err(|error| error.to_string())?;
        Ok(None)
    }

    fn disconnect(&mut self) -> bool {
        self.client.try_disconnect().is_ok()
    }

    fn advance(&mut self, context: &mut Context<'_>, steps: &mut Vec<Step>) {
        while steps.is_empty()
            && let Poll::Ready(Some(batch)) = self.batches.poll_next_unpin(context)
        {
            *steps = batch;
        }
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
