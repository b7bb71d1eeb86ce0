//! Makes a site's log anew from another journal, to restore a backup.

use std::mem::take;

use protocol::stored::{self, LogEntry, SnapshotMarker};
use protocol::wire::Heartbeat;
use tokio::sync::mpsc;
use transport::cluster::{ClusterSettings, HEARTBEAT, Nats, SiteSubject};

use super::error::LogError;
use super::log::{Log, LogSubject, NewLog};
use super::writer::encode;
use crate::journal::{JournalEntry, Retention};

const RECORDS_PER_ENTRY: usize = 5_000;

/// What a site has in NATS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LogState {
    /// It has no log, or one with nothing in it.
    Empty,
    /// It has a log, and no coordinator is active.
    Written,
    /// A coordinator is active.
    InUse,
}

/// Finds out whether a restore would replace anything.
pub async fn log_state(nats: &Nats, settings: &ClusterSettings) -> Result<LogState, LogError> {
    if Log::find(nats, settings).await?.is_none_or(|log| log.last_sequence() == 0) {
        return Ok(LogState::Empty);
    }
    let mut heartbeats = nats.listen::<Heartbeat>(SiteSubject::Heartbeat).await?;
    let is_active = tokio::time::timeout(4 * HEARTBEAT, heartbeats.next()).await.is_ok();
    Ok(if is_active { LogState::InUse } else { LogState::Written })
}

/// Deletes the site's log if it has one, and makes one of `entries`. The new log has a new id, so nodes start afresh.
pub async fn replace_log(
    nats: &Nats,
    settings: &ClusterSettings,
    retention: Retention,
    mut entries: mpsc::Receiver<JournalEntry>,
) -> Result<(), LogError> {
    if let Some(old) = Log::find(nats, settings).await? {
        old.delete().await?;
    }
    let log = Log::create(nats, settings, NewLog { continues: None, retention }).await?;
    let epoch = log.append_epoch("restore").await?;
    let mut import = Import { log, epoch, last_sequence: epoch, records: Vec::new() };
    while let Some(entry) = entries.recv().await {
        match entry {
            JournalEntry::Record(record) => {
                import.records.push(record.into());
                if import.records.len() == RECORDS_PER_ENTRY {
                    import.append_records().await?;
                }
            }
            JournalEntry::Snapshot(snapshot) => {
                import.append_records().await?;
                let marker = SnapshotMarker {
                    sequence: import.last_sequence + 1,
                    at: snapshot.world.at,
                    unix_ms: snapshot.unix_ms(),
                };
                import.append(LogSubject::Entry, LogEntry::Snapshot(Box::new((*snapshot).into()))).await?;
                import.append(LogSubject::SnapshotMarker, LogEntry::SnapshotMarker(marker)).await?;
            }
        }
    }
    import.append_records().await
}

struct Import {
    log: Log,
    epoch: u64,
    last_sequence: u64,
    records: Vec<stored::Record>,
}

impl Import {
    async fn append_records(&mut self) -> Result<(), LogError> {
        if self.records.is_empty() {
            return Ok(());
        }
        let records = take(&mut self.records);
        self.append(LogSubject::Entry, LogEntry::Records(records)).await
    }

    async fn append(&mut self, subject: LogSubject, entry: LogEntry) -> Result<(), LogError> {
        for piece in encode(&entry, self.last_sequence + 1).map_err(LogError::unavailable)? {
            if !self.log.append(subject, self.epoch, self.last_sequence, &piece).await? {
                return Err(LogError::unavailable("a coordinator has written to it meanwhile"));
            }
            self.last_sequence += 1;
        }
        Ok(())
    }
}
