//! The state of an emulated EmberZNet chip, and its queue of callbacks.

use std::collections::BTreeMap;

use super::flash::Flash;
use crate::emulator::firmware::Board;
use crate::zigbee::Ieee;
use crate::zigbee::ezsp::ash::AshDeframer;
use crate::zigbee::ezsp::ash_link::AshLink;
use crate::zigbee::ezsp::commands as ezsp;
use crate::zigbee::ezsp::frame::{CALLBACK, EzspFrame, encoding};
use crate::zigbee::wire::{Encoding, WireFormat, WireMessage};
use crate::zigbee::zdo::SimpleDescriptor;

/// Callbacks beyond this are lost, as when a real chip runs out of buffers.
const MAX_BACKLOG: usize = 4096;

pub(super) const MULTICAST_TABLE_SIZE: usize = 8;

pub(crate) struct EmberFirmware {
    pub(super) version: u8,
    pub(super) encoding: Encoding,
    pub(super) flash: Flash,
    pub(super) deframer: AshDeframer,
    pub(super) ram: EmberRam,
}

/// What a reset forgets.
#[derive(Default)]
pub(super) struct EmberRam {
    /// The ASH link. There is none until the host has sent a reset.
    pub(super) link: Option<AshLink>,
    pub(super) sequence: u8,
    /// Callbacks that follow the reply to the current command.
    pub(super) callbacks: Vec<(u16, Vec<u8>)>,
    pub(super) is_running: bool,
    pub(super) config: BTreeMap<u8, u16>,
    pub(super) endpoints: Vec<SimpleDescriptor>,
    pub(super) groups: [ezsp::MulticastTableEntry; MULTICAST_TABLE_SIZE],
    pub(super) allows_joins: bool,
    pub(super) has_join_key: bool,
    pub(super) security: Option<ezsp::SetInitialSecurityState>,
    pub(super) aps_sequence: u8,
}

impl EmberFirmware {
    pub(crate) fn new(ieee: Ieee, version: u8) -> Self {
        Self {
            version,
            encoding: encoding(version),
            flash: Flash::new(ieee),
            deframer: AshDeframer::default(),
            ram: EmberRam::default(),
        }
    }

    pub(super) fn notify<T: WireMessage>(&mut self, callback: &T) {
        self.ram.callbacks.push((T::ID, callback.encode_in(self.encoding)));
    }

    pub(super) fn flush(&mut self, board: &mut Board) {
        let EmberRam { link, callbacks, sequence, .. } = &mut self.ram;
        for (id, data) in callbacks.drain(..) {
            if let Some(link) = link.as_mut().filter(|link| link.backlog() < MAX_BACKLOG) {
                link.send(
                    EzspFrame { sequence: *sequence, control: CALLBACK, has_legacy_header: false, id, data }
                        .encode(),
                    &mut board.output,
                );
            }
        }
    }
}
