//! Connects, subscribes, and does both again after every fault.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::Poll;
use std::time::Duration;

use bytes::Bytes;
use futures_util::StreamExt;
use rumqttc::QoS;
use tokio::time::{Instant, Sleep, sleep, sleep_until, timeout};

use super::client::{self, Client, Step, Steps};
use super::lane::Lane;
use super::{Delivery, Fault, Options, Version};

/// Sooner than pings would, confirmations show whether the link lives.
const CONFIRMATION_LIMIT: Duration = Duration::from_secs(10);
/// The most events that are taken from the event loop in one go.
const BATCH: usize = 256;
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(3);

#[derive(Debug)]
pub(crate) enum Notice {
    /// The subscription stands. Retained messages follow.
    Connected,
    Message(Delivery),
    /// Messages that came faster than they were taken are gone. `topic` is that of the first.
    Dropped {
        topic: String,
        count: u64,
    },
    /// The broker has the oldest publication that was not confirmed yet.
    Confirmed,
    /// In place of `Confirmed`, with why the broker does not pass it on.
    Refused(&'static str),
    /// An attempt failed or the connection broke. Unconfirmed publications are forgotten.
    Lost(Fault),
}

pub(crate) struct Connection {
    options: Options,
    /// What each round of attempts begins with.
    version: Version,
    filters: Vec<String>,
    attempt: Option<Attempt>,
    pause: Duration,
    /// The end of the pause, or the next look at whether confirmations come.
    timer: Pin<Box<Sleep>>,
}

/// Each attempt has a client of its own, so nothing queued there can go out late.
struct Attempt {
    version: Version,
    client: Box<dyn Client>,
    incoming: Steps,
    steps: Vec<Step>,
    accepted_at: Option<Instant>,
    subscribed: bool,
    published: u64,
    confirmed: u64,
    /// The publications at QoS 1, in order.
    sent: VecDeque<Sent>,
    /// How many publications must be confirmed when the timer ends.
    due: Option<u64>,
    failure: Option<Fault>,
    lane: Lane,
}

struct Sent {
    id: Option<u16>,
    /// How many at QoS 0 it confirms too.
    follows: u64,
    answer: Option<Notice>,
}

impl Connection {
    /// Subscribes at QoS 0. Nothing moves unless `receive` is awaited. Where MQTT 5 fails, 3.1.1 is used.
    pub(crate) fn new(options: Options, version: Version, filters: Vec<String>) -> Self {
        Self {
            attempt: Some(Attempt::new(version, &options)),
            options,
            version,
            filters,
            pause: FIRST_PAUSE,
            timer: Box::pin(sleep(Duration::ZERO)),
        }
    }

    /// Publishes, not retained, each to the topic that its parts make. Call it only between
    /// `Connected` and `Lost`, and leave no more than `MAX_UNCONFIRMED` publications unconfirmed.
    ///
    /// Only the last goes at QoS 1. Its acknowledgement says that the broker has read that far, and so confirms all.
    pub(crate) fn publish<'a, const PARTS: usize>(
        &mut self,
        publications: impl IntoIterator<Item = ([&'a str; PARTS], &'a Bytes)>,
    ) {
        let Some(attempt) = &mut self.attempt else {
            return;
        };
        let (mut publications, mut follows) = (publications.into_iter().peekable(), 0);
        while let Some((topic, payload)) = publications.next() {
            let is_last = publications.peek().is_none();
            let qos = if is_last { QoS::AtLeastOnce } else { QoS::AtMostOnce };
            match attempt.client.publish(topic.concat(), payload.clone(), qos) {
                Ok(()) if is_last => attempt.sent.push_back(Sent { id: None, follows, answer: None }),
                Ok(()) => follows += 1,
                Err(error) => {
                    attempt.failure = Some(Fault::Outage(format!("cannot be written to ({error})")));
                    return;
                }
            }
            attempt.published += 1;
        }
    }

