//! Keeps a warning that repeats from filling the log.

use std::collections::HashMap;
use std::fmt::Display;
use std::time::{Duration, Instant};

const QUIET_PERIOD: Duration = Duration::from_secs(600);
/// The limit is for each kind, so that a flood of one kind of warning cannot hide another kind.
const MAX_SUBJECTS_PER_KIND: usize = 256;

/// Remembers when each warning was last logged.
#[derive(Default)]
pub struct Throttle {
    last_logged: HashMap<&'static str, HashMap<String, Instant>>,
}

impl Throttle {
    /// Says whether to log this `kind` of warning about `subject` now.
    ///
    /// In ten minutes each subject is allowed once, and each kind for at most 256 subjects.
    pub fn allows(&mut self, kind: &'static str, subject: impl Display) -> bool {
        self.allows_at(kind, subject.to_string(), Instant::now())
    }

    /// As [`Self::allows`], for a kind of warning that has no subject.
    pub fn allows_kind(&mut self, kind: &'static str) -> bool {
        self.allows(kind, "")
    }

    fn allows_at(&mut self, kind: &'static str, subject: String, now: Instant) -> bool {
        let subjects = self.last_logged.entry(kind).or_default();
        let is_recent = |logged: &Instant| now < *logged + QUIET_PERIOD;
        if subjects.get(&subject).is_some_and(is_recent) {
            return false;
        }
        subjects.retain(|_, logged| is_recent(logged));
        subjects.len() < MAX_SUBJECTS_PER_KIND && subjects.insert(subject, now).is_none()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_warning_is_logged_again_only_after_the_quiet_period() {
        let (mut throttle, start) = (Throttle::default(), Instant::now());
        let warnings =
            [("a", start), ("a", start + QUIET_PERIOD / 2), ("b", start), ("a", start + QUIET_PERIOD)];
        let allowed = warnings.map(|(subject, at)| throttle.allows_at("kind", subject.into(), at));
        assert_eq!(allowed, [true, false, true, true]);
    }

    #[test]
    fn endless_subjects_neither_grow_it_nor_hide_another_kind_of_warning() {
        let mut throttle = Throttle::default();
        let allowed = (0..10_000).filter(|device| throttle.allows("silent device", device)).count();
        assert_eq!(allowed, MAX_SUBJECTS_PER_KIND);
        assert!(throttle.allows("failed command", "lamp"));
    }
}
