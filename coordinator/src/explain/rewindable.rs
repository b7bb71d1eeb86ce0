//! A replay that can go back to one bookmarked record. It holds two segments at most.

use std::sync::Arc;

use lang::engine::Engine;
use lang::{Program, Tick};

use crate::journal::JournalEntry;
use crate::record::Record;
use crate::replayer::{Replayed, Replayer};
use crate::snapshot::Snapshot;

pub(super) struct RewindableReplay {
    /// No round after this Unix time, in milliseconds, is replayed.
    pub until: i64,
    has_ended: bool,
    fallback: Arc<Program>,
    /// It is `None` before the first snapshot.
    pub replayer: Option<Replayer>,
    current: Option<Segment>,
    /// An earlier segment, kept because the bookmark is in it.
    bookmarked: Option<Segment>,
}

struct Segment {
    snapshot: Snapshot,
    records: Vec<Record>,
    /// A position in `records`.
    bookmark: Option<usize>,
}

impl RewindableReplay {
    /// `fallback` is as for [`Replayer::restore`].
    pub(super) fn new(until: i64, fallback: Arc<Program>) -> Self {
        Self { until, has_ended: false, fallback, replayer: None, current: None, bookmarked: None }
    }

    /// Moves on by one entry, and calls `tick` to take each tick.
    pub(super) fn apply(&mut self, entry: JournalEntry, tick: impl FnMut(&mut Engine) -> Tick) -> Replayed {
        self.has_ended |= match (&entry, &self.replayer) {
            (JournalEntry::Snapshot(snapshot), None) => snapshot.unix_ms() > self.until,
            (JournalEntry::Snapshot(snapshot), Some(replayer)) => {
                replayer.unix_ms(snapshot.world.at) > self.until
            }
            (
                JournalEntry::Record(
                    Record::Round { at, .. } | Record::Resumed { at } | Record::Rebuilt { at, .. },
                ),
                Some(replayer),
            ) => replayer.unix_ms(*at) > self.until,
            _ => false,
        };
        match (entry, self.replayer.as_mut().zip(self.current.as_mut())) {
            _ if self.has_ended => {}
            (JournalEntry::Snapshot(snapshot), _) => {
                self.replayer = Some(Replayer::restore((*snapshot).clone(), self.fallback.clone()));
                let closed = self.current.replace(Segment {
                    snapshot: *snapshot,
                    records: Vec::new(),
                    bookmark: None,
                });
                self.bookmarked =
                    closed.filter(|segment| segment.bookmark.is_some()).or(self.bookmarked.take());
            }
            (JournalEntry::Record(record), Some((replayer, segment))) => {
                let replayed = replayer.apply_by(&record, tick);
                segment.records.push(record);
                return replayed;
            }
            (JournalEntry::Record(_), None) => {}
        }
        Replayed::default()
    }

    /// Moves the bookmark to the record that was just applied.
    pub(super) fn set_bookmark(&mut self) {
        if let Some(segment) = &mut self.current {
            segment.bookmark = segment.records.len().checked_sub(1);
            self.bookmarked = None;
        }
    }

    pub(super) fn bookmarked_record(&self) -> Option<&Record> {
        let (segment, bookmark) = self.bookmarked_segment()?;
        segment.records.get(bookmark)
    }

    /// Gives the state just before the bookmarked record. `visit` is shown the ticks of its segment up to there.
    pub(super) fn rewind(&self, mut visit: impl FnMut(Vec<Tick>)) -> Option<Replayer> {
        let (segment, bookmark) = self.bookmarked_segment()?;
        let mut replayer = Replayer::restore(segment.snapshot.clone(), self.fallback.clone());
        segment.records[..bookmark].iter().for_each(|record| visit(replayer.apply(record)));
        Some(replayer)
    }

    fn bookmarked_segment(&self) -> Option<(&Segment, usize)> {
        self.current.iter().chain(&self.bookmarked).find_map(|segment| Some((segment, segment.bookmark?)))
    }
}
