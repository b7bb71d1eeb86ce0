//! Drops old history from the log, by the site's limits or because NATS has no room.

use std::time::Duration;

use protocol::stored::SnapshotMarker;
use text::Degradation;
use tokio::time::Instant;
use tracing::{error, info, warn};

use super::error::LogError;
use super::log::Log;
use super::reader::snapshot_markers;
use crate::journal::Retention;
use crate::monitor::Monitor;

/// NATS's servers take a moment to learn of each other's free space.
const SETTLING_TIME: Duration = Duration::from_secs(2);

/// Drops whole segments from the oldest, but never that of `newest`.
pub(super) async fn trim(log: &Log, retention: Retention, newest: SnapshotMarker) -> Result<(), LogError> {
    while let Some(second) =
        snapshot_markers(log, 2).await?.get(1).filter(|second| second.sequence <= newest.sequence)
    {
        if log.extent().await?.bytes <= retention.bytes
            && second.at >= newest.at.saturating_sub(retention.age)
        {
            break;
        }
        log.purge(second.sequence).await?;
    }
    Ok(())
}

/// Makes room when NATS refuses an append for lack of it, and tells the probes if there is none to be made.
pub(super) struct RoomMaker {
    retention: Retention,
    monitor: Monitor,
    full: Degradation,
    last_dropped_at: Option<Instant>,
}

/// What [`RoomMaker::drop_old_segments`] has come to.
#[derive(PartialEq)]
pub(super) enum Room {
    /// The append is worth trying again.
    Made,
    /// The log has only its last segment.
    Exhausted,
}

impl RoomMaker {
    pub(super) fn new(retention: Retention, monitor: Monitor) -> Self {
        Self { retention, monitor, full: Degradation::new("NATS is full"), last_dropped_at: None }
    }

    /// Drops a quarter of the log, or more to get within `max_size`, but never the last segment.
    pub(super) async fn drop_old_segments(&mut self, log: &Log, cause: &LogError) -> Result<Room, LogError> {
        if self.last_dropped_at.is_some_and(|at| at.elapsed() < SETTLING_TIME) {
            return Ok(Room::Made);
        }
        let before = log.extent().await?;
        let (target, mut room) = (self.retention.bytes.min(before.bytes / 4 * 3), Room::Exhausted);
        let markers = snapshot_markers(log, usize::MAX).await?;
        for marker in markers.iter().filter(|marker| marker.sequence > before.first_sequence) {
            log.purge(marker.sequence).await?;
            (room, self.last_dropped_at) = (Room::Made, Some(Instant::now()));
            if log.extent().await?.bytes <= target {
                break;
            }
        }
        if room == Room::Made {
            warn!("{cause}; old history was dropped. Give NATS more room, or lower `max_size` in [journal]");
            return Ok(room);
        }
        self.monitor.write().is_log_full = true;
        let detail =
            format!("{cause}, and it has no old history left to drop. No command leaves until NATS has room");
        if self.full.set(&detail) {
            error!("{detail}");
        }
        Ok(room)
    }

    /// The last resort of a coordinator that is about to write a snapshot of `snapshot_bytes`, which replaces all
    /// before the sequence number `end`. The state is only in memory meanwhile, so the snapshot must be sure to fit.
    pub(super) async fn drop_last_segment(
        &mut self,
        log: &Log,
        end: u64,
        snapshot_bytes: u64,
    ) -> Result<(), LogError> {
        let extent = log.extent().await?;
        if extent.first_sequence < end && extent.bytes >= 2 * snapshot_bytes && log.takes_most_room().await? {
            warn!("all history is dropped, to make room for a snapshot of the present state");
            log.purge(end).await?;
            self.last_dropped_at = Some(Instant::now());
        }
        Ok(())
    }

    /// Call it when an append has succeeded.
    pub(super) fn note_room(&mut self) {
        self.last_dropped_at = None;
        if std::mem::take(&mut self.monitor.write().is_log_full) && self.full.clear() {
            info!("NATS has room for the log again");
        }
    }
}

impl Drop for RoomMaker {
    fn drop(&mut self) {
        self.monitor.write().is_log_full = false;
    }
}
