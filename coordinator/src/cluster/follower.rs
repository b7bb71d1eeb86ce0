//! A coordinator's copy of the site's state while it stands by. It follows the log, and outlasts the log's loss.

use std::sync::Arc;

use lang::Program;
use protocol::CommandId;
use tracing::{info, warn};

use super::error::LogError;
use super::log::{Log, LogPosition};
use super::reader::{LogReader, Progress, snapshot_markers};
use crate::journal::JournalEntry;
use crate::replayer::Replayer;
use crate::snapshot::Snapshot;

/// No lost part of the log gave this many commands, so skipping so many numbers uses none twice.
const UNKNOWN_COMMANDS: CommandId = 1 << 32;

pub(super) struct Follower {
    /// It is as for [`Replayer::restore`].
    pub fallback: Arc<Program>,
    /// The furthest that the site's history is known to have got. A log that ends before it has gone back.
    pub furthest: Option<LogPosition>,
    /// The id of the log that is being read, and its reader.
    reading: Option<(u64, LogReader)>,
    /// The sequence number of the snapshot at which reading began, or 0.
    began_at: u64,
    site: Option<Box<Replayer>>,
    /// The first damaged message since the last whole snapshot.
    damaged: Option<u64>,
    /// The state that this process had before, kept until the log gives one.
    held: Option<HeldState>,
}

struct HeldState {
    snapshot: Snapshot,
    source: StateSource,
}

/// Where the state comes from that a coordinator would take over with.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum StateSource {
    /// A snapshot in the log, and every record after it.
    Log,
    /// The log has no state, and this process was the active coordinator.
    OwnEpoch,
    /// The log has no state, and this process has what it read before. That may lack the last records.
    EarlierReading,
    /// The log, without the message that has this sequence number, and perhaps without later ones.
    DamagedLog(u64),
    /// There is no state, as the site has never run or every snapshot is lost.
    Nowhere,
}

impl Follower {
    pub(super) fn new(fallback: Arc<Program>) -> Self {
        Self { fallback, furthest: None, reading: None, began_at: 0, site: None, damaged: None, held: None }
    }

    /// Keeps the state with which this process's epoch has ended.
    pub(super) fn hold(&mut self, snapshot: Snapshot) {
        self.held = Some(HeldState { snapshot, source: StateSource::OwnEpoch });
    }

    pub(super) fn note_position(&mut self, position: LogPosition) {
        self.furthest = self.furthest.max(Some(position));
    }

    /// Has the next read begin at the log's latest snapshot.
    pub(super) fn restart(&mut self) {
        if let Some(site) = self.site.take() {
            self.held = Some(HeldState { snapshot: site.snapshot(), source: StateSource::EarlierReading });
        }
        (self.reading, self.damaged) = (None, None);
    }

    /// Reads what one request gives, up to the sequence number `last`, and says whether there may be more.
    pub(super) async fn read(&mut self, log: &Log, last: u64) -> Result<bool, LogError> {
        let Some((_, reader)) = self.reading.as_mut().filter(|(log_id, _)| *log_id == log.id) else {
            self.restart();
            self.begin_before(log, last).await?;
            return Ok(true);
        };
        let mut lacks_snapshot = false;
        let apply = |entry| {
            match (entry, &mut self.site) {
                (JournalEntry::Snapshot(snapshot), site) => {
                    if self.damaged.take().is_some() && site.is_some() {
                        info!("a new snapshot has replaced what was damaged in the log");
                    }
                    *site = Some(Box::new(Replayer::restore(*snapshot, self.fallback.clone())));
                    (self.held, lacks_snapshot) = (None, false);
                }
                // Records hold absolute values, so those after a damaged one are still worth having.
                (JournalEntry::Record(record), Some(replayer)) => drop(replayer.apply(&record)),
                (JournalEntry::Record(_), None) => lacks_snapshot = true,
            }
            Ok::<_, LogError>(())
        };
        let first = reader.next;
        let progress = reader.read(log, last, apply).await?;
        if let Some(sequence) = reader.next.checked_sub(1) {
            self.note_position(LogPosition { log_id: log.id, sequence });
        }
        if lacks_snapshot {
            self.damaged.get_or_insert(first.max(log.first_sequence()));
        }
        match progress {
            Progress::CaughtUp => return Ok(false),
            Progress::Advanced => {}
            Progress::Trimmed => self.restart(),
            Progress::Replaced => {
                warn!("the log in NATS no longer has what was last read from it, so it is read anew");
                self.restart();
            }
            Progress::Damaged(sequence) => {
                self.damaged.get_or_insert(sequence);
                match &mut self.site {
                    // Their receipts may be what is lost, and a command must not be carried out twice.
                    Some(site) => site.state.unfinished.clear(),
                    None if self.began_at > 0 => self.begin_before(log, self.began_at).await?,
                    None => {}
                }
            }
        }
        Ok(true)
    }

