//! What lasts as long as the driver, and the saving and loading of its devices.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use tokio::time::sleep;
use tracing::warn;

use super::device_table::ZigbeeDevices;
use super::event_queue::EventQueue;
use crate::zigbee::store::DongleStore;
use crate::zigbee::{DongleError, DongleSettings, Ieee};

/// The pause spares a memory card one write for each step of an interview.
const SAVE_PAUSE: Duration = Duration::from_millis(500);

pub(super) struct DriverState {
    pub(super) settings: DongleSettings,
    pub(super) store: DongleStore,
    pub(super) events: Rc<EventQueue>,
    pub(super) devices: ZigbeeDevices,
    pub(super) has_warned_of_groups: Cell<bool>,
    saved_revision: Cell<u64>,
}

impl DriverState {
    pub(super) fn new(settings: DongleSettings) -> Self {
        let events = Rc::<EventQueue>::default();
        Self {
            store: DongleStore::new(&settings),
            devices: ZigbeeDevices::new(settings.names.clone(), events.clone()),
            settings,
            events,
            has_warned_of_groups: Cell::new(false),
            saved_revision: Cell::new(0),
        }
    }

    /// Lists the devices that were on this port last time, before the dongle has answered.
    pub(super) fn load_last_devices(&self) -> Result<(), DongleError> {
        if self.devices.extended_pan_id().is_none()
            && let Some(network) = self.store.last_network()?
            && let Some(records) = self.store.devices(network)?
        {
            self.devices.load(network, records);
        }
        Ok(())
    }

    pub(super) async fn keep_devices_saved(&self) {
        loop {
            self.devices.until_changed().await;
            self.save_devices().await;
            sleep(SAVE_PAUSE).await;
        }
    }

    pub(super) async fn save_devices(&self) {
        let Some(network) = self.unsaved_network() else {
            return;
        };
        let revision = self.devices.revision();
        // Only a write that has ended counts, since this may be cancelled at any point.
        let saved = self.store.save_devices(network, self.devices.records()).await;
        self.record_save(revision, saved);
    }

    /// Saves the devices and waits for every other write, so that no file changes after this. It blocks the
    /// thread, so it is only for the driver's end.
    pub(super) fn flush(&self) {
        if let Some(network) = self.unsaved_network() {
            let saved = self.store.save_devices_now(network, self.devices.records());
            self.record_save(self.devices.revision(), saved);
        }
        self.store.wait_for_writes();
    }

    fn unsaved_network(&self) -> Option<Ieee> {
        self.devices.extended_pan_id().filter(|_| self.saved_revision.get() < self.devices.revision())
    }

    fn record_save(&self, revision: u64, saved: Result<(), DongleError>) {
        match saved {
            Ok(()) => self.saved_revision.set(revision),
            Err(error) => warn!(port = %self.settings.port, "the devices were not saved: {error}"),
        }
    }
}
