//! Connects, subscribes, and does both again after every fault.

use std::collections::VecDeque;
use std::io;
use std::pin::Pin;
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::{self, LocalBoxStream, StreamExt};
use rumqttc::{
    AsyncClient, ConnectionError, Event, EventLoop, MqttOptions, Outgoing, Packet, Publish, PublishOptions,
    QoS, SubscribeFilter, SubscribeReasonCode,
};
use tokio::net::TcpStream;
use tokio::time::{Instant, Sleep, sleep, sleep_until, timeout};

use super::lane::Lane;
use super::{Broker, BrokerError, Fault};

/// A device list takes about 4 KB a device.
pub(super) const MAX_PACKET: usize = 64 << 20;
/// How many publications may await the broker's confirmation.
pub(crate) const MAX_UNCONFIRMED: usize = 512;
const BATCH: usize = 128;
const KEEP_ALIVE_SECONDS: u16 = 20;
/// rumqttc sends no pings while it publishes, so confirmations have to show that the link lives.
const CONFIRMATION_LIMIT: Duration = Duration::from_secs(10);
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(3);

#[derive(Debug)]
pub(crate) enum Notice {
    /// The subscription stands. Retained messages follow.
    Connected,
    Message(Publish),
    /// Messages that came faster than they were taken are gone. `topic` is that of the first.
    Dropped {
        topic: String,
        count: u64,
    },
    /// The broker has the oldest publication that was not confirmed yet.
    Confirmed,
    /// An attempt failed or the connection broke. Unconfirmed publications are forgotten.
    Lost(Fault),
}

pub(crate) struct Connection {
    options: MqttOptions,
    filters: Vec<String>,
    attempt: Option<Attempt>,
    pause: Duration,
    /// The end of the pause, or the next look at whether confirmations come.
    timer: Pin<Box<Sleep>>,
}

/// Each attempt has a client of its own, so nothing queued in rumqttc can go out late.
struct Attempt {
    client: AsyncClient,
    /// `EventLoop::poll` loses packets when it is cancelled; a stream keeps it in progress.
    batches: LocalBoxStream<'static, (Vec<Event>, Option<ConnectionError>)>,
    accepted_at: Option<Instant>,
    subscribed: bool,
    published: u64,
    confirmed: u64,
    /// Packet ids in the order sent, each with how many publications it confirms and whether it is acknowledged.
    sent: VecDeque<(u16, u64, bool)>,
    /// Publications at QoS 0 since the last packet id.
    unnumbered: u64,
    /// How many publications must be confirmed when the timer ends.
    due: Option<u64>,
    failure: Option<Fault>,
    lane: Lane,
}

impl Connection {
    /// Needs no runtime, and so can check the settings before anything runs.
    pub(crate) fn options(broker: &Broker) -> Result<MqttOptions, BrokerError> {
        let mut options = broker.options()?;
        let address = (broker.host.clone(), broker.port);
        options
            .set_keep_alive(KEEP_ALIVE_SECONDS)
            .set_max_packet_size(MAX_PACKET, MAX_PACKET)
            .set_inflight(MAX_UNCONFIRMED as u16)
            .set_max_request_batch(BATCH)
            .set_read_batch_size(BATCH)
            .set_socket_connector(move |_, _| open_socket(address.clone()));
        Ok(options)
    }

    /// Subscribes to `filter` at QoS 0. Nothing moves unless `receive` is awaited.
    pub(crate) fn new(options: MqttOptions, filter: String) -> Self {
        Self::to_all(options, vec![filter])
    }

    /// The same with any number of filters.
    pub(crate) fn to_all(options: MqttOptions, filters: Vec<String>) -> Self {
        Self {
            attempt: Some(Attempt::new(options.clone())),
            options,
            filters,
            pause: FIRST_PAUSE,
            timer: Box::pin(sleep(Duration::ZERO)),
        }
    }

    /// Publishes, not retained. Call it only between `Connected` and `Lost`,
    /// with fewer than `MAX_UNCONFIRMED` publications unconfirmed.
    ///
    /// One at QoS 0 must be followed by one at QoS 1, whose acknowledgement confirms both.
    pub(crate) fn publish(&mut self, topic: String, payload: Bytes, qos: QoS) {
        let Some(attempt) = &mut self.attempt else {
            return;
        };
        let options = PublishOptions::new(qos);
        match attempt.client.try_publish(topic, payload, options) {
            Ok(()) => attempt.published += 1,
            Err(error) => {
                attempt.failure = Some(Fault::Outage(format!("cannot be written to ({error})")));
            }
        }
    }

    /// Waits for the next batch, which may be empty. It is safe to cancel.
    pub(crate) async fn receive(&mut self, notices: &mut Vec<Notice>) {
        let Some(attempt) = &mut self.attempt else {
            self.timer.as_mut().await;
            self.attempt = Some(Attempt::new(self.options.clone()));
            return;
        };
        let Err(fault) = attempt.step(&self.filters, &mut self.timer, notices).await else {
            return;
        };
        // A broker that accepts us and then hangs up must not be hammered either.
        if (attempt.accepted_at).is_some_and(|at| at.elapsed() > LONGEST_PAUSE) {
            self.pause = FIRST_PAUSE;
        }
        attempt.lane.flush(notices);
        self.attempt = None;
        self.timer.set(sleep_until(Instant::now() + self.pause));
        self.pause = (self.pause * 2).min(LONGEST_PAUSE);
        notices.push(Notice::Lost(fault));
    }

