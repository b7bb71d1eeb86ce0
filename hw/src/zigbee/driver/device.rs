//! One device of the network, while the driver runs.

use std::cell::{Cell, RefCell};
use std::collections::{HashMap, VecDeque};
use std::rc::Rc;
use std::time::Duration;

use protocol::Name;
use tokio::sync::{Mutex, Notify, oneshot};
use tokio::time::Instant;

use super::maintenance_schedule::MaintenanceSchedule;
use super::write_queue::WriteQueue;
use crate::groupcast::ExpectedState;
use crate::zigbee::aps::ApsPacket;
use crate::zigbee::clusters::{ConversionMemory, Converter};
use crate::zigbee::record::{DeviceRecord, InterviewState};
use crate::zigbee::zcl::ZclFrame;
use crate::zigbee::{DeviceInfo, Ieee, TuyaPoints};
use crate::{Device, Freshness};

/// How long a battery device is taken to listen after it has sent something.
const AWAKE_TIME: Duration = Duration::from_secs(5);
/// The same frame again within this time is a duplicate.
const DUPLICATE_WINDOW: Duration = Duration::from_secs(3);

/// One cluster on one endpoint of a device.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct EndpointCluster {
    pub(super) endpoint: u8,
    pub(super) cluster: u16,
}

/// A ZCL frame from a device.
pub(super) struct ReceivedFrame {
    pub(super) source: EndpointCluster,
    pub(super) frame: ZclFrame,
    pub(super) link_quality: u8,
    pub(super) freshness: Freshness,
}

/// What a device has yet to report to confirm a groupcast.
pub(super) struct AwaitedReport {
    pub(super) expected: ExpectedState,
    pub(super) done: oneshot::Sender<()>,
}

struct RecentPayload {
    received_at: Instant,
    payload: Vec<u8>,
}

pub(super) struct ZigbeeDevice {
    pub(super) ieee: Ieee,
    /// The IEEE address as text, which is the device's id for the node.
    pub(super) id: Name,
    pub(super) name: Name,
    /// Change it only with `ZigbeeDevices::update`, which also saves it and renews the converter.
    pub(super) record: RefCell<DeviceRecord>,
    converter: RefCell<Rc<Converter>>,
    /// It is held while a frame to the device awaits its confirmation.
    pub(super) send_lock: Mutex<()>,
    pub(super) writes: RefCell<WriteQueue>,
    pub(super) awaited_report: RefCell<Option<AwaitedReport>>,
    pub(super) schedule: RefCell<MaintenanceSchedule>,
    /// When it last sent something, or else when the link came up.
    pub(super) last_seen: Cell<Instant>,
    /// It has sent something since the link came up.
    pub(super) has_been_seen: Cell<bool>,
    seen: Notify,
    pub(super) is_online: Cell<bool>,
    pub(super) last_send_failed: Cell<bool>,
    pub(super) has_left: Cell<bool>,
    /// The properties that rules look at.
    pub(super) watched: RefCell<Vec<Name>>,
    /// Frames from during its first interview, which cannot be converted until that has ended.
    pub(super) held_frames: RefCell<VecDeque<ReceivedFrame>>,
    pub(super) memory: RefCell<ConversionMemory>,
    recent_payloads: RefCell<HashMap<EndpointCluster, RecentPayload>>,
}

impl ZigbeeDevice {
    pub(super) fn new(
        ieee: Ieee,
        name: Option<&Name>,
        record: DeviceRecord,
        tuya_points: &TuyaPoints,
    ) -> Self {
        let id = Name::from(ieee.to_string());
        Self {
            ieee,
            name: name.unwrap_or(&id).clone(),
            id,
            converter: RefCell::new(Rc::new(Converter::new(&record, tuya_points))),
            record: RefCell::new(record),
            send_lock: Mutex::new(()),
            writes: RefCell::default(),
            awaited_report: RefCell::default(),
            schedule: RefCell::default(),
            last_seen: Cell::new(Instant::now()),
            has_been_seen: Cell::new(false),
            seen: Notify::new(),
            is_online: Cell::new(true),
            last_send_failed: Cell::new(false),
            has_left: Cell::new(false),
            watched: RefCell::default(),
            held_frames: RefCell::default(),
            memory: RefCell::default(),
            recent_payloads: RefCell::default(),
        }
    }

