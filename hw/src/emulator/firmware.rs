//! What the two emulated firmwares have in common.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

use super::medium::RadioMedium;
use super::network::Network;
use super::transmission::Transmission;

/// How long a frame to a device that is not there is tried.
const DELIVERY_FAILURE_DELAY: Duration = Duration::from_millis(400);

/// How many frames can await their confirmation.
const BUFFERS: usize = 32;

/// The firmware of an emulated chip, between the host's bytes and the radio.
pub(super) trait Firmware: Send {
    fn receive(&mut self, bytes: &[u8], board: &mut Board);
    fn on_transmission(&mut self, transmission: Transmission, board: &mut Board);
    /// Sends a confirmation that was put off.
    fn confirm(&mut self, confirmation: Vec<u8>, board: &mut Board);
    /// Forgets all but the stored network, and tells the host that it has reset.
    fn restart(&mut self, board: &mut Board);
    fn stored(&self) -> Option<Network>;
    fn is_running(&self) -> bool;
    fn set_frame_counter(&mut self, frames: u32);

    /// The counter of frames under link keys, on a chip that has one for all of them.
    fn aps_frame_counter(&self) -> Option<u32> {
        None
    }

    fn deadline(&self) -> Option<Instant> {
        None
    }

    fn expire(&mut self, _board: &mut Board) {}

    /// The network, with its counter moved on for one more frame.
    fn next_frame(&mut self) -> Option<Network> {
        let mut network = self.stored().filter(|_| self.is_running())?;
        network.frame_counter = network.frame_counter.saturating_add(1);
        self.set_frame_counter(network.frame_counter);
        Some(network)
    }
}

/// The hardware around a firmware: the radio, and the serial output to the host.
#[derive(Default)]
pub(super) struct Board {
    pub(super) medium: RadioMedium,
    pub(super) output: Vec<u8>,
    pub(super) most_in_flight: usize,
    /// So many of the host's next resets get an ASH error.
    pub(super) resets_to_fail: usize,
    pub(super) delayed_confirms: VecDeque<DelayedConfirm>,
}

/// The report of a failed delivery, which waits as if the chip were retrying.
pub(super) struct DelayedConfirm {
    pub(super) due: Instant,
    pub(super) confirmation: Vec<u8>,
}

impl Board {
    pub(super) fn is_busy(&self) -> bool {
        self.delayed_confirms.len() >= BUFFERS
    }

    pub(super) fn confirm_later(&mut self, confirmation: Vec<u8>) {
        self.delayed_confirms
            .push_back(DelayedConfirm { due: Instant::now() + DELIVERY_FAILURE_DELAY, confirmation });
        self.most_in_flight = self.most_in_flight.max(self.delayed_confirms.len());
    }

    pub(super) fn power_cycle(&mut self) {
        self.delayed_confirms.clear();
        self.medium.permit_join(0);
    }
}
