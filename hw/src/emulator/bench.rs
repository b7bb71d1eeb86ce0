//! A chip and its air, with no I/O: bytes go in and bytes come out.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

use super::air::{Air, Heard};
use super::ember::Ember;
use super::zstack::ZStack;
use crate::zigbee::wire::Key;
use crate::zigbee::{Adapter, Ieee};

/// How long a frame to a device that is not there is tried.
const FAILURE_TIME: Duration = Duration::from_millis(400);
/// A host that does not read loses what comes after this, as on a UART.
const MAX_OUTPUT: usize = 1 << 20;
/// Frames that can await their confirmation.
const BUFFERS: usize = 32;

/// What the emulator pretends to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Chip {
    /// Z-Stack 3.x.0 on ARM.
    Cc2652,
    /// Z-Stack 3.0.x on an 8051, whose memory is laid out differently.
    Cc2531,
    /// EmberZNet, with this version of EZSP.
    Ember(u8),
}

impl From<Adapter> for Chip {
    fn from(adapter: Adapter) -> Self {
        match adapter {
            Adapter::ZStack => Self::Cc2652,
            Adapter::Ember => Self::Ember(13),
        }
    }
}

/// A network as a chip stores it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Network {
    pub coordinator: Ieee,
    pub pan_id: u16,
    pub extended_pan_id: Ieee,
    pub channel: u8,
    pub frame_counter: u32,
    pub(super) key: Key,
}

impl Network {
    /// Whether devices of one can be reached on the other.
    pub fn is_same(&self, other: &Self) -> bool {
        (self.pan_id, self.extended_pan_id, self.channel, self.key)
            == (other.pan_id, other.extended_pan_id, other.channel, other.key)
    }
}

pub(super) trait Firmware: Send {
    fn receive(&mut self, bytes: &[u8], board: &mut Board);
    fn hear(&mut self, heard: Heard, board: &mut Board);
    /// Sends a confirmation that was put off.
    fn confirm(&mut self, confirmation: Vec<u8>, board: &mut Board);
    /// Forgets all but the stored network, and says so.
    fn restart(&mut self, board: &mut Board);
    fn stored(&self) -> Option<Network>;
    fn is_running(&self) -> bool;
    fn set_frame_counter(&mut self, frames: u32);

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

/// What a firmware acts on.
#[derive(Default)]
pub(super) struct Board {
    pub(super) air: Air,
    pub(super) output: Vec<u8>,
    pub(super) most_in_flight: usize,
    late: VecDeque<(Instant, Vec<u8>)>,
}

impl Board {
    pub(super) fn is_busy(&self) -> bool {
        self.late.len() >= BUFFERS
    }

    pub(super) fn confirm_later(&mut self, confirmation: Vec<u8>) {
        self.late.push_back((Instant::now() + FAILURE_TIME, confirmation));
        self.most_in_flight = self.most_in_flight.max(self.late.len());
    }

    pub(super) fn power_cycle(&mut self) {
        self.late.clear();
        self.air.permit_join(0);
    }
}

pub(super) struct Bench {
    pub(super) firmware: Box<dyn Firmware>,
    pub(super) board: Board,
}

pub(super) fn firmware(chip: Chip, ieee: Ieee) -> Box<dyn Firmware> {
    match chip {
        Chip::Cc2652 => Box::new(ZStack::new(ieee, true)),
        Chip::Cc2531 => Box::new(ZStack::new(ieee, false)),
        Chip::Ember(version) => Box::new(Ember::new(ieee, version)),
    }
}

impl Bench {
    /// Does all that is due, and returns when more will be.
    pub(super) fn settle(&mut self) -> Option<Instant> {
        let (now, board) = (Instant::now(), &mut self.board);
        while let Some((_, confirmation)) = board.late.pop_front_if(|late| late.0 <= now) {
            self.firmware.confirm(confirmation, board);
        }
        if self.firmware.deadline().is_some_and(|deadline| deadline <= now) {
            self.firmware.expire(board);
        }
        let network = self.firmware.stored().filter(|_| self.firmware.is_running());
        for heard in board.air.listen(network) {
            self.firmware.hear(heard, board);
        }
        board.output.truncate(MAX_OUTPUT);
        board.late.front().map(|late| late.0).into_iter().chain(self.firmware.deadline()).min()
    }
}