    /// Begins at the last snapshot before the sequence number `end`, or else where the log does.
    async fn begin_before(&mut self, log: &Log, end: u64) -> Result<(), LogError> {
        let first = log.extent().await?.first_sequence;
        let starts = snapshot_markers(log, usize::MAX).await?.into_iter().map(|marker| marker.sequence);
        self.began_at = starts.filter(|start| (first..end).contains(start)).max().unwrap_or(0);
        (self.reading, self.damaged) = (Some((log.id, LogReader::at(self.began_at))), None);
        Ok(())
    }

    /// Reads exactly up to the sequence number `last`, which the log is known to have.
    pub(super) async fn read_through(&mut self, log: &Log, last: u64) -> Result<(), LogError> {
        if self.next_sequence() > last + 1 {
            self.restart();
        }
        // One read at least shows whether the log still has what was read before.
        loop {
            let has_more = self.read(log, last).await?;
            if self.next_sequence() > last {
                return Ok(());
            }
            if !has_more
                && !log
                    .extent()
                    .await
                    .is_ok_and(|log| (log.first_sequence..=log.last_sequence).contains(&last))
            {
                return Err(LogError::unavailable("it has changed while it was read"));
            }
        }
    }

    fn next_sequence(&self) -> u64 {
        self.reading.as_ref().map_or(0, |(_, reader)| reader.next)
    }

    /// Gives the first damaged message that no snapshot has made up for.
    pub(super) fn damaged(&self) -> Option<u64> {
        self.damaged
    }

    pub(super) fn source(&self) -> StateSource {
        match (&self.site, &self.held) {
            (Some(_), _) => self.damaged.map_or(StateSource::Log, StateSource::DamagedLog),
            (None, Some(held)) if self.damaged.is_none() => held.source,
            (None, Some(_)) => StateSource::EarlierReading,
            (None, None) => StateSource::Nowhere,
        }
    }

    /// Gives the best state there is, if there is any.
    pub(super) fn snapshot(&self) -> Option<Snapshot> {
        self.site.as_ref().map(|site| site.snapshot()).or_else(|| Some(self.held.as_ref()?.snapshot.clone()))
    }

    /// Gives up the best state there is. Where records may be missing, their commands' numbers are skipped.
    pub(super) fn take_state(&mut self) -> Replayer {
        let may_lack_records = self.damaged.is_some() || self.source() == StateSource::EarlierReading;
        let mut replayer = match (self.site.take(), self.held.take()) {
            (Some(site), _) => *site,
            (None, Some(held)) => Replayer::restore(held.snapshot, self.fallback.clone()),
            (None, None) => Replayer::new(self.fallback.clone()),
        };
        if may_lack_records {
            replayer.state.next_command = replayer.state.next_command.wrapping_add(UNKNOWN_COMMANDS);
        }
        self.restart();
        replayer
    }
}
