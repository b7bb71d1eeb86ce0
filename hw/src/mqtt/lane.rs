//! A slow lane for topics that flood us.
//!
//! If we stopped reading, every device would wait behind the flood, and the
//! broker would drop messages of any of them without telling.

use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::time::Duration;

use bytes::Bytes;
use foldhash::HashMap;
use tokio::time::Instant;

use super::{Delivery, Notice};

/// A topic is chatty past this many messages within one `WINDOW`. No radio carries so many.
const CHATTY: u32 = 256;
const WINDOW: Duration = Duration::from_secs(1);
/// Up to this many messages are a burst, which keeps its place among other topics.
const BURST: usize = 1024;
const MOST_BYTES: usize = 2 << 20;
/// Few, as each delays the next message of a quiet topic.
const PORTION: usize = 8;

#[derive(Default)]
pub(super) struct Lane {
    /// By the topic's hash, so that a quiet topic costs no allocation.
    tallies: HashMap<u64, Tally>,
    window_end: Option<Instant>,
    waiting: VecDeque<(u64, Delivery)>,
    bytes: usize,
}

#[derive(Default)]
struct Tally {
    in_window: u32,
    waiting: u32,
}

fn weight(message: &Delivery) -> usize {
    size_of::<(u64, Delivery)>() + message.topic.len() + message.payload.len()
}

impl Lane {
    pub(super) fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    /// Passes the message on, or keeps it for later.
    pub(super) fn admit(&mut self, mut message: Delivery, now: Instant, notices: &mut Vec<Notice>) {
        // Commands, which in MQTT 3.1.1 include our own, cost nothing to ignore.
        if message.topic.ends_with(b"/set") {
            return notices.push(Notice::Message(message));
        }
        if self.window_end.is_none_or(|end| end <= now) {
            self.begin_window(now);
        }
        let topic = self.tallies.hasher().hash_one(&message.topic);
        let tally = self.tallies.entry(topic).or_default();
        tally.in_window = tally.in_window.saturating_add(1);
        if tally.in_window <= CHATTY && tally.waiting == 0 {
            if self.waiting.len() <= BURST {
                self.flush(notices);
            }
            return notices.push(Notice::Message(message));
        }
        tally.waiting += 1;
        // Or it would keep the whole read buffer alive.
        (message.topic, message.payload) =
            (Bytes::copy_from_slice(&message.topic), Bytes::copy_from_slice(&message.payload));
        self.bytes += weight(&message);
        self.waiting.push_back((topic, message));
        self.shed(notices);
    }

    pub(super) fn release(&mut self, notices: &mut Vec<Notice>) {
        self.pass_on(PORTION, notices);
    }

    pub(super) fn flush(&mut self, notices: &mut Vec<Notice>) {
        self.pass_on(self.waiting.len(), notices);
    }

    fn pass_on(&mut self, most: usize, notices: &mut Vec<Notice>) {
        notices.extend((0..most).map_while(|_| self.pop()).map(|(message, _)| Notice::Message(message)));
    }

    fn begin_window(&mut self, now: Instant) {
        self.window_end = Some(now + WINDOW);
        self.tallies.shrink_to_fit();
        self.tallies.retain(|_, tally| {
            tally.in_window = 0;
            tally.waiting > 0
        });
        if self.waiting.is_empty() {
            self.waiting = VecDeque::new();
        }
    }

    /// Drops the oldest, but never a topic's last word.
    fn shed(&mut self, notices: &mut Vec<Notice>) {
        while self.bytes > MOST_BYTES
            && let Some((message, is_last)) = self.pop()
        {
            match notices.last_mut() {
                _ if is_last => notices.push(Notice::Message(message)),
                Some(Notice::Dropped { count, .. }) => *count += 1,
                _ => {
                    let topic = String::from_utf8_lossy(&message.topic).into_owned();
                    notices.push(Notice::Dropped { topic, count: 1 });
                }
            }
        }
    }

    /// The oldest, and whether no other of its topic waits.
    fn pop(&mut self) -> Option<(Delivery, bool)> {
        let (topic, message) = self.waiting.pop_front()?;
        self.bytes -= weight(&message);
        let tally = self.tallies.get_mut(&topic)?;
        tally.waiting -= 1;
        Some((message, tally.waiting == 0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Default)]
    struct Road {
        lane: Lane,
        notices: Vec<Notice>,
    }

    impl Road {
        fn send(&mut self, topic: &str, numbers: std::ops::Range<usize>, now: Instant) {
            for number in numbers {
                let message = Delivery {
                    topic: topic.to_owned().into(),
                    payload: number.to_string().into(),
                    retain: false,
                };
                self.lane.admit(message, now, &mut self.notices);
            }
        }

        fn passed(&self, topic: &str) -> Vec<usize> {
            let number = |notice: &Notice| match notice {
                Notice::Message(it) if it.topic == topic => str::from_utf8(&it.payload).ok()?.parse().ok(),
                _ => None,
            };
            self.notices.iter().filter_map(number).collect()
        }

        fn dropped(&self) -> usize {
            let count = |notice: &Notice| match notice {
                Notice::Dropped { count, .. } => *count as usize,
                _ => 0,
            };
            self.notices.iter().map(count).sum()
        }
    }

    #[test]
    fn a_burst_loses_nothing_and_is_not_overtaken() {
        let (mut road, now) = (Road::default(), Instant::now());
        road.send("meter", 0..1000, now);
        road.send("button", 0..1, now);
        assert!(road.passed("meter").into_iter().eq(0..1000));
        assert!(matches!(road.notices.last(), Some(Notice::Message(last)) if last.topic == "button"));
    }

    #[test]
    fn a_flood_is_overtaken_bounded_counted_and_ends_on_its_last_value() {
        let (mut road, now) = (Road::default(), Instant::now());
        road.send("meter", 0..100_000, now);
        road.send("meter", 100_000..100_010, now + 2 * WINDOW);
        road.send("button", 0..1, now + 2 * WINDOW);
        assert_eq!((road.passed("button").len(), road.passed("meter").len()), (1, CHATTY as usize));
        assert!(road.lane.bytes <= MOST_BYTES);
        while !road.lane.is_empty() {
            road.lane.release(&mut road.notices);
        }
        let passed = road.passed("meter");
        assert!(passed.is_sorted() && road.dropped() > 0);
        assert_eq!((passed.last(), passed.len() + road.dropped()), (Some(&100_009), 100_010));
    }

    #[test]
    fn one_flood_does_not_wash_away_the_last_value_of_another() {
        let (mut road, now) = (Road::default(), Instant::now());
        road.send("loud", 0..5000, now);
        road.send("brief", 0..300, now);
        road.send("loud", 5000..100_000, now);
        assert_eq!(road.passed("brief").last(), Some(&299));
    }
}
