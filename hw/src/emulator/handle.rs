//! Handles on an emulator and its devices. They can be cloned and used from any thread.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::Instant;

use super::air::Air;
use super::device::{DeviceState, Route};
use super::dongle::{Chip, EmulatedDongle, new_firmware};
use super::firmware::Board;
use super::models::Model;
use super::network::Network;
use super::transmission::TransmissionKind;
use crate::Json;
use crate::zigbee::Ieee;
use crate::zigbee::aps::ApsPacket;
use crate::zigbee::zcl::{TypedValue, attribute, cluster};

/// Locally administered, so no real device has such an address.
const OWN_ADDRESSES: u64 = 0x0250_4700_0000_0000;

/// A handle on an emulated dongle and the devices in its range.
#[derive(Clone)]
pub struct Emulator(Arc<EmulatorState>);

struct EmulatorState {
    dongle: Mutex<EmulatedDongle>,
    /// It is notified when there may be output for the host.
    output_ready: Notify,
    first_address: u64,
}

impl Emulator {
    /// A blank dongle. Emulators with different numbers share no IEEE address.
    pub fn new(chip: Chip, number: u8) -> Self {
        let first_address = OWN_ADDRESSES | u64::from(number) << 16;
        let dongle =
            EmulatedDongle { firmware: new_firmware(chip, Ieee(first_address)), board: Board::default() };
        Self(Arc::new(EmulatorState {
            dongle: Mutex::new(dongle),
            output_ready: Notify::new(),
            first_address,
        }))
    }

    pub(super) fn dongle(&self) -> MutexGuard<'_, EmulatedDongle> {
        self.0.dongle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) async fn output_ready(&self) {
        self.0.output_ready.notified().await;
    }

    fn update<T>(&self, action: impl FnOnce(&mut EmulatedDongle) -> T) -> T {
        let mut dongle = self.dongle();
        let result = action(&mut dongle);
        dongle.run_due();
        self.0.output_ready.notify_one();
        result
    }

    /// Brings a device into range. It joins as soon as the network is open.
    pub fn add(&self, model: &'static Model) -> VirtualDevice {
        let index = self.update(|dongle| {
            let devices = &mut dongle.board.medium.devices;
            devices.push(DeviceState::new(model, Ieee(self.0.first_address + 1 + devices.len() as u64)));
            devices.len() - 1
        });
        VirtualDevice { emulator: self.clone(), index }
    }

    /// All devices, in the order in which they were added.
    pub fn devices(&self) -> Vec<VirtualDevice> {
        let count = self.dongle().board.medium.devices.len();
        (0..count).map(|index| VirtualDevice { emulator: self.clone(), index }).collect()
    }

    /// The network in the chip's memory.
    pub fn network(&self) -> Option<Network> {
        self.dongle().firmware.stored()
    }

    /// Whether devices can join now.
    pub fn is_open(&self) -> bool {
        self.dongle().board.medium.is_open()
    }

    /// The most undeliverable frames that have awaited their confirmation at one time.
    pub fn most_in_flight(&self) -> usize {
        self.dongle().board.most_in_flight
    }

    /// From now on frames take time, routers have room for few broadcasts, and the share `loss` of frames is lost.
    pub fn model_air(&self, loss: f64, seed: u64) {
        self.update(|dongle| dongle.board.medium.air = Some(Air::new(loss, seed)));
    }

    /// How many broadcasts have found the routers' tables full since [`Self::model_air`].
    pub fn dropped_broadcasts(&self) -> usize {
        self.dongle().board.medium.air.as_ref().map_or(0, |air| air.dropped_broadcasts)
    }

    /// Restarts the chip, as a watchdog or a dip in power would.
    pub fn reset(&self) {
        self.update(|dongle| dongle.firmware.restart(&mut dongle.board));
    }

    /// Replaces the chip by a blank one with another address. The devices stay.
    pub fn swap_chip(&self, chip: Chip) {
        self.update(|dongle| {
            dongle.firmware = new_firmware(chip, Ieee(self.0.first_address | 0xffff));
            dongle.board.power_cycle();
        });
    }

    /// Overwrites the stored network's frame counter.
    pub fn set_frame_counter(&self, frames: u32) {
        self.update(|dongle| dongle.firmware.set_frame_counter(frames));
    }

    /// The counter of frames under link keys, which only an EmberZNet chip has.
    pub fn aps_frame_counter(&self) -> Option<u32> {
        self.dongle().firmware.aps_frame_counter()
    }

    /// Makes an EmberZNet chip answer the host's next resets with an error, as one in its failed state does.
    pub fn fail_resets(&self, count: usize) {
        self.update(|dongle| dongle.board.resets_to_fail = count);
    }

    /// Puts bytes on the line to the host, as they are.
    pub fn inject(&self, bytes: &[u8]) {
        self.update(|dongle| dongle.board.output.extend(bytes));
    }
}

