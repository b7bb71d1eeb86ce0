//! Keeps a standby's copy of the site's state up to date from the log.

use std::sync::Arc;

use lang::Program;
use tracing::info;

use super::error::LogError;
use super::log::Log;
use super::reader::{LogReader, Progress};
use crate::journal::JournalEntry;
use crate::replayer::Replayer;

pub(super) struct Follower {
    reader: LogReader,
    fallback: Arc<Program>,
    state: Followed,
}

enum Followed {
    /// No snapshot has been read, as in the log of a site that has never run.
    Nothing,
    Site(Box<Replayer>),
    /// The message with this sequence number is damaged, so the state is unknown until the next snapshot.
    LostAt(u64),
}

impl Follower {
    /// Begins at the latest snapshot. `fallback` is as for [`Replayer::restore`].
    pub(super) async fn new(log: &Log, fallback: Arc<Program>) -> Result<Self, LogError> {
        Ok(Self { reader: LogReader::since(log, i64::MAX).await?, fallback, state: Followed::Nothing })
    }

    /// Reads what one request gives, up to the sequence number `last`, and says whether there may be more.
    pub(super) async fn read(&mut self, log: &Log, last: u64) -> Result<bool, LogError> {
        let apply = |entry| {
            match (entry, &mut self.state) {
                (JournalEntry::Snapshot(snapshot), state) => {
                    if matches!(state, Followed::LostAt(_)) {
                        info!("a new snapshot has replaced what was damaged in the log");
                    }
                    *state = Followed::Site(Box::new(Replayer::restore(*snapshot, self.fallback.clone())))
                }
                (JournalEntry::Record(record), Followed::Site(replayer)) => drop(replayer.apply(&record)),
                (JournalEntry::Record(_), Followed::LostAt(_)) => {}
                (JournalEntry::Record(_), Followed::Nothing) => {
                    return Err(LogError::Unusable("it has records but no snapshot before them".into()));
                }
            }
            Ok(())
        };
        match self.reader.read(log, last, apply).await? {
            Progress::CaughtUp => return Ok(false),
            Progress::Advanced => {}
            Progress::Trimmed => *self = Self::new(log, self.fallback.clone()).await?,
            Progress::Damaged(sequence) => self.state = Followed::LostAt(sequence),
        }
        Ok(true)
    }

    /// Reads exactly up to the sequence number `last`, which the log is known to have.
    pub(super) async fn read_through(&mut self, log: &Log, last: u64) -> Result<(), LogError> {
        if self.reader.next > last {
            *self = Self::new(log, self.fallback.clone()).await?;
        }
        while self.reader.next <= last {
            self.read(log, last).await?;
        }
        Ok(())
    }

    /// Fails while the state is unknown. Rules that ran from a wrong state could disarm an alarm or repeat commands.
    pub(super) fn check_whole(&self) -> Result<(), LogError> {
        match self.state {
            Followed::LostAt(sequence) => Err(LogError::Damaged(sequence)),
            Followed::Nothing | Followed::Site(_) => Ok(()),
        }
    }

    /// Gives the site's state, unless it has never run. Call it only after [`Self::check_whole`].
    pub(super) fn into_replayer(self) -> Option<Replayer> {
        match self.state {
            Followed::Site(replayer) => Some(*replayer),
            Followed::Nothing | Followed::LostAt(_) => None,
        }
    }
}
