//! Keeps the stored backup of a running network up to date.

use std::rc::Rc;
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::{sleep, timeout};
use tracing::warn;

use super::network;
use super::state::DriverState;
use super::tasks::SessionTasks;
use crate::zigbee::radio::Radio;

const BACKUP_INTERVAL: Duration = Duration::from_secs(24 * 3600);
/// A new device's link key is final within this time.
const BACKUP_DELAY: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub(super) struct BackupScheduler {
    requested: Rc<Notify>,
}

impl BackupScheduler {
    /// Takes a backup soon, and then daily.
    pub(super) fn start(state: Rc<DriverState>, radio: Rc<Radio>, tasks: &SessionTasks) -> Self {
        let scheduler = Self { requested: Rc::default() };
        let requested = scheduler.requested.clone();
        tasks.spawn(async move {
            loop {
                sleep(BACKUP_DELAY).await;
                if let Err(error) = network::back_up(&state, &radio).await {
                    warn!(port = %state.settings.port, "the network was not backed up: {error}");
                }
                timeout(BACKUP_INTERVAL, requested.notified()).await.ok();
            }
        });
        scheduler
    }

    /// Takes a backup soon, as a device has joined or left.
    pub(super) fn request(&self) {
        self.requested.notify_one();
    }
}
