//! Handles on an emulator and its devices. They can be cloned and used from any thread.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::Notify;
use tokio::time::Instant;

use super::air::News;
use super::bench::{Bench, Board, Chip, Network, firmware};
use super::device::Device;
use super::models::Model;
use crate::Json;
use crate::zigbee::Ieee;
use crate::zigbee::radio::Packet;

/// Locally administered, so no real device has such an address.
const OWN_ADDRESSES: u64 = 0x0250_4700_0000_0000;

#[derive(Clone)]
pub struct Emulator(Arc<Shared>);

struct Shared {
    bench: Mutex<Bench>,
    /// Something may be ready for the host.
    stirred: Notify,
    first_address: u64,
}

impl Emulator {
    /// A blank dongle. Emulators with different numbers share no IEEE address.
    pub fn new(chip: Chip, number: u8) -> Self {
        let first_address = OWN_ADDRESSES | u64::from(number) << 16;
        let bench = Bench { firmware: firmware(chip, Ieee(first_address)), board: Board::default() };
        Self(Arc::new(Shared { bench: Mutex::new(bench), stirred: Notify::new(), first_address }))
    }

    pub(super) fn bench(&self) -> MutexGuard<'_, Bench> {
        self.0.bench.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) async fn stirred(&self) {
        self.0.stirred.notified().await;
    }

    fn act<T>(&self, action: impl FnOnce(&mut Bench) -> T) -> T {
        let mut bench = self.bench();
        let result = action(&mut bench);
        bench.settle();
        self.0.stirred.notify_one();
        result
    }

    /// Brings a device into range. It joins as soon as the network is open.
    pub fn add(&self, model: &'static Model) -> VirtualDevice {
        let index = self.act(|bench| {
            let devices = &mut bench.board.air.devices;
            devices.push(Device::new(model, Ieee(self.0.first_address + 1 + devices.len() as u64)));
            devices.len() - 1
        });
        VirtualDevice { emulator: self.clone(), index }
    }

    pub fn devices(&self) -> Vec<VirtualDevice> {
        let count = self.bench().board.air.devices.len();
        (0..count).map(|index| VirtualDevice { emulator: self.clone(), index }).collect()
    }

    /// The network in the chip's memory.
    pub fn network(&self) -> Option<Network> {
        self.bench().firmware.stored()
    }

    pub fn is_open(&self) -> bool {
        self.bench().board.air.is_open()
    }

    /// The most frames that have at once awaited the report of their failure.
    pub fn most_in_flight(&self) -> usize {
        self.bench().board.most_in_flight
    }

    /// Restarts the chip, as a watchdog or a dip in power would.
    pub fn reset(&self) {
        self.act(|bench| bench.firmware.restart(&mut bench.board));
    }

    /// Puts a blank dongle with another address among the same devices.
    pub fn swap_chip(&self, chip: Chip) {
        self.act(|bench| {
            bench.firmware = firmware(chip, Ieee(self.0.first_address | 0xffff));
            bench.board.power_cycle();
        });
    }

    pub fn set_frame_counter(&self, frames: u32) {
        self.act(|bench| bench.firmware.set_frame_counter(frames));
    }

    /// Puts bytes on the line to the host, as they are.
    pub fn inject(&self, bytes: &[u8]) {
        self.act(|bench| bench.board.output.extend(bytes));
    }
}

#[derive(Clone)]
pub struct VirtualDevice {
    emulator: Emulator,
    index: usize,
}

impl VirtualDevice {
    fn look<T>(&self, look: impl FnOnce(&Device) -> T) -> T {
        look(&self.emulator.bench().board.air.devices[self.index])
    }

    fn act<T>(&self, action: impl FnOnce(&mut Device) -> T) -> T {
        self.emulator.act(|bench| action(&mut bench.board.air.devices[self.index]))
    }

    pub fn ieee(&self) -> Ieee {
        self.look(|device| device.ieee)
    }

    pub fn model(&self) -> &'static Model {
        self.look(|device| device.model)
    }

    pub fn is_joined(&self) -> bool {
        self.look(Device::is_joined)
    }

    /// One of the model's properties, as the device itself has it.
    pub fn get(&self, property: &str) -> Result<Json, String> {
        self.look(|device| device.get(property))
    }

    /// Changes what the device measures, or works it by hand.
    pub fn set(&self, property: &str, value: impl Into<Json>) -> Result<(), String> {
        self.act(|device| device.set(property, &value.into()))
    }

    pub fn press(&self, button: &str) -> Result<(), String> {
        self.act(|device| device.press(button))
    }

    /// Forgets its network without a word, and joins when one is open.
    pub fn pair(&self) {
        self.act(|device| device.wants_to_join = true);
    }

    pub fn leave(&self) {
        self.act(Device::leave);
    }

    /// Takes it out of range without a word.
    pub fn vanish(&self) {
        self.act(|device| device.habits.is_gone = true);
    }

    /// Brings it back, and it announces itself.
    pub fn reappear(&self) {
        self.act(|device| {
            device.habits.is_gone = false;
            device.announce();
        });
    }

    /// While asleep it listens only for a few seconds after it has spoken.
    pub fn set_asleep(&self, is_asleep: bool) {
        self.act(|device| {
            device.habits.is_asleep = is_asleep;
            device.awake_until = Instant::now();
        });
    }

    /// The next frames to it are lost.
    pub fn drop_frames(&self, count: usize) {
        self.act(|device| device.habits.frames_to_drop = count);
    }

    /// It obeys the next frames, but their acknowledgements are lost.
    pub fn drop_acks(&self, count: usize) {
        self.act(|device| device.habits.acks_to_drop = count);
    }

    pub fn refuse_enrolment(&self, refuses: bool) {
        self.act(|device| device.habits.refuses_enrolment = refuses);
    }

    pub fn refuse_reporting(&self, refuses: bool) {
        self.act(|device| device.habits.refuses_reporting = refuses);
    }

    /// Takes a new short address: in silence, or by leaving to rejoin and announcing itself.
    pub fn move_house(&self, announces: bool) {
        self.emulator.act(|bench| {
            let address = bench.board.air.new_address();
            let device = &mut bench.board.air.devices[self.index];
            if announces {
                device.tell(News::Left { rejoins: true });
            }
            device.address = address;
            if announces {
                device.announce();
            }
        });
    }

    /// Sends a ZCL frame as it is, to the coordinator or to a group.
    pub fn send_raw(&self, endpoint: u8, cluster: u16, frame: &[u8], group: Option<u16>) {
        // More would not fit in a dongle's frame.
        let payload = frame[..frame.len().min(200)].to_vec();
        self.act(|device| device.speak(Packet { endpoint, cluster, payload }, group));
    }

    /// The latest ZCL frames that reached one of its clusters, oldest first.
    pub fn received(&self, cluster: u16) -> Vec<Vec<u8>> {
        self.look(|device| {
            let frames =
                device.received.iter().filter(|packet| packet.endpoint != 0 && packet.cluster == cluster);
            frames.map(|packet| packet.payload.clone()).collect()
        })
    }
}