    /// Waits for the next batch, which may be empty. It is safe to cancel.
    pub(crate) async fn receive(&mut self, notices: &mut Vec<Notice>) {
        let Some(attempt) = &mut self.attempt else {
            self.timer.as_mut().await;
            self.attempt = Some(Attempt::new(self.version, &self.options));
            return;
        };
        let Err(fault) = attempt.advance(&self.filters, &mut self.timer, notices).await else {
            return;
        };
        if attempt.version == Version::V5 {
            // Older brokers turn it down in many ways, so any failure counts as one.
            if !attempt.subscribed {
                self.attempt = Some(Attempt::new(Version::V3, &self.options));
                return;
            }
            if matches!(fault, Fault::Breach(_)) {
                self.version = Version::V3;
            }
        }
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
        if attempt.client.disconnect() {
            let drain = async {
                while !attempt.steps.drain(..).any(|step| matches!(step, Step::Ended(_))) {
                    attempt.await_steps().await;
                }
            };
            // Past the limit the socket is simply dropped.
            let _ = timeout(Duration::from_secs(1), drain).await;
        }
    }
}

impl Attempt {
    fn new(version: Version, options: &Options) -> Self {
        let (client, incoming) = client::open(version, options);
        Self {
            version,
            client,
            incoming,
            steps: Vec::new(),
            accepted_at: None,
            subscribed: false,
            published: 0,
            confirmed: 0,
            sent: VecDeque::new(),
            due: None,
            failure: None,
            lane: Lane::default(),
        }
    }

    async fn await_steps(&mut self) {
        poll_fn(|context| {
            while self.steps.len() < BATCH
                && let Poll::Ready(Some(step)) = self.incoming.poll_next_unpin(context)
            {
                self.steps.push(step);
            }
            if self.steps.is_empty() { Poll::Pending } else { Poll::Ready(()) }
        })
        .await;
    }

    async fn advance(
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
        let is_timed = self.due.is_some();
        tokio::select! {
            biased;
            () = self.await_steps() => {
                let (now, mut steps) = (Instant::now(), std::mem::take(&mut self.steps));
                let taken = steps.drain(..).try_for_each(|step| self.take(step, now, filters, notices));
                self.steps = steps;
                taken
            }
            () = timer.as_mut(), if is_timed => match self.due.take() {
                Some(due) if self.confirmed < due => Err(Fault::silence()),
                _ => Ok(()),
            },
        }
    }

    fn take(
        &mut self,
        step: Step,
        now: Instant,
        filters: &[String],
        notices: &mut Vec<Notice>,
    ) -> Result<(), Fault> {
        let refused = || Fault::Setup(format!("does not let us subscribe to {}", filters.join(", ")));
        match step {
            Step::Delivered(message) => {
                // A broker may send messages before it acknowledges the subscription.
                self.note_subscribed(notices);
                self.lane.admit(message, now, notices);
            }
            Step::Numbered(id) => {
                if let Some(sent) = self.sent.iter_mut().find(|sent| sent.id.is_none()) {
                    sent.id = Some(id);
                }
            }
            Step::Acknowledged(id, refusal) => {
                if let Some(sent) =
                    self.sent.iter_mut().find(|sent| sent.id == Some(id) && sent.answer.is_none())
                {
                    sent.answer = Some(refusal.map_or(Notice::Confirmed, Notice::Refused));
                }
                while let Some(sent) = self.sent.pop_front_if(|sent| sent.answer.is_some()) {
                    self.confirmed += sent.follows + 1;
                    notices.extend((0..sent.follows).map(|_| Notice::Confirmed).chain(sent.answer));
                }
            }
            Step::Accepted => {
                self.accepted_at = Some(now);
                if filters.is_empty() {
                    self.note_subscribed(notices);
                } else if !self.client.subscribe(filters) {
                    return Err(refused());
                }
            }
            Step::Subscribed => self.note_subscribed(notices),
            Step::SubscriptionRefused => return Err(refused()),
            Step::Ended(fault) => return Err(fault),
        }
        Ok(())
    }

    fn note_subscribed(&mut self, notices: &mut Vec<Notice>) {
        if !std::mem::replace(&mut self.subscribed, true) {
            notices.push(Notice::Connected);
        }
    }
}
