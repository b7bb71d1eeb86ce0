//! Everything that happens, in one ring buffer that all consoles share. A slow reader costs nothing, as it finds
//! that it has missed something and starts again.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use lang::engine::{Difference, World};
use protocol::{Change, Input, Name};

use super::incidents::IncidentKind;
use super::timeline::{TimelineEntry, truncate_change};
use crate::clock::unix_now_ms;

const MAX_EVENTS: usize = 8_192;
/// The events are dropped when nobody has asked for this long.
const KEEP_FOR: Duration = Duration::from_secs(15);

/// One thing that a console shows as it happens.
#[derive(Clone)]
pub enum MonitorEvent {
    /// A member has a new value.
    Change(Change),
    /// This entity has joined.
    Join(Name),
    /// This entity has left.
    Leave(Name),
    /// A rule has given an action.
    Action(Box<TimelineEntry>),
    /// An action's command has ended.
    Outcome(Box<TimelineEntry>),
    /// A device has confirmed an action's command.
    Confirmation(Box<TimelineEntry>),
    /// Something has gone wrong.
    Incident(Box<IncidentKind>),
}

/// The answer of [`Monitor::events_since`](super::Monitor::events_since).
pub struct EventsSince {
    /// Each event with its Unix time in milliseconds, or `None` if the reader has missed some.
    pub events: Option<Vec<(i64, MonitorEvent)>>,
    /// The cursor to ask with next time.
    pub cursor: u64,
}

#[derive(Default)]
pub(super) struct EventFeed {
    /// The number of the oldest event that is kept.
    first: u64,
    events: VecDeque<(i64, MonitorEvent)>,
    wanted_until: Option<Instant>,
}

impl EventFeed {
    pub(super) fn is_wanted(&mut self, now: Instant) -> bool {
        if self.wanted_until.take_if(|until| *until < now).is_some() {
            self.invalidate_cursors();
        }
        self.wanted_until.is_some()
    }

    /// As the last call of [`Self::is_wanted`] found.
    pub(super) fn has_readers(&self) -> bool {
        self.wanted_until.is_some()
    }

    /// Makes every reader start again.
    pub(super) fn invalidate_cursors(&mut self) {
        // The number follows the wall clock, so that a cursor from another coordinator does not fit either.
        self.first = (self.end() + 1).max(unix_now_ms() as u64 * 1_000);
        self.events = VecDeque::new();
    }

    pub(super) fn push(&mut self, unix_ms: i64, event: MonitorEvent) {
        if self.events.len() == MAX_EVENTS {
            self.events.pop_front();
            self.first += 1;
        }
        self.events.push_back((unix_ms, event));
    }

    pub(super) fn push_input(&mut self, unix_ms: i64, input: &Input) {
        match input {
            Input::Set(changes) | Input::Baseline(changes) => changes
                .iter()
                .for_each(|change| self.push(unix_ms, MonitorEvent::Change(truncate_change(change)))),
            Input::Join(arrivals) => arrivals
                .iter()
                .for_each(|arrival| self.push(unix_ms, MonitorEvent::Join(arrival.entity.clone()))),
            Input::Leave(entities) => {
                entities.iter().for_each(|entity| self.push(unix_ms, MonitorEvent::Leave(entity.clone())))
            }
            Input::Act(_) | Input::Release(_) | Input::Again(_) => {}
        }
    }

    pub(super) fn push_computed(&mut self, unix_ms: i64, world: &World) {
        let is_computed = |entity: &Name, member: &Name| {
            world
                .kind_of(entity)
                .and_then(|kind| kind.member(member))
                .is_some_and(|member| member.is_state() || member.is_derived())
        };
        for difference in world.differences() {
            let event = match difference {
                Difference::Joined(entity) if world.program().is_per_entity(&entity) => {
                    MonitorEvent::Join(entity)
                }
                Difference::Left(entity) if world.program().is_per_entity(&entity) => {
                    MonitorEvent::Leave(entity)
                }
                Difference::Value { entity, member, value, .. } if is_computed(&entity, &member) => {
                    MonitorEvent::Change(truncate_change(&Change { entity, member, value }))
                }
                _ => continue,
            };
            self.push(unix_ms, event);
        }
    }

    pub(super) fn since(&mut self, cursor: Option<u64>, now: Instant) -> EventsSince {
        self.wanted_until = Some(now + KEEP_FOR);
        let known = cursor.filter(|cursor| (self.first..=self.end()).contains(cursor));
        let rest = |cursor| self.events.range((cursor - self.first) as usize..).cloned().collect();
        EventsSince { events: known.map(rest), cursor: self.end() }
    }

    fn end(&self) -> u64 {
        self.first + self.events.len() as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn count(feed: &mut EventFeed, cursor: u64, now: Instant) -> Option<usize> {
        feed.since(Some(cursor), now).events.map(|events| events.len())
    }

    #[test]
    fn a_reader_that_falls_behind_is_told_so_and_holds_nothing() {
        let (mut feed, now) = (EventFeed::default(), Instant::now());
        let cursor = feed.since(None, now).cursor;
        (0..MAX_EVENTS).for_each(|_| feed.push(0, MonitorEvent::Join("e".into())));
        assert_eq!(count(&mut feed, cursor, now), Some(MAX_EVENTS));
        feed.push(0, MonitorEvent::Join("e".into()));
        assert_eq!((count(&mut feed, cursor, now), feed.events.len()), (None, MAX_EVENTS));
    }

    #[test]
    fn nothing_is_kept_before_the_first_reader_or_long_after_the_last() {
        let (mut feed, now) = (EventFeed::default(), Instant::now());
        assert!(!feed.is_wanted(now));
        let cursor = feed.since(None, now).cursor;
        feed.push(0, MonitorEvent::Join("e".into()));
        assert!(feed.is_wanted(now + KEEP_FOR) && !feed.is_wanted(now + 2 * KEEP_FOR));
        assert_eq!((feed.events.capacity(), count(&mut feed, cursor, now + 2 * KEEP_FOR)), (0, None));
    }
}
