//! Connects, subscribes, and does both again after every fault.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::Poll;
use std::time::Duration;

use futures_util::StreamExt;
use tokio::time::{Instant, Sleep, sleep, timeout};

use super::client::{
    self, ClientEvent, ClientEvents, ConnectOptions, MqttClient, MqttSubscription, MqttVersion, NotQueued,
};
use super::event::ConnectionEvent;
use super::fault::{BrokerFault, FaultKind};
use super::flood_limiter::FloodLimiter;
use super::publish_queue::{PossiblyRefused, Publication, PublishQueue};
use super::retained::RetainedRecovery;

/// A missing acknowledgement shows a dead connection sooner than a missed ping would.
const ACK_TIMEOUT: Duration = Duration::from_secs(10);
/// The most events that are taken from rumqttc's event loop in one go.
const MAX_BATCH: usize = 256;
const FIRST_BACKOFF: Duration = Duration::from_millis(100);
const MAX_BACKOFF: Duration = Duration::from_secs(3);
/// Two clients with one id evict each other at every reconnection, so neither stays for this long.
const EVICTION_WITHIN: Duration = Duration::from_secs(10);
/// After this many closes in a row that look like evictions, the client id is named as the likely cause.
const EVICTIONS_TO_REPORT: u32 = 3;

/// A connection to a broker that outlasts its faults. Nothing moves unless `receive` is awaited.
pub(crate) struct BrokerConnection {
    options: ConnectOptions,
    subscription: MqttSubscription,
    /// The version that is tried first. It is MQTT 5 until the broker breaks that protocol's rules.
    preferred_version: MqttVersion,
    has_logged_fallback: bool,
    /// The current attempt to connect. There is none during the backoff.
    attempt: Option<ConnectionAttempt>,
    backoff: Duration,
    /// This timer ends the backoff or, during an attempt, the wait for acknowledgements.
    timer: Pin<Box<Sleep>>,
    possibly_refused: PossiblyRefused,
    likely_evictions: u32,
    /// The last connection ended while retained messages were asked for, so asking may have been the cause.
    was_lost_in_recovery: bool,
}

/// Each attempt has a client of its own, so nothing that was queued there can go out late.
struct ConnectionAttempt {
    version: MqttVersion,
    client: Box<dyn MqttClient>,
    client_events: ClientEvents,
    batch: Vec<ClientEvent>,
    accepted_at: Option<Instant>,
    is_subscribed: bool,
    publications: PublishQueue,
    /// How many publications must have finished when the timer ends.
    finished_by_deadline: Option<u64>,
    flood_limiter: FloodLimiter,
    retained: RetainedRecovery,
}

impl BrokerConnection {
    pub(crate) fn new(options: ConnectOptions, subscription: MqttSubscription) -> Self {
        Self {
            attempt: Some(ConnectionAttempt::new(MqttVersion::V5, &options)),
            options,
            subscription,
            preferred_version: MqttVersion::V5,
            has_logged_fallback: false,
            backoff: FIRST_BACKOFF,
            timer: Box::pin(sleep(Duration::ZERO)),
            possibly_refused: PossiblyRefused::default(),
            likely_evictions: 0,
            was_lost_in_recovery: false,
        }
    }

    /// Queues a publication. Call it only between `Connected` and `Lost`.
    pub(crate) fn publish(&mut self, publication: Publication) {
        if let Some(attempt) = &mut self.attempt {
            attempt.publications.push(publication);
        }
    }

    /// Call it before each `receive`. If the broker may have left out retained messages, those of `topics` are
    /// asked for again.
    pub(crate) fn expect_retained<T: Iterator<Item = String>>(&mut self, topics: impl FnOnce() -> T) {
        if let Some(attempt) = &mut self.attempt
            && attempt.retained.needs_topics()
            && let Some(count @ 1..) = attempt.retained.expect(topics())
        {
            let ConnectOptions { host, port, .. } = &self.options;
            tracing::info!(
                "the broker at {host}:{port} sent {count} retained messages only when asked again; it can drop \
                 live ones too, so raise its queue's limit (`max_queued_messages` in Mosquitto)"
            );
        }
    }

