//! The state of an emulated Z-Stack chip, and its queue of indications.

use std::collections::BTreeSet;

use tokio::time::Instant;

use super::nv_memory::{Architecture, NvMemory};
use crate::emulator::firmware::Board;
use crate::zigbee::Ieee;
use crate::zigbee::wire::WireMessage;
use crate::zigbee::zdo::SimpleDescriptor;
use crate::zigbee::znp::frame::{ZnpDeframer, ZnpFrame};

pub(crate) struct ZStackFirmware {
    pub(super) memory: NvMemory,
    pub(super) deframer: ZnpDeframer,
    pub(super) stalls_at: Option<Instant>,
    pub(super) ram: ZStackRam,
    /// Frames that follow the reply to the current command.
    pub(super) indications: Vec<ZnpFrame>,
}

/// What a reset forgets.
#[derive(Default)]
pub(super) struct ZStackRam {
    pub(super) is_running: bool,
    pub(super) channels: u32,
    pub(super) endpoints: Vec<SimpleDescriptor>,
    pub(super) groups: BTreeSet<(u8, u16)>,
    pub(super) forwards_zdo: bool,
    /// The sleeping devices that the host has taken out of the table of children.
    pub(super) removed_children: BTreeSet<Ieee>,
}

impl ZStackFirmware {
    pub(crate) fn new(ieee: Ieee, architecture: Architecture) -> Self {
        let memory = NvMemory::new(ieee, architecture);
        Self {
            memory,
            deframer: ZnpDeframer::default(),
            stalls_at: None,
            ram: ZStackRam::default(),
            indications: Vec::new(),
        }
    }

    pub(super) fn notify<T: WireMessage>(&mut self, indication: &T) {
        self.indications.push(ZnpFrame::of(indication));
    }

    pub(super) fn flush(&mut self, board: &mut Board) {
        board.output.extend(self.indications.drain(..).flat_map(|frame| frame.to_bytes()));
    }

    pub(super) fn product(&self) -> u8 {
        if self.memory.is_arm { 1 } else { 2 }
    }
}
