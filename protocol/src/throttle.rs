//! Keeps a fault that repeats from filling the log.

use std::collections::HashMap;
use std::time::{Duration, Instant};

const QUIET: Duration = Duration::from_secs(600);
const MOST_TOPICS: usize = 256;

#[derive(Default)]
pub struct Throttle(HashMap<String, Instant>);

impl Throttle {
    /// Whether to speak of `topic` now: once in ten minutes, and of only so many topics.
    pub fn allows(&mut self, topic: &str) -> bool {
        self.allows_at(topic, Instant::now())
    }

    fn allows_at(&mut self, topic: &str, now: Instant) -> bool {
        if self.0.get(topic).is_some_and(|said| now < *said + QUIET) {
            return false;
        }
        self.0.retain(|_, said| now < *said + QUIET);
        self.0.len() < MOST_TOPICS && self.0.insert(topic.to_owned(), now).is_none()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_topic_is_said_again_only_after_a_quiet_time() {
        let (mut throttle, start) = (Throttle::default(), Instant::now());
        let said = [("a", start), ("a", start + QUIET / 2), ("b", start), ("a", start + QUIET)];
        assert_eq!(said.map(|(topic, at)| throttle.allows_at(topic, at)), [true, false, true, true]);
    }

    #[test]
    fn endless_topics_do_not_grow_it() {
        let mut throttle = Throttle::default();
        assert_eq!((0..10_000).filter(|topic| throttle.allows(&topic.to_string())).count(), MOST_TOPICS);
    }
}