    /// Waits for the next batch of events, which may be empty. It is safe to cancel.
    pub(crate) async fn receive(&mut self, events: &mut Vec<ConnectionEvent>) {
        let Some(attempt) = &mut self.attempt else {
            self.timer.as_mut().await;
            self.attempt = Some(ConnectionAttempt::new(self.preferred_version, &self.options));
            return;
        };
        if attempt.retained.is_running() && std::mem::take(&mut self.was_lost_in_recovery) {
            attempt.give_up_recovery("the connection ended when they were last asked for");
        }
        let received =
            attempt.receive(&self.subscription, &mut self.possibly_refused, &mut self.timer, events).await;
        if attempt.version == MqttVersion::V3 && attempt.is_subscribed && !self.has_logged_fallback {
            self.has_logged_fallback = true;
            let ConnectOptions { host, port, .. } = &self.options;
            tracing::info!(
                "using MQTT 3.1.1 with the broker at {host}:{port}; a command that it discards counts as done"
            );
        }
        if let Err(fault) = received {
            self.on_fault(fault, events);
        }
    }

    fn on_fault(&mut self, fault: BrokerFault, events: &mut Vec<ConnectionEvent>) {
        let Some(mut attempt) = self.attempt.take() else { return };
        if attempt.version == MqttVersion::V5 {
            // Older brokers turn MQTT 5 down in many ways, so any failure of a broker that is there counts.
            if !attempt.is_subscribed && fault.kind != FaultKind::Unreachable {
                self.attempt = Some(ConnectionAttempt::new(MqttVersion::V3, &self.options));
                return;
            }
            if fault.kind == FaultKind::ProtocolViolation {
                self.preferred_version = MqttVersion::V3;
            }
        }
        self.was_lost_in_recovery |= attempt.retained.is_running();
        attempt.flood_limiter.release_all(events);
        if matches!(fault.kind, FaultKind::Closed | FaultKind::Disconnected) {
            attempt.publications.on_closed(&fault, &mut self.possibly_refused, events);
        }
        events.push(ConnectionEvent::Lost(self.explain_eviction(&attempt, fault)));

        // A broker that accepts us and soon closes the connection must not be hammered either.
        if attempt.accepted_at.is_some_and(|at| at.elapsed() > MAX_BACKOFF) {
            self.backoff = FIRST_BACKOFF;
        }
        self.timer.as_mut().reset(Instant::now() + self.backoff);
        self.backoff = (self.backoff * 2).min(MAX_BACKOFF);
    }

    /// Many brokers, and all in 3.1.1, close a connection without a reason when another client takes its id.
    fn explain_eviction(&mut self, attempt: &ConnectionAttempt, fault: BrokerFault) -> BrokerFault {
        let was_brief = attempt.accepted_at.is_some_and(|at| at.elapsed() < EVICTION_WITHIN);
        if !(self.options.has_fixed_client_id && fault.kind == FaultKind::Closed && was_brief) {
            self.likely_evictions = 0;
            return fault;
        }
        // With a publication in flight, that may be the cause as well.
        if attempt.publications.in_flight() == 0 {
            self.likely_evictions = self.likely_evictions.saturating_add(1);
        }
        if self.likely_evictions < EVICTIONS_TO_REPORT {
            return fault;
        }
        BrokerFault::misconfigured(format!(
            "keeps closing the connection; the likely cause is another client with the same client id, {:?}, \
             so give each site a `client_id` of its own",
            self.options.client_id
        ))
    }

    /// Whether messages of a flooding topic wait for `release_backlog`. It is false while publications wait
    /// for room, as more reports would only make more of them.
    pub(crate) fn can_release_backlog(&self) -> bool {
        let can_release =
            |it: &ConnectionAttempt| it.flood_limiter.has_backlog() && !it.publications.has_waiting();
        self.attempt.as_ref().is_some_and(can_release)
    }

    /// Hands over a few of those messages. Call it when there is nothing else to do.
    pub(crate) fn release_backlog(&mut self, events: &mut Vec<ConnectionEvent>) {
        if let Some(attempt) = &mut self.attempt {
            attempt.flood_limiter.release_some(events);
        }
    }

    /// Gives what was published a moment to arrive, and then disconnects.
    pub(crate) async fn close(mut self) {
        let Some(mut attempt) = self.attempt.filter(|attempt| attempt.is_subscribed) else {
            return;
        };
        let drain = async {
            let mut is_disconnecting = false;
            loop {
                let ignored = &mut Vec::new();
                attempt.publications.send(&*attempt.client, &self.possibly_refused, ignored);
                if !is_disconnecting && !attempt.publications.has_waiting() {
                    is_disconnecting = attempt.client.disconnect().is_ok();
                }
                if attempt
                    .receive(&self.subscription, &mut self.possibly_refused, &mut self.timer, ignored)
                    .await
                    .is_err()
                {
                    return;
                }
            }
        };
        // After the timeout the socket is simply dropped.
        let _ = timeout(Duration::from_secs(1), drain).await;
    }
}

