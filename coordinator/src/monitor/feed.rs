//! Everything that happens, in one ring that all readers share. A slow reader
//! costs nothing: it finds that it has missed something, and starts again.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use protocol::{Change, Input, Name};

use super::timeline::clip_change;
use super::{ActionRecord, IncidentKind};
use crate::clock::wall_now;

const MOST_HAPPENINGS: usize = 8_192;
/// The ring goes when nobody has asked for this long.
const LEASE: Duration = Duration::from_secs(15);

#[derive(Clone)]
pub enum MonitorEvent {
    Change(Change),
    Join(Name),
    Leave(Name),
    Action(Box<ActionRecord>),
    Outcome(Box<ActionRecord>),
    Incident(Box<IncidentKind>),
}

#[derive(Default)]
pub(super) struct Feed {
    /// The number of the oldest that is kept.
    first: u64,
    happenings: VecDeque<(i64, MonitorEvent)>,
    wanted_until: Option<Instant>,
}

impl Feed {
    pub(super) fn is_wanted(&mut self, now: Instant) -> bool {
        if self.wanted_until.take_if(|until| *until < now).is_some() {
            self.interrupt();
        }
        self.wanted_until.is_some()
    }

    /// Makes every reader start again.
    pub(super) fn interrupt(&mut self) {
        // By the wall clock, so that a cursor from another coordinator does not fit either.
        self.first = (self.end() + 1).max(wall_now() as u64 * 1_000);
        self.happenings = VecDeque::new();
    }

    pub(super) fn push(&mut self, wall: i64, happening: MonitorEvent) {
        if self.happenings.len() == MOST_HAPPENINGS {
            self.happenings.pop_front();
            self.first += 1;
        }
        self.happenings.push_back((wall, happening));
    }

    pub(super) fn push_input(&mut self, wall: i64, input: &Input) {
        match input {
            Input::Set(changes) | Input::Baseline(changes) => {
                changes.iter().for_each(|change| self.push(wall, MonitorEvent::Change(clip_change(change))))
            }
            Input::Join(arrivals) => arrivals
                .iter()
                .for_each(|arrival| self.push(wall, MonitorEvent::Join(arrival.entity.clone()))),
            Input::Leave(entities) => {
                entities.iter().for_each(|entity| self.push(wall, MonitorEvent::Leave(entity.clone())))
            }
        }
    }

    pub(super) fn since(
        &mut self,
        cursor: Option<u64>,
        now: Instant,
    ) -> (Option<Vec<(i64, MonitorEvent)>>, u64) {
        self.wanted_until = Some(now + LEASE);
        let known = cursor.filter(|cursor| (self.first..=self.end()).contains(cursor));
        let rest = |cursor| self.happenings.range((cursor - self.first) as usize..).cloned().collect();
        (known.map(rest), self.end())
    }

    fn end(&self) -> u64 {
        self.first + self.happenings.len() as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn count(feed: &mut Feed, cursor: u64, now: Instant) -> Option<usize> {
        feed.since(Some(cursor), now).0.map(|happenings| happenings.len())
    }

    #[test]
    fn a_reader_that_falls_behind_is_told_so_and_holds_nothing() {
        let (mut feed, now) = (Feed::default(), Instant::now());
        let (_, cursor) = feed.since(None, now);
        (0..MOST_HAPPENINGS).for_each(|_| feed.push(0, MonitorEvent::Join("e".into())));
        assert_eq!(count(&mut feed, cursor, now), Some(MOST_HAPPENINGS));
        feed.push(0, MonitorEvent::Join("e".into()));
        assert_eq!((count(&mut feed, cursor, now), feed.happenings.len()), (None, MOST_HAPPENINGS));
    }

    #[test]
    fn nothing_is_kept_before_the_first_reader_or_long_after_the_last() {
        let (mut feed, now) = (Feed::default(), Instant::now());
        assert!(!feed.is_wanted(now));
        let (_, cursor) = feed.since(None, now);
        feed.push(0, MonitorEvent::Join("e".into()));
        assert!(feed.is_wanted(now + LEASE) && !feed.is_wanted(now + 2 * LEASE));
        assert_eq!((feed.happenings.capacity(), count(&mut feed, cursor, now + 2 * LEASE)), (0, None));
    }
}