    /// Whether messages of a chatty topic wait for `catch_up`.
    pub(crate) fn is_behind(&self) -> bool {
        self.attempt.as_ref().is_some_and(|attempt| !attempt.lane.is_empty())
    }

    /// Hands over a few of them. Call it when there is nothing better to do.
    pub(crate) fn catch_up(&mut self, notices: &mut Vec<Notice>) {
        if let Some(attempt) = &mut self.attempt {
            attempt.lane.release(notices);
        }
    }

    /// Gives what was published a moment to arrive, then says goodbye.
    pub(crate) async fn close(self) {
        let Some(mut attempt) = self.attempt.filter(|attempt| attempt.subscribed) else {
            return;
        };
        if attempt.client.try_disconnect().is_ok() {
            let drain = async { while let Some((_, None)) = attempt.batches.next().await {} };
            // Past the limit the socket is simply dropped.
            let _ = timeout(Duration::from_secs(1), drain).await;
        }
    }
}

async fn open_socket(address: (String, u16)) -> io::Result<TcpStream> {
    let socket = TcpStream::connect(address).await?;
    socket.set_nodelay(true)?;
    // Or the kernel would go on sending old commands after we have given the connection up.
    socket.set_zero_linger()?;
    Ok(socket)
}

impl Attempt {
    fn new(options: MqttOptions) -> Self {
        let (client, events) = AsyncClient::builder(options).capacity(MAX_UNCONFIRMED).build();
        let batches = stream::unfold(Box::new(events), |mut events: Box<EventLoop>| async {
            let first = events.poll().await;
            let mut batch = Vec::with_capacity(1 + events.state.events.len());
            let error = first.map(|event| batch.push(event)).err();
            batch.extend(events.state.events.drain(..));
            Some(((batch, error), events))
        });
        Self {
            client,
            batches: batches.boxed_local(),
            accepted_at: None,
            subscribed: false,
            published: 0,
            confirmed: 0,
            sent: VecDeque::new(),
            unnumbered: 0,
            due: None,
            failure: None,
            lane: Lane::default(),
        }
    }

    async fn step(
        &mut self,
        filters: &[String],
        timer: &mut Pin<Box<Sleep>>,
        notices: &mut Vec<Notice>,
    ) -> Result<(), Fault> {
        if let Some(fault) = self.failure.take() {
            return Err(fault);
        }
        if self.due.is_none() && self.confirmed < self.published {
            self.due = Some(self.published);
            timer.as_mut().reset(Instant::now() + CONFIRMATION_LIMIT);
        }
        tokio::select! {
            biased;
            Some((batch, error)) = self.batches.next() => {
                let now = Instant::now();
                for event in batch {
                    self.take(event, now, filters, notices)?;
                }
                error.map_or(Ok(()), |error| Err(Fault::of(&error, self.accepted_at.is_some())))
            }
            () = timer.as_mut(), if self.due.is_some() => match self.due.take() {
                Some(due) if self.confirmed < due => Err(Fault::silence()),
                _ => Ok(()),
            },
        }
    }

    fn take(
        &mut self,
        event: Event,
        now: Instant,
        filters: &[String],
        notices: &mut Vec<Notice>,
    ) -> Result<(), Fault> {
        let refused = || Fault::Setup(format!("does not let us subscribe to {}", filters.join(", ")));
        match event {
            Event::Incoming(Packet::Publish(message)) => {
                // A broker may send messages before it acknowledges the subscription.
                self.note_subscribed(notices);
                self.lane.admit(message, now, notices);
            }
            Event::Outgoing(Outgoing::Publish(0)) => self.unnumbered += 1,
            Event::Outgoing(Outgoing::Publish(id)) => {
                self.sent.push_back((id, std::mem::take(&mut self.unnumbered) + 1, false));
            }
            Event::Incoming(Packet::PubAck(ack)) => {
                if let Some(sent) = (self.sent.iter_mut()).find(|(id, _, done)| *id == ack.pkid && !done) {
                    sent.2 = true;
                }
                while let Some((_, count, _)) = self.sent.pop_front_if(|(.., done)| *done) {
                    self.confirmed += count;
                    notices.extend((0..count).map(|_| Notice::Confirmed));
                }
            }
            Event::Incoming(Packet::ConnAck(_)) => {
                self.accepted_at = Some(now);
                if filters.is_empty() {
                    self.note_subscribed(notices);
                } else {
                    let all =
                        filters.iter().map(|filter| SubscribeFilter::new(filter.clone(), QoS::AtMostOnce));
                    self.client.try_subscribe_many(all).map_err(|_| refused())?;
                }
            }
            Event::Incoming(Packet::SubAck(ack)) => {
                if ack.return_codes.contains(&SubscribeReasonCode::Failure) {
                    return Err(refused());
                }
                self.note_subscribed(notices);
            }
            _ => {}
        }
        Ok(())
    }

    fn note_subscribed(&mut self, notices: &mut Vec<Notice>) {
        if !std::mem::replace(&mut self.subscribed, true) {
            notices.push(Notice::Connected);
        }
    }
}
