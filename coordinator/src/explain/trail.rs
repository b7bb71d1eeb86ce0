//! A walk through history that can go back to one marked record. It holds two chapters at most.

use lang::Tick;
use lang::engine::Engine;
use protocol::Millis;

use super::Moment;
use crate::journal::JournalEntry;
use crate::{Record, ReplayError, Replayer, Snapshot};

pub(super) struct Trail {
    /// Unix time in milliseconds. No later round is lived through.
    pub until: i64,
    has_ended: bool,
    pub past: Option<Replayer>,
    open: Option<Chapter>,
    /// The last chapter before the open one that has a mark.
    marked: Option<Chapter>,
}

struct Chapter {
    snapshot: Snapshot,
    records: Vec<Record>,
    mark: Option<usize>,
}

impl Trail {
    pub(super) fn new(until: i64) -> Self {
        Self { until, has_ended: false, past: None, open: None, marked: None }
    }

    /// Gives the ticks in which something happened, each taken by `tick`.
    pub(super) fn take(
        &mut self,
        entry: JournalEntry,
        tick: impl FnMut(&mut Engine) -> Tick,
    ) -> Result<Vec<Tick>, ReplayError> {
        self.has_ended |= match (&entry, &self.past) {
            (JournalEntry::Snapshot(snapshot), None) => snapshot.wall_time() > self.until,
            (
                JournalEntry::Record(
                    Record::Round { at, .. } | Record::Resumed { at } | Record::Rebuilt { at, .. },
                ),
                Some(past),
            ) => past.wall_time(*at) > self.until,
            (JournalEntry::Snapshot(snapshot), Some(past)) => past.wall_time(snapshot.image.at) > self.until,
            _ => false,
        };
        match (entry, self.past.as_mut().zip(self.open.as_mut())) {
            _ if self.has_ended => {}
            (JournalEntry::Snapshot(snapshot), _) => {
                self.past = Some(Replayer::restore(snapshot.clone())?);
                let closed = self.open.replace(Chapter { snapshot, records: Vec::new(), mark: None });
                self.marked = closed.filter(|chapter| chapter.mark.is_some()).or(self.marked.take());
            }
            (JournalEntry::Record(record), Some((past, chapter))) => {
                let ticks = past.apply_by(&record, tick)?;
                chapter.records.push(record);
                return Ok(ticks);
            }
            (JournalEntry::Record(_), None) => {}
        }
        Ok(Vec::new())
    }

    /// Marks the record just taken, in place of any earlier one.
    pub(super) fn mark(&mut self) {
        if let Some(chapter) = &mut self.open {
            chapter.mark = chapter.records.len().checked_sub(1);
            self.marked = None;
        }
    }

    pub(super) fn marked(&self) -> Option<&Record> {
        let (chapter, mark) = self.marked_chapter()?;
        chapter.records.get(mark)
    }

    /// Where the site stood just before the marked record. `each` is shown the ticks on the way.
    pub(super) fn before_mark(
        &self,
        mut each: impl FnMut(Vec<Tick>),
    ) -> Result<Option<Replayer>, ReplayError> {
        let Some((chapter, mark)) = self.marked_chapter() else { return Ok(None) };
        let mut past = Replayer::restore(chapter.snapshot.clone())?;
        for record in &chapter.records[..mark] {
            each(past.apply(record)?);
        }
        Ok(Some(past))
    }

    fn marked_chapter(&self) -> Option<(&Chapter, usize)> {
        self.open.iter().chain(&self.marked).find_map(|chapter| Some((chapter, chapter.mark?)))
    }
}

pub(super) fn moment(past: &Replayer, at: Millis) -> Moment {
    Moment { at, unix_ms: past.wall_time(at) }
}