impl ConnectionAttempt {
    fn new(version: MqttVersion, options: &ConnectOptions) -> Self {
        let (client, client_events) = client::open(version, options);
        Self {
            version,
            client,
            client_events,
            batch: Vec::new(),
            accepted_at: None,
            is_subscribed: false,
            publications: PublishQueue::default(),
            finished_by_deadline: None,
            flood_limiter: FloodLimiter::default(),
            retained: RetainedRecovery::default(),
        }
    }

    async fn receive(
        &mut self,
        subscription: &MqttSubscription,
        possibly_refused: &mut PossiblyRefused,
        timer: &mut Pin<Box<Sleep>>,
        events: &mut Vec<ConnectionEvent>,
    ) -> Result<(), BrokerFault> {
        if let Err(NotQueued::Refused(why)) = self.retained.send(&*self.client, subscription) {
            self.give_up_recovery(&why);
        }
        self.publications.send(&*self.client, possibly_refused, events);
        if !events.is_empty() {
            return Ok(());
        }
        if self.finished_by_deadline.is_none() && self.publications.in_flight() > 0 {
            self.finished_by_deadline =
                Some(self.publications.finished() + self.publications.in_flight() as u64);
            timer.as_mut().reset(Instant::now() + ACK_TIMEOUT);
        }
        let is_timed = self.finished_by_deadline.is_some();
        tokio::select! {
            biased;
            () = self.fill_batch() => {
                let (now, mut batch) = (Instant::now(), std::mem::take(&mut self.batch));
                let handle = |event| self.handle(event, now, subscription, possibly_refused, events);
                let handled = batch.drain(..).try_for_each(handle);
                self.batch = batch;
                handled
            }
            () = timer.as_mut(), if is_timed => match self.finished_by_deadline.take() {
                Some(due) if self.publications.finished() < due => Err(BrokerFault::no_answer()),
                _ => Ok(()),
            },
        }
    }

    /// Waits for one event of the client, and takes all others that are ready with it.
    async fn fill_batch(&mut self) {
        poll_fn(|context| {
            while self.batch.len() < MAX_BATCH
                && let Poll::Ready(Some(event)) = self.client_events.poll_next_unpin(context)
            {
                self.batch.push(event);
            }
            if self.batch.is_empty() { Poll::Pending } else { Poll::Ready(()) }
        })
        .await;
    }

    fn handle(
        &mut self,
        event: ClientEvent,
        now: Instant,
        subscription: &MqttSubscription,
        possibly_refused: &mut PossiblyRefused,
        events: &mut Vec<ConnectionEvent>,
    ) -> Result<(), BrokerFault> {
        let refused = || {
            BrokerFault::misconfigured(format!(
                "does not let us subscribe to {}",
                subscription.filters.join(", ")
            ))
        };
        match event {
            ClientEvent::Message(message) => {
                // A broker may send messages before it acknowledges the subscription.
                self.on_subscribed(events);
                if self.retained.admits(&message, now) {
                    self.flood_limiter.admit(message, now, events);
                }
            }
            ClientEvent::PublishWritten { packet_id } => self.publications.on_written(packet_id, events),
            ClientEvent::PublishAcknowledged { packet_id, outcome } => {
                self.publications.on_acknowledged(packet_id, outcome, possibly_refused, events);
            }
            ClientEvent::Accepted(limits) => {
                self.accepted_at = Some(now);
                self.publications.limits = limits;
                if subscription.filters.is_empty() {
                    self.on_subscribed(events);
                } else {
                    match self.client.subscribe(subscription) {
                        // The event that says why the connection has ended follows in this batch.
                        Ok(()) | Err(NotQueued::Ended) => {}
                        Err(NotQueued::Refused(_)) => return Err(refused()),
                    }
                }
            }
            ClientEvent::Subscribed => self.on_subscribed(events),
            ClientEvent::Unsubscribed => self.retained.on_unsubscribed(),
            ClientEvent::SubscriptionRefused if self.retained.is_running() => {
                self.give_up_recovery("it refuses a subscription to them");
            }
            ClientEvent::SubscriptionRefused => return Err(refused()),
            ClientEvent::Ended(fault) => return Err(fault),
        }
        Ok(())
    }

    fn give_up_recovery(&mut self, why: &str) {
        self.retained.end();
        tracing::warn!(
            "the broker may have left out retained messages, and {why}; set its queue's limit \
             (`max_queued_messages` in Mosquitto) above their number"
        );
    }

    fn on_subscribed(&mut self, events: &mut Vec<ConnectionEvent>) {
        if !std::mem::replace(&mut self.is_subscribed, true) {
            events.push(ConnectionEvent::Connected);
        }
    }
}
