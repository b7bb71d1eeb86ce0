//! The devices of the current network. Every change to them is told to the node and marked for saving.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use protocol::Name;
use tokio::sync::Notify;
use tracing::info;

use super::device::ZigbeeDevice;
use super::event_queue::EventQueue;
use crate::zigbee::record::DeviceRecord;
use crate::zigbee::store::DeviceRecords;
use crate::zigbee::{DongleSettings, Ieee, TuyaPoints};
use crate::{Device, Event, Outcome};

const MAX_DEVICES: usize = 2000;

pub(super) struct ZigbeeDevices {
    events: Rc<EventQueue>,
    names: BTreeMap<Ieee, Name>,
    tuya_points: TuyaPoints,
    extended_pan_id: Cell<Option<Ieee>>,
    by_ieee: RefCell<BTreeMap<Ieee, Rc<ZigbeeDevice>>>,
    by_address: RefCell<HashMap<u16, Ieee>>,
    revision: Cell<u64>,
    changed: Notify,
}

impl ZigbeeDevices {
    pub(super) fn new(settings: &DongleSettings, events: Rc<EventQueue>) -> Self {
        Self {
            events,
            names: settings.names.clone(),
            tuya_points: settings.tuya_points.clone(),
            extended_pan_id: Cell::new(None),
            by_ieee: RefCell::default(),
            by_address: RefCell::default(),
            revision: Cell::new(0),
            changed: Notify::new(),
        }
    }

    /// The network that the devices belong to, once one has been loaded.
    pub(super) fn extended_pan_id(&self) -> Option<Ieee> {
        self.extended_pan_id.get()
    }

    pub(super) fn all(&self) -> Vec<Rc<ZigbeeDevice>> {
        self.by_ieee.borrow().values().cloned().collect()
    }

    pub(super) fn get(&self, ieee: Ieee) -> Option<Rc<ZigbeeDevice>> {
        self.by_ieee.borrow().get(&ieee).cloned()
    }

    /// Finds a device by the id that the node has for it.
    pub(super) fn with_id(&self, id: &str) -> Option<Rc<ZigbeeDevice>> {
        self.get(id.parse().ok()?)
    }

    pub(super) fn at_address(&self, address: u16) -> Option<Rc<ZigbeeDevice>> {
        self.get(*self.by_address.borrow().get(&address)?)
    }

    pub(super) fn describe(&self) -> Vec<Device> {
        self.by_ieee.borrow().values().map(|device| device.describe()).collect()
    }

    pub(super) fn records(&self) -> DeviceRecords {
        self.by_ieee.borrow().iter().map(|(ieee, device)| (*ieee, device.record.borrow().clone())).collect()
    }

    /// Replaces all devices by those of this network.
    pub(super) fn load(&self, extended_pan_id: Ieee, records: DeviceRecords) {
        self.extended_pan_id.set(Some(extended_pan_id));
        self.by_address
            .replace(records.iter().filter_map(|(ieee, record)| Some((record.address?, *ieee))).collect());
        let entry = |(ieee, record): (Ieee, DeviceRecord)| (ieee, self.new_device(ieee, record.upgraded()));
        self.by_ieee.replace(records.into_iter().map(entry).collect());
        self.publish();
    }

    /// Adds a device if it is new, and records its network address. Returns `None` if the IEEE address is
    /// reserved or the table is full.
    pub(super) fn get_or_add(&self, ieee: Ieee, address: Option<u16>) -> Option<Rc<ZigbeeDevice>> {
        let device = match self.get(ieee) {
            Some(device) => device,
            None if !ieee.is_real() || self.by_ieee.borrow().len() >= MAX_DEVICES => return None,
            None => {
                let device = self.new_device(ieee, DeviceRecord::new());
                self.by_ieee.borrow_mut().insert(ieee, device.clone());
                self.publish();
                self.mark_changed();
                device
            }
        };
        if let Some(address) = address.filter(|address| device.address() != Some(*address)) {
            if let Some(former_owner) = self.at_address(address) {
                self.update(&former_owner, |record| record.address = None);
            }
            let mut by_address = self.by_address.borrow_mut();
            by_address.retain(|_, owner| *owner != ieee);
            by_address.insert(address, ieee);
            self.update(&device, |record| record.address = Some(address));
        }
        Some(device)
    }

    pub(super) fn remove(&self, ieee: Ieee) {
        let Some(device) = self.by_ieee.borrow_mut().remove(&ieee) else {
            return;
        };
        info!(device = %device.name, "left the network");
        device.has_left.set(true);
        self.by_address.borrow_mut().retain(|_, owner| *owner != ieee);
        let outcome = Outcome::Failed("the device has left the network".into());
        device.writes.borrow_mut().finish_all(&outcome, &self.events);
        self.publish();
        self.mark_changed();
    }

    /// Changes a device's record, and tells the node if its definition changes with it.
    pub(super) fn update(&self, device: &ZigbeeDevice, change: impl FnOnce(&mut DeviceRecord)) {
        let mut record = device.record.borrow().clone();
        change(&mut record);
        if record == *device.record.borrow() {
            return;
        }
        let before = device.describe();
        device.set_record(record, &self.tuya_points);
        if device.describe() != before {
            self.publish();
        }
        self.mark_changed();
    }

    pub(super) fn set_online(&self, device: &ZigbeeDevice, online: bool) {
        if device.is_online.replace(online) != online && !device.has_left.get() {
            self.events.push(Event::Availability { device: device.id.clone(), online });
        }
    }

    /// A number that rises with every change to the records.
    pub(super) fn revision(&self) -> u64 {
        self.revision.get()
    }

    pub(super) fn mark_changed(&self) {
        self.revision.update(|revision| revision + 1);
        self.changed.notify_one();
    }

    pub(super) async fn until_changed(&self) {
        self.changed.notified().await;
    }

    fn new_device(&self, ieee: Ieee, record: DeviceRecord) -> Rc<ZigbeeDevice> {
        Rc::new(ZigbeeDevice::new(ieee, self.names.get(&ieee), record, &self.tuya_points))
    }

    fn publish(&self) {
        self.events.push(Event::Devices(self.describe()));
    }
}
