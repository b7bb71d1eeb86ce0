//! Asks again for the retained messages that a broker may have left out.
//!
//! Mosquitto queues all of a subscription's retained messages at once, and silently drops those beyond
//! `max_queued_messages`. So if many came, the topics that are still unheard are subscribed to, a few at a time.
//! Each batch ends with an UNSUBSCRIBE, whose acknowledgement comes after the batch's messages.

use std::hash::BuildHasher;
use std::time::Duration;

use bytes::Bytes;
use foldhash::HashSet;
use foldhash::fast::FixedState;
use tokio::time::Instant;

use super::client::{MqttClient, MqttSubscription, NotQueued};
use super::event::MqttMessage;

/// A broker that has sent this many may have reached its limit. It is the default of Mosquitto 1.
const SUSPECT_COUNT: usize = 100;
/// A subscription's retained messages come within this time.
const RETAINED_WAIT: Duration = Duration::from_secs(10);
const BATCH_TOPICS: usize = 50;
const MAX_TOPIC_BYTES: usize = 1024;
/// Mosquitto closes the connection at more.
const MAX_TOPIC_LEVELS: usize = 200;
/// Nothing is subscribed to this, so unsubscribing from it only gets an acknowledgement.
const UNUSED_FILTER: &str = "pantagruel/unused";

/// The recovery of one connection's retained messages.
#[derive(Default)]
pub(super) struct RetainedRecovery {
    phase: RecoveryPhase,
    first_message_at: Option<Instant>,
    /// The retained messages that came unasked.
    unasked: usize,
    recovered: usize,
    /// The hashes of the topics that have had a message.
    heard: HashSet<u64>,
    /// The hashes of the topics that are or were in `waiting`.
    planned: HashSet<u64>,
    waiting: Vec<String>,
    /// The topics that two subscriptions match at this moment.
    overlapping: Vec<String>,
    /// The topic and payload of the last message, if a second copy of it may follow.
    repeatable: Option<(Bytes, Bytes)>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum RecoveryPhase {
    #[default]
    Counting,
    /// The next batch can be sent.
    Ready,
    AwaitingAck,
    /// The driver must say which topics it expects.
    NeedsTopics,
    Over,
}

impl RetainedRecovery {
    /// Whether it has begun to ask, and has not ended.
    pub(super) fn is_running(&self) -> bool {
        !matches!(self.phase, RecoveryPhase::Counting | RecoveryPhase::Over)
    }

    pub(super) fn needs_topics(&self) -> bool {
        self.phase == RecoveryPhase::NeedsTopics
    }

    /// Notes a message, and says whether to pass it on. The copies that asking has caused are not.
    pub(super) fn admits(&mut self, message: &MqttMessage, now: Instant) -> bool {
        if self.phase == RecoveryPhase::Counting
            && now > *self.first_message_at.get_or_insert(now) + RETAINED_WAIT
        {
            self.end();
        }
        if self.phase == RecoveryPhase::Over {
            return true;
        }
        let topic = hash(&message.topic);
        let is_first = self.heard.insert(topic);
        if !message.retained {
            return !self.is_second_copy(message);
        }
        if self.planned.contains(&topic) {
            // It could be older than a live message that has come since it was asked for.
            self.recovered += usize::from(is_first);
            return is_first;
        }
        self.unasked += 1;
        if self.phase == RecoveryPhase::Counting && self.unasked >= SUSPECT_COUNT {
            // The first batch is empty, and so only waits for the rest of the subscription's messages.
            self.phase = RecoveryPhase::Ready;
        }
        true
    }

    fn is_second_copy(&mut self, message: &MqttMessage) -> bool {
        let content = (message.topic.clone(), message.payload.clone());
        if self.repeatable.take().as_ref() == Some(&content) {
            return true;
        }
        self.repeatable = self.overlapping.iter().any(|topic| message.topic == *topic).then_some(content);
        false
    }

    /// Takes the topics that may have a retained message. It ends if none is new, and then gives how many
    /// messages it has recovered.
    pub(super) fn expect(&mut self, topics: impl Iterator<Item = String>) -> Option<usize> {
        let mut is_new = |topic: u64| !self.heard.contains(&topic) && self.planned.insert(topic);
        self.waiting =
            topics.filter(|topic| is_plain_topic(topic) && is_new(hash(topic.as_bytes()))).collect();
        if !self.waiting.is_empty() {
            self.phase = RecoveryPhase::Ready;
            return None;
        }
        let recovered = self.recovered;
        self.end();
        Some(recovered)
    }

