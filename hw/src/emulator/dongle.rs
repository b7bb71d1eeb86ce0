//! A chip and its radio, with no I/O: bytes go in and bytes come out.

use tokio::time::Instant;

use super::ember::EmberFirmware;
use super::firmware::{Board, DelayedConfirm, Firmware};
use super::zstack::{Architecture, ZStackFirmware};
use crate::zigbee::{Adapter, Ieee};

/// A host that does not read loses what comes after this, as on a UART.
const MAX_OUTPUT: usize = 1 << 20;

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

pub(super) struct EmulatedDongle {
    pub(super) firmware: Box<dyn Firmware>,
    pub(super) board: Board,
}

pub(super) fn new_firmware(chip: Chip, ieee: Ieee) -> Box<dyn Firmware> {
    match chip {
        Chip::Cc2652 => Box::new(ZStackFirmware::new(ieee, Architecture::Arm)),
        Chip::Cc2531 => Box::new(ZStackFirmware::new(ieee, Architecture::I8051)),
        Chip::Ember(version) => Box::new(EmberFirmware::new(ieee, version)),
    }
}

impl EmulatedDongle {
    /// Does all that is due, and returns the next deadline.
    pub(super) fn run_due(&mut self) -> Option<Instant> {
        let (now, board) = (Instant::now(), &mut self.board);
        while let Some(DelayedConfirm { confirmation, .. }) =
            board.delayed_confirms.pop_front_if(|delayed| delayed.due <= now)
        {
            self.firmware.confirm(confirmation, board);
        }
        if self.firmware.deadline().is_some_and(|deadline| deadline <= now) {
            self.firmware.expire(board);
        }
        let network = self.firmware.stored().filter(|_| self.firmware.is_running());
        for transmission in board.medium.take_transmissions(network) {
            self.firmware.on_transmission(transmission, board);
        }
        board.output.truncate(MAX_OUTPUT);
        let next_confirm = board.delayed_confirms.front().map(|delayed| delayed.due);
        next_confirm.into_iter().chain(self.firmware.deadline()).min()
    }
}
