//! Holds back the messages of topics that flood us, so that other topics can overtake them.
//!
//! If we stopped reading, every device would wait behind the flood, and the
//! broker would drop messages of any of them without telling.

use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::time::Duration;

use bytes::Bytes;
use foldhash::HashMap;
use tokio::time::Instant;

use super::event::{ConnectionEvent, MqttMessage};

/// A topic is flooding past this many messages within one `WINDOW`. No radio carries so many.
const MAX_PER_WINDOW: u32 = 256;
const WINDOW: Duration = Duration::from_secs(1);
/// Up to this many messages are a burst, which keeps its place among other topics.
const MAX_BURST: usize = 1024;
const MAX_BYTES: usize = 2 << 20;
/// Only a few are released at a time, as each delays the next message of a quiet topic.
const RELEASE_BATCH: usize = 8;

#[derive(Default)]
pub(super) struct FloodLimiter {
    /// The key is the topic's hash, so that a quiet topic costs no allocation.
    topics: HashMap<u64, TopicCounts>,
    window_end: Option<Instant>,
    waiting: VecDeque<WaitingMessage>,
    bytes: usize,
}

#[derive(Default)]
struct TopicCounts {
    in_window: u32,
    waiting: u32,
}

struct WaitingMessage {
    topic_hash: u64,
    message: MqttMessage,
}

struct PoppedMessage {
    message: MqttMessage,
    /// No other message of its topic waits.
    is_last: bool,
}

fn memory_size(message: &MqttMessage) -> usize {
    size_of::<WaitingMessage>() + message.topic.len() + message.payload.len()
}

impl FloodLimiter {
    pub(super) fn has_backlog(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// Passes the message on, or keeps it for later.
    pub(super) fn admit(
        &mut self,
        mut message: MqttMessage,
        now: Instant,
        events: &mut Vec<ConnectionEvent>,
    ) {
        // Commands, which in MQTT 3.1.1 include our own, cost nothing to ignore.
        if message.topic.ends_with(b"/set") {
            return events.push(ConnectionEvent::Message(message));
        }
        if self.window_end.is_none_or(|end| end <= now) {
            self.begin_window(now);
        }
        let topic = self.topics.hasher().hash_one(&message.topic);
        let counts = self.topics.entry(topic).or_default();
        counts.in_window = counts.in_window.saturating_add(1);
        if counts.in_window <= MAX_PER_WINDOW && counts.waiting == 0 {
            if self.waiting.len() <= MAX_BURST {
                self.release_all(events);
            }
            return events.push(ConnectionEvent::Message(message));
        }
        counts.waiting += 1;
        // Without a copy, the message would keep the whole read buffer alive.
        (message.topic, message.payload) =
            (Bytes::copy_from_slice(&message.topic), Bytes::copy_from_slice(&message.payload));
        self.bytes += memory_size(&message);
        self.waiting.push_back(WaitingMessage { topic_hash: topic, message });
        self.drop_excess(events);
    }

    pub(super) fn release_some(&mut self, events: &mut Vec<ConnectionEvent>) {
        self.release(RELEASE_BATCH, events);
    }

    pub(super) fn release_all(&mut self, events: &mut Vec<ConnectionEvent>) {
        self.release(self.waiting.len(), events);
    }

    fn release(&mut self, limit: usize, events: &mut Vec<ConnectionEvent>) {
        events.extend((0..limit).map_while(|_| self.pop()).map(|it| ConnectionEvent::Message(it.message)));
    }

    fn begin_window(&mut self, now: Instant) {
        self.window_end = Some(now + WINDOW);
        self.topics.shrink_to_fit();
        self.topics.retain(|_, counts| {
            counts.in_window = 0;
            counts.waiting > 0
        });
        if self.waiting.is_empty() {
            self.waiting = VecDeque::new();
        }
    }

    /// Drops the oldest, but never a topic's latest message.
    fn drop_excess(&mut self, events: &mut Vec<ConnectionEvent>) {
        while self.bytes > MAX_BYTES
            && let Some(PoppedMessage { message, is_last }) = self.pop()
        {
            match events.last_mut() {
                _ if is_last => events.push(ConnectionEvent::Message(message)),
                Some(ConnectionEvent::Dropped { count, .. }) => *count += 1,
                _ => {
                    let topic = String::from_utf8_lossy(&message.topic).into_owned();
                    events.push(ConnectionEvent::Dropped { topic, count: 1 });
                }
            }
        }
    }

    fn pop(&mut self) -> Option<PoppedMessage> {
        let WaitingMessage { topic_hash: topic, message } = self.waiting.pop_front()?;
        self.bytes -= memory_size(&message);
        let counts = self.topics.get_mut(&topic)?;
        counts.waiting -= 1;
        Some(PoppedMessage { message, is_last: counts.waiting == 0 })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Default)]
    struct LimiterFixture {
        limiter: FloodLimiter,
        events: Vec<ConnectionEvent>,
    }

    impl LimiterFixture {
        fn send(&mut self, topic: &str, numbers: std::ops::Range<usize>, now: Instant) {
            for number in numbers {
                let message = MqttMessage {
                    topic: topic.to_owned().into(),
                    payload: number.to_string().into(),
                    retained: false,
                };
                self.limiter.admit(message, now, &mut self.events);
            }
        }

        fn passed(&self, topic: &str) -> Vec<usize> {
            let number = |event: &ConnectionEvent| match event {
                ConnectionEvent::Message(it) if it.topic == topic => {
                    str::from_utf8(&it.payload).ok()?.parse().ok()
                }
                _ => None,
            };
            self.events.iter().filter_map(number).collect()
        }

        fn dropped(&self) -> usize {
            let count = |event: &ConnectionEvent| match event {
                ConnectionEvent::Dropped { count, .. } => *count as usize,
                _ => 0,
            };
            self.events.iter().map(count).sum()
        }
    }

    #[test]
    fn a_burst_loses_nothing_and_is_not_overtaken() {
        let (mut fixture, now) = (LimiterFixture::default(), Instant::now());
        fixture.send("meter", 0..1000, now);
        fixture.send("button", 0..1, now);
        assert!(fixture.passed("meter").into_iter().eq(0..1000));
        assert!(
            matches!(fixture.events.last(), Some(ConnectionEvent::Message(last)) if last.topic == "button")
        );
    }

    #[test]
    fn a_flood_is_overtaken_bounded_counted_and_ends_on_its_last_value() {
        let (mut fixture, now) = (LimiterFixture::default(), Instant::now());
        fixture.send("meter", 0..100_000, now);
        fixture.send("meter", 100_000..100_010, now + 2 * WINDOW);
        fixture.send("button", 0..1, now + 2 * WINDOW);
        assert_eq!(
            (fixture.passed("button").len(), fixture.passed("meter").len()),
            (1, MAX_PER_WINDOW as usize)
        );
        assert!(fixture.limiter.bytes <= MAX_BYTES);
        while fixture.limiter.has_backlog() {
            fixture.limiter.release_some(&mut fixture.events);
        }
        let passed = fixture.passed("meter");
        assert!(passed.is_sorted() && fixture.dropped() > 0);
        assert_eq!((passed.last(), passed.len() + fixture.dropped()), (Some(&100_009), 100_010));
    }

    #[test]
    fn one_flood_does_not_drop_the_last_value_of_another() {
        let (mut fixture, now) = (LimiterFixture::default(), Instant::now());
        fixture.send("loud", 0..5000, now);
        fixture.send("brief", 0..300, now);
        fixture.send("loud", 5000..100_000, now);
        assert_eq!(fixture.passed("brief").last(), Some(&299));
    }
}