/// A handle on one emulated device.
#[derive(Clone)]
pub struct VirtualDevice {
    emulator: Emulator,
    index: usize,
}

impl VirtualDevice {
    fn read<T>(&self, read: impl FnOnce(&DeviceState) -> T) -> T {
        read(&self.emulator.dongle().board.medium.devices[self.index])
    }

    fn update<T>(&self, action: impl FnOnce(&mut DeviceState) -> T) -> T {
        self.emulator.update(|dongle| action(&mut dongle.board.medium.devices[self.index]))
    }

    /// Its IEEE address.
    pub fn ieee(&self) -> Ieee {
        self.read(|device| device.ieee)
    }

    /// What kind of device it is.
    pub fn model(&self) -> &'static Model {
        self.read(|device| device.model)
    }

    /// Whether it has joined a network.
    pub fn is_joined(&self) -> bool {
        self.read(DeviceState::is_joined)
    }

    /// Whether a cluster of one of its endpoints is bound to the coordinator.
    pub fn is_bound(&self, endpoint: u8, cluster: u16) -> bool {
        self.read(|device| device.is_bound(endpoint, cluster))
    }

    /// One of the model's properties, as the device itself has it.
    pub fn get(&self, property: &str) -> Result<Json, String> {
        self.read(|device| device.get(property))
    }

    /// Changes what the device measures, or works it by hand.
    pub fn set(&self, property: &str, value: impl Into<Json>) -> Result<(), String> {
        self.update(|device| device.set(property, &value.into()))
    }

    /// Presses one of the model's buttons.
    pub fn press(&self, button: &str) -> Result<(), String> {
        self.update(|device| device.press(button))
    }

    /// Puts it in pairing mode: it joins afresh as soon as a network is open, and sends no leave first.
    pub fn pair(&self) {
        self.update(|device| device.wants_to_join = true);
    }

    /// Leaves the network, and tells the coordinator.
    pub fn leave(&self) {
        self.update(DeviceState::leave);
    }

    /// Takes it out of range, which the coordinator is not told.
    pub fn vanish(&self) {
        self.update(|device| device.faults.is_out_of_range = true);
    }

    /// Brings it back, and it announces itself.
    pub fn reappear(&self) {
        self.update(|device| {
            device.faults.is_out_of_range = false;
            device.announce();
        });
    }

    /// While asleep it listens only for a few seconds after it has sent something.
    pub fn set_asleep(&self, is_asleep: bool) {
        self.update(|device| {
            device.faults.is_asleep = is_asleep;
            device.awake_until = Instant::now();
        });
    }

    /// The next frames to it are lost.
    pub fn drop_frames(&self, count: usize) {
        self.update(|device| device.faults.frames_to_drop = count);
    }

    /// It misses the next broadcasts and groupcasts.
    pub fn drop_broadcasts(&self, count: usize) {
        self.update(|device| device.faults.broadcasts_to_drop = count);
    }

    /// The groups that it is in.
    pub fn groups(&self) -> Vec<u16> {
        self.read(|device| device.groups.iter().copied().collect())
    }

    /// Puts it in a group, as a remote or another program would.
    pub fn join_group(&self, group: u16) {
        self.update(|device| device.groups.insert(group));
    }

    /// When the last frame that changed something reached it. With [`Emulator::model_air`] that can lie just ahead.
    pub fn obeyed_at(&self) -> Option<Instant> {
        self.read(|device| device.obeyed_at)
    }

    /// It obeys the next frames, but their acknowledgements are lost.
    pub fn drop_acks(&self, count: usize) {
        self.update(|device| device.faults.acks_to_drop = count);
    }

    /// Makes it ignore its enrolment as an IAS zone.
    pub fn refuse_enrolment(&self, refuses: bool) {
        self.update(|device| device.faults.refuses_enrolment = refuses);
    }

    /// Makes it refuse to configure attribute reporting.
    pub fn refuse_reporting(&self, refuses: bool) {
        self.update(|device| device.faults.refuses_reporting = refuses);
    }

    /// Makes it deny that it is enrolled as an IAS zone, though it sends its alarms.
    pub fn hide_enrolment(&self) {
        self.update(|device| device.faults.hides_enrolment = true);
    }

    /// Makes it acknowledge reads of a cluster and never answer them.
    pub fn ignore_reads(&self, cluster: u16) {
        self.update(|device| device.faults.unanswered_clusters.insert(cluster));
    }

    /// Makes it send to this endpoint of the coordinator, as when another program has set it up.
    pub fn send_to_endpoint(&self, endpoint: u8) {
        self.update(|device| device.faults.destination_endpoint = Some(endpoint));
    }

    /// Gives a sleeping device a router as its parent. A Z-Stack chip goes on holding frames for it.
    pub fn change_parent(&self) {
        self.update(|device| device.faults.has_other_parent = true);
    }

    /// Nothing reaches it until this long after the chip has begun to search for a route.
    pub fn lose_route(&self, search_time: Duration) {
        self.update(|device| device.faults.route = Route::Lost(search_time));
    }

    /// Rejoins its network, with all its bindings.
    pub fn rejoin(&self) {
        self.update(|device| {
            device.transmit(TransmissionKind::Rejoined);
            device.announce();
        });
    }

    /// Checks in, if it has the Poll Control cluster and that is bound. It stays awake only if it is asked to.
    pub fn check_in(&self) {
        self.update(DeviceState::check_in);
    }

    /// Makes it give the manufacturer's and the model's name of a real product.
    pub fn imitate(&self, vendor: &str, model: &str) {
        for (id, text) in [(attribute::MANUFACTURER, vendor), (attribute::MODEL, model)] {
            self.update(|device| device.define((1, cluster::BASIC, id), TypedValue::text(text)));
        }
    }

    /// Gives its first endpoint a numeric attribute of a ZCL data type, and with that the cluster. It is not reported.
    pub fn define(&self, cluster: u16, attribute: u16, data_type: u8, value: impl Into<f64>) {
        self.update(|device| {
            device.define((1, cluster, attribute), TypedValue::numeric(data_type, value.into()))
        });
    }

    /// Takes a new network address. With `announces` it leaves to rejoin and announces itself; without, it
    /// tells nobody.
    pub fn change_network_address(&self, announces: bool) {
        self.emulator.update(|dongle| {
            let address = dongle.board.medium.new_address();
            let device = &mut dongle.board.medium.devices[self.index];
            if announces {
                device.transmit(TransmissionKind::Left { rejoins: true });
            }
            device.address = address;
            if announces {
                device.announce();
            }
        });
    }

    /// The former name of [`Self::change_network_address`].
    #[deprecated(note = "use `change_network_address`")]
    pub fn move_house(&self, announces: bool) {
        self.change_network_address(announces);
    }

    /// Sends a ZCL frame as it is, to the coordinator or to a group.
    pub fn send_raw(&self, endpoint: u8, cluster: u16, frame: &[u8], group: Option<u16>) {
        // More would not fit in a dongle's frame.
        let payload = frame[..frame.len().min(200)].to_vec();
        self.update(|device| device.send_packet(ApsPacket { endpoint, cluster, payload }, group));
    }

    /// The latest ZCL frames that reached one of its clusters, oldest first.
    pub fn received(&self, cluster: u16) -> Vec<Vec<u8>> {
        self.read(|device| {
            let frames =
                device.received.iter().filter(|packet| packet.endpoint != 0 && packet.cluster == cluster);
            frames.map(|packet| packet.payload.clone()).collect()
        })
    }
}