    pub(super) fn set_record(&self, record: DeviceRecord, tuya_points: &TuyaPoints) {
        self.converter.replace(Rc::new(Converter::new(&record, tuya_points)));
        self.record.replace(record);
    }

    pub(super) fn converter(&self) -> Rc<Converter> {
        self.converter.borrow().clone()
    }

    pub(super) fn address(&self) -> Option<u16> {
        self.record.borrow().address
    }

    pub(super) fn interview_state(&self) -> InterviewState {
        self.record.borrow().interview_state
    }

    pub(super) fn is_rx_on_when_idle(&self) -> bool {
        self.record.borrow().rx_on_when_idle == Some(true)
    }

    /// Whether it answers no request, and only sends reports.
    pub(super) fn is_report_only(&self) -> bool {
        self.converter().quirk.is_report_only
    }

    /// Notes that it has sent something.
    pub(super) fn mark_seen(&self) {
        self.last_seen.set(Instant::now());
        self.has_been_seen.set(true);
        self.last_send_failed.set(false);
        self.seen.notify_waiters();
    }

    /// Waits until it next sends something.
    pub(super) async fn until_seen(&self) {
        self.seen.notified().await;
    }

    /// Whether a write, an interview or a read waits for it.
    pub(super) fn has_waiting_work(&self) -> bool {
        let schedule = self.schedule.borrow();
        !self.writes.borrow().is_idle() || schedule.has_task || schedule.read_on_waking
    }

    pub(super) fn may_be_asleep(&self) -> bool {
        let is_awake = self.has_been_seen.get() && self.last_seen.get().elapsed() < AWAKE_TIME;
        !(self.is_rx_on_when_idle() || is_awake)
    }

    /// Records a packet, and returns whether it repeats the last one of its cluster. A device repeats a
    /// frame whose response it missed, and a dongle may deliver one copy for each of its endpoints.
    pub(super) fn is_duplicate(&self, packet: &ApsPacket) -> bool {
        let mut recent = self.recent_payloads.borrow_mut();
        recent.retain(|_, last| last.received_at.elapsed() < DUPLICATE_WINDOW);
        let source = EndpointCluster { endpoint: packet.endpoint, cluster: packet.cluster };
        let latest = RecentPayload { received_at: Instant::now(), payload: packet.payload.clone() };
        recent.insert(source, latest).is_some_and(|last| last.payload == packet.payload)
    }

    /// The device as the node is told of it.
    pub(super) fn describe(&self) -> Device {
        let converter = self.converter();
        let definition = match self.interview_state() {
            InterviewState::New => Err("its interview has not ended".into()),
            InterviewState::Unfinished if !converter.has_own_properties() => {
                Err("it has not answered its interview; wake it".into())
            }
            InterviewState::Unfinished | InterviewState::Ready => Ok(converter.definition.clone()),
        };
        Device { id: self.id.clone(), name: self.name.clone(), definition }
    }

    /// The device as `pantagruel dongle info` shows it.
    pub(super) fn info(&self) -> DeviceInfo {
        let definition = &self.converter().definition;
        DeviceInfo {
            ieee: self.ieee,
            name: self.name.to_string(),
            address: self.address(),
            vendor: definition.vendor.to_string(),
            model: definition.model.to_string(),
            online: self.is_online.get(),
            ready: self.interview_state() == InterviewState::Ready,
            properties: definition.properties.iter().map(|property| property.key.to_string()).collect(),
            skipped: definition
                .skipped
                .iter()
                .map(|skipped| skipped.what.to_string())
                .filter(|what| what.starts_with("cluster "))
                .collect(),
        }
    }
}
