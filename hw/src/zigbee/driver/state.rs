//! What lasts as long as the driver, and the saving and loading of its devices.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use tokio::time::sleep;

use super::device_table::ZigbeeDevices;
use super::event_queue::EventQueue;
use crate::DeviceSetSender;
use crate::groupcast::BroadcastBudget;
use crate::zigbee::store::DongleStore;
use crate::zigbee::{DongleError, DongleSettings};

/// The pause spares a memory card one write for each step of an interview.
const SAVE_PAUSE: Duration = Duration::from_millis(500);

pub(super) struct DriverState {
    pub(super) settings: DongleSettings,
    pub(super) store: DongleStore,
    pub(super) events: Rc<EventQueue>,
    pub(super) devices: ZigbeeDevices,
    pub(super) has_warned_of_groups: Cell<bool>,
    pub(super) device_sets: DeviceSetSender,
    pub(super) broadcast_budget: RefCell<BroadcastBudget>,
    saved_revision: Cell<u64>,
}

impl DriverState {
    pub(super) fn new(settings: DongleSettings) -> Self {
        let events = Rc::<EventQueue>::default();
        Self {
            store: DongleStore::new(&settings),
            devices: ZigbeeDevices::new(&settings, events.clone()),
            settings,
            events,
            has_warned_of_groups: Cell::new(false),
            device_sets: DeviceSetSender::default(),
            broadcast_budget: RefCell::default(),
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
            self.save_devices();
            sleep(SAVE_PAUSE).await;
        }
    }

    pub(super) fn save_devices(&self) {
        let revision = self.devices.revision();
        if let Some(network) = self.devices.extended_pan_id()
            && self.saved_revision.replace(revision) < revision
        {
            self.store.save_devices(network, self.devices.records());
        }
    }

    /// Saves the devices, and waits until every file is written or has failed to be. The store reports a failure.
    pub(super) async fn flush(&self) {
        self.save_devices();
        self.store.files.flush().await.ok();
    }

    /// As [`Self::flush`], but no file changes after this. It blocks the thread, so it is only for the driver's end.
    pub(super) fn close(&self) {
        self.save_devices();
        self.store.files.close();
    }
}