    /// Sends the next batch, if it is time to.
    pub(super) fn send(
        &mut self,
        client: &dyn MqttClient,
        lasting: &MqttSubscription,
    ) -> Result<(), NotQueued> {
        if self.phase != RecoveryPhase::Ready {
            return Ok(());
        }
        self.phase = RecoveryPhase::AwaitingAck;
        let filters: Vec<_> = self.waiting.drain(..BATCH_TOPICS.min(self.waiting.len())).collect();
        self.overlapping = filters.iter().filter(|topic| !lasting.filters.contains(topic)).cloned().collect();
        if !filters.is_empty() {
            client.subscribe(&MqttSubscription { filters, no_local: lasting.no_local })?;
        }
        client.unsubscribe(if self.overlapping.is_empty() {
            vec![UNUSED_FILTER.into()]
        } else {
            self.overlapping.clone()
        })
    }

    pub(super) fn on_unsubscribed(&mut self) {
        (self.overlapping, self.repeatable) = (Vec::new(), None);
        if self.phase == RecoveryPhase::AwaitingAck {
            self.phase =
                if self.waiting.is_empty() { RecoveryPhase::NeedsTopics } else { RecoveryPhase::Ready };
        }
    }

    pub(super) fn end(&mut self) {
        *self = Self { phase: RecoveryPhase::Over, ..Self::default() };
    }
}

fn hash(topic: &[u8]) -> u64 {
    FixedState::default().hash_one(topic)
}

/// Whether a broker takes this as a filter that matches only itself.
fn is_plain_topic(topic: &str) -> bool {
    let is_noncharacter = |c: char| matches!(c, '\u{fdd0}'..='\u{fdef}') || u32::from(c) & 0xfffe == 0xfffe;
    topic.len() <= MAX_TOPIC_BYTES
        && topic.matches('/').count() < MAX_TOPIC_LEVELS
        && !topic.contains(|c: char| matches!(c, '+' | '#') || c.is_control() || is_noncharacter(c))
}

#[cfg(test)]
mod tests {
    use super::*;

    struct SilentClient;

    impl MqttClient for SilentClient {
        fn subscribe(&self, _: &MqttSubscription) -> Result<(), NotQueued> {
            Ok(())
        }

        fn unsubscribe(&self, _: Vec<String>) -> Result<(), NotQueued> {
            Ok(())
        }

        fn publish(&self, _: String, _: Bytes, _: rumqttc::QoS) -> Result<(), NotQueued> {
            Ok(())
        }

        fn disconnect(&self) -> Result<(), NotQueued> {
            Ok(())
        }
    }

    fn admits(recovery: &mut RetainedRecovery, topic: &str, retained: bool) -> bool {
        recovery.admits(
            &MqttMessage { topic: topic.to_owned().into(), payload: "1".into(), retained },
            Instant::now(),
        )
    }

    #[test]
    fn asking_neither_doubles_a_press_nor_undoes_a_live_value() {
        let mut recovery = RetainedRecovery::default();
        let lasting = MqttSubscription { filters: vec!["#".into()], no_local: true };
        assert!((0..SUSPECT_COUNT).all(|number| admits(&mut recovery, &number.to_string(), true)));
        recovery.send(&SilentClient, &lasting).unwrap();
        recovery.on_unsubscribed();
        let topics = || ["0", "button", "door", "a+b", "a\n"].map(String::from).into_iter();
        assert!(recovery.needs_topics() && recovery.expect(topics()).is_none());
        recovery.send(&SilentClient, &lasting).unwrap();
        assert_eq!(recovery.overlapping, ["button", "door"]);
        // Two presses come twice each.
        assert_eq!([(); 4].map(|()| admits(&mut recovery, "button", false)), [true, false, true, false]);
        assert_eq!(["button", "door"].map(|topic| admits(&mut recovery, topic, true)), [false, true]);
        recovery.on_unsubscribed();
        assert_eq!([(); 2].map(|()| admits(&mut recovery, "button", false)), [true, true]);
        assert_eq!(recovery.expect(topics()), Some(1));
    }
}
