//! The active coordinator's look at the stream, which others can delete, restore, purge or limit at any time.

use std::cell::Cell;
use std::time::Duration;

use text::Throttle;
use tracing::warn;

use super::error::StepDown;
use super::log::Log;
use crate::handle::Coordinator;

const INTERVAL: Duration = Duration::from_secs(1);

/// What the log's writer and [`watch`] tell each other.
#[derive(Default)]
pub(super) struct LogStatus {
    /// The sequence number of the last message that was appended.
    pub last_sequence: Cell<u64>,
    /// Where the last snapshot begins. It is `None` while another is asked for or being written.
    pub snapshot_sequence: Cell<Option<u64>>,
    /// The stream's own limit, if it has one.
    pub max_bytes: Cell<Option<u64>>,
}

/// Sees to it that the log keeps a snapshot. It ends when the log is no longer the one that was written to.
pub(super) async fn watch(log: &Log, status: &LogStatus, coordinator: &Coordinator) -> StepDown {
    let mut throttle = Throttle::default();
    loop {
        let written = status.last_sequence.get();
        match log.refreshed().await {
            Ok(Some(now)) if now.id == log.id && now.last_sequence() >= written => {
                status.max_bytes.set(now.max_bytes());
                if let Err(error) = now.forbid_discarding().await
                    && throttle.allows("discard", &error)
                {
                    warn!(
                        "the stream's limits may discard the site's snapshot, as its settings cannot be changed: {error}"
                    );
                }
                if status.snapshot_sequence.get().is_some_and(|snapshot| snapshot < now.first_sequence()) {
                    warn!("NATS has discarded the site's snapshot, so another is written");
                    status.snapshot_sequence.set(None);
                    coordinator.store_snapshot();
                }
            }
            Ok(_) => return StepDown::LogReplaced,
            // The writer reports an outage, if it matters.
            Err(_) => {}
        }
        tokio::time::sleep(INTERVAL).await;
    }
}
