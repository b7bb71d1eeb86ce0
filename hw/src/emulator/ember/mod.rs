//! An emulated EmberZNet chip: its link and its settings.

mod network;
mod traffic;

use std::collections::BTreeMap;

use tokio::time::Instant;

use self::network::Flash;
use super::air::Heard;
use super::bench::{Board, Firmware, Network};
use crate::zigbee::Ieee;
use crate::zigbee::ezsp::ash::{self, Deframer};
use crate::zigbee::ezsp::commands::{self as ezsp, config};
use crate::zigbee::ezsp::frame::{CALLBACK, Frame, REPLY, Status, dialect};
use crate::zigbee::ezsp::link::Link;
use crate::zigbee::wire::{Bytes, Dialect, List, Malformed, Message, Wire};
use crate::zigbee::zdo::SimpleDescriptor;

const TOO_MANY_TIMEOUTS: u8 = 0x51;
/// Callbacks beyond this are lost, as when a real chip runs out of buffers.
const MAX_BACKLOG: usize = 4096;
const GROUP_ROOM: usize = 8;
const VERSION_VALUE: u8 = 0x11;

/// Commands that hosts send and that need no state here.
mod other {
    pub(super) const GET_EXTENDED_VALUE: u16 = 0x0003;
    pub(super) const GET_FACTORY_TOKEN: u16 = 0x000b;
    pub(super) const START_SCAN: u16 = 0x001a;
    pub(super) const SCAN_ENDED: u16 = 0x001c;
    pub(super) const OWN_SHORT_ADDRESS: u16 = 0x0027;
    pub(super) const ENERGY_MEASURED: u16 = 0x0048;
    pub(super) const ADDRESS_ENTRY: u16 = 0x005e;
    pub(super) const ADDRESS_ENTRY_SHORT: u16 = 0x005f;
    pub(super) const LOOK_UP_SHORT: u16 = 0x0060;
    pub(super) const COUNTERS: [u16; 2] = [0x0065, 0x00f1];
    pub(super) const FIND_LINK_KEY: u16 = 0x0075;
    pub(super) const REPLACE_ADDRESS_ENTRY: u16 = 0x0082;
    pub(super) const GET_EXTENDED_TIMEOUT: u16 = 0x007f;
    pub(super) const SET_POWER: u16 = 0x0099;
    pub(super) const CLEAR_GREEN_POWER: u16 = 0x00e2;
}

pub(super) struct Ember {
    version: u8,
    dialect: Dialect,
    flash: Flash,
    deframer: Deframer,
    volatile: Volatile,
}

/// What a reset forgets.
#[derive(Default)]
struct Volatile {
    /// There is none until the host has sent a reset.
    link: Option<Link>,
    sequence: u8,
    /// Callbacks that follow the reply to the current command.
    callbacks: Vec<(u16, Vec<u8>)>,
    is_running: bool,
    config: BTreeMap<u8, u16>,
    endpoints: Vec<SimpleDescriptor>,
    groups: [ezsp::Group; GROUP_ROOM],
    allows_joins: bool,
    has_join_key: bool,
    security: Option<ezsp::SetSecurity>,
    aps_sequence: u8,
}

impl Ember {
    pub(super) fn new(ieee: Ieee, version: u8) -> Self {
        Self {
            version,
            dialect: dialect(version),
            flash: Flash::new(ieee),
            deframer: Deframer::default(),
            volatile: Volatile::default(),
        }
    }

    fn notify<T: Message>(&mut self, callback: &T) {
        self.volatile.callbacks.push((T::ID, callback.encode_in(self.dialect)));
    }

    fn flush(&mut self, board: &mut Board) {
        let Volatile { link, callbacks, sequence, .. } = &mut self.volatile;
        for (id, data) in callbacks.drain(..) {
            if let Some(link) = link.as_mut().filter(|link| link.backlog() < MAX_BACKLOG) {
                link.send(
                    Frame { sequence: *sequence, control: CALLBACK, is_short: false, id, data }.encode(),
                    &mut board.output,
                );
            }
        }
    }

    fn boot(&mut self, code: u8, board: &mut Board) {
        self.volatile = Volatile { link: Some(Link::default()), ..Volatile::default() };
        self.flash.boot();
        board.power_cycle();
        board.output.extend(ash::Frame::HasReset { code }.to_bytes());
    }

    fn command(&mut self, request: Frame, board: &mut Board) {
        let (id, data) = match self.serve(request.id, &request.data, board) {
            Ok(Some(data)) => (request.id, data),
            Ok(None) | Err(_) => (ezsp::InvalidCommand::ID, Status::FAILED.encode_in(self.dialect)),
        };
        self.volatile.sequence = request.sequence;
        if let Some(link) = &mut self.volatile.link {
            link.send(Frame { control: REPLY, id, data, ..request }.encode(), &mut board.output);
        }
        self.flush(board);
    }

    /// The release that brought this version of EZSP.
    fn release(&self) -> [u8; 2] {
        match self.version {
            ..=12 => [7, 3],
            13 => [7, 4],
            14 | 15 => [8, 0],
            16 => [8, 1],
            17 => [8, 2],
            later => [9, later - 18],
        }
    }

    fn serve(&mut self, id: u16, data: &[u8], board: &mut Board) -> Result<Option<Vec<u8>>, Malformed> {
        let (dialect, [major, minor]) = (self.dialect, self.release());
        let is_wide = dialect == Dialect::Wide;
        let ok = Status::OK.encode_in(dialect);
        Ok(Some(match id {
            ezsp::Version::ID => ezsp::Release {
                version: self.version,
                stack_type: 2,
                stack_version: u16::from_be_bytes([major << 4 | minor & 15, 0]),
            }
            .encode(),
            ezsp::GetValue::ID => {
                // The last byte says that it is a general release.
                let value = if u8::decode(data)? == VERSION_VALUE {
                    vec![1, 0, major, minor, 0, 0, 0xaa]
                } else {
                    vec![0]
                };
                (Status::OK, Bytes::<u8>::from(value)).encode_in(dialect)
            }
            ezsp::SetConfig::ID => {
                let ezsp::SetConfig { id, value } = Wire::decode(data)?;
                self.volatile.config.insert(id, value);
                ok
            }
            ezsp::GetConfig::ID => {
                let value = match u8::decode(data)? {
                    config::MULTICAST_TABLE_SIZE => GROUP_ROOM as u16,
                    config::KEY_TABLE_SIZE => network::KEY_ROOM.into(),
                    id => self.volatile.config.get(&id).copied().unwrap_or(0),
                };
                (Status::OK, value).encode_in(dialect)
            }
            ezsp::AddEndpoint::ID => {
                let ezsp::AddEndpoint {
                    endpoint, profile, device_type, version, input_count, clusters, ..
                } = Wire::decode(data)?;
                let (inputs, outputs) =
                    clusters.0.split_at_checked(input_count.into()).ok_or(Malformed("it is cut short"))?;
                let (inputs, outputs) = (List(inputs.into()), List(outputs.into()));
                self.volatile.endpoints.retain(|known| known.endpoint != endpoint);
                self.volatile.endpoints.push(SimpleDescriptor {
                    endpoint,
                    profile,
                    device_type,
                    version,
                    inputs,
                    outputs,
                });
                ok
            }
            ezsp::SetGroup::ID => {
                let ezsp::SetGroup { index, entry } = Wire::decode(data)?;
                let stored = self.volatile.groups.get_mut(usize::from(index)).map(|slot| *slot = entry);
                stored.map_or(Status::INVALID_INDEX, |()| Status::OK).encode_in(dialect)
            }
            ezsp::GetGroup::ID => match self.volatile.groups.get(usize::from(u8::decode(data)?)) {
                Some(entry) => (Status::OK, entry.clone()).encode_in(dialect),
                None => (Status::INVALID_INDEX, ezsp::Group::default()).encode_in(dialect),
            },
            other::START_SCAN => {
                let (_, channels): (u8, u32) = Wire::decode(data)?;
                let quiet = (11..=26)
                    .filter(|channel| channels >> channel & 1 == 1)
                    .map(|channel: u8| (channel, -90i8).encode());
                self.volatile.callbacks.extend(quiet.map(|result| (other::ENERGY_MEASURED, result)));
                self.volatile.callbacks.push((other::SCAN_ENDED, (0u8, Status::OK).encode_in(dialect)));
                ok
            }
            ezsp::SetConcentrator::ID | other::SET_POWER => ok,
            ezsp::SetManufacturer::ID | ezsp::SetExtendedTimeout::ID if is_wide => ok,
            other::ADDRESS_ENTRY_SHORT if !is_wide => vec![0xff; 2],
            ezsp::SetManufacturer::ID | ezsp::SetExtendedTimeout::ID | ezsp::Nop::ID => vec![],
            // From EZSP 17 on, the second number clears the Green Power proxy table.
            other::CLEAR_GREEN_POWER | other::ADDRESS_ENTRY_SHORT => vec![],
            ezsp::DiscoverRoutes::ID => vec![0; 4],
            other::OWN_SHORT_ADDRESS => vec![0; 2],
            other::GET_FACTORY_TOKEN => Bytes::<u8>::from([0xff; 8]).encode(),
            other::GET_EXTENDED_VALUE => (Status::NOT_FOUND, Bytes::<u8>::from([0; 2])).encode_in(dialect),
            other::GET_EXTENDED_TIMEOUT => ok,
            other::FIND_LINK_KEY => vec![0xff],
            other::REPLACE_ADDRESS_ENTRY => (Status::OK, Ieee(0), 0xffffu16, 0u8).encode_in(dialect),
            other::ADDRESS_ENTRY if is_wide => (Status::NOT_FOUND, 0xffffu16, Ieee(0)).encode_in(dialect),
            other::ADDRESS_ENTRY => vec![0; 8],
            other::LOOK_UP_SHORT if is_wide => (Status::NOT_FOUND, 0xffffu16).encode_in(dialect),
            other::LOOK_UP_SHORT => vec![0xff; 2],
            _ if other::COUNTERS.contains(&id) => vec![0; 2 * 42],
            ezsp::SendUnicast::ID | ezsp::SendBroadcast::ID | ezsp::SendMulticast::ID => {
                self.send(id, data, board)?.encode_in(dialect)
            }
            _ => return self.serve_network(id, data, board),
        }))
    }
}

impl Firmware for Ember {
    fn receive(&mut self, bytes: &[u8], board: &mut Board) {
        for frame in self.deframer.feed(bytes) {
            if frame == Ok(ash::Frame::Reset) {
                self.boot(ash::SOFTWARE_RESET, board);
            } else if let Some(link) = &mut self.volatile.link
                && let Some(payload) = link.receive(frame, &mut board.output)
                && let Ok(request) = Frame::decode(&payload)
            {
                self.command(request, board);
            }
        }
    }

    fn hear(&mut self, heard: Heard, board: &mut Board) {
        self.pass_on(heard);
        self.flush(board);
    }

    fn confirm(&mut self, confirmation: Vec<u8>, board: &mut Board) {
        self.volatile.callbacks.push((ezsp::MessageSent::ID, confirmation));
        self.flush(board);
    }

    fn restart(&mut self, board: &mut Board) {
        self.boot(ash::POWER_ON, board);
    }

    fn stored(&self) -> Option<Network> {
        self.flash.network()
    }

    fn is_running(&self) -> bool {
        self.volatile.is_running
    }

    fn set_frame_counter(&mut self, frames: u32) {
        self.flash.frame_counter = frames;
    }

    fn deadline(&self) -> Option<Instant> {
        self.volatile.link.as_ref()?.deadline()
    }

    fn expire(&mut self, board: &mut Board) {
        if self.volatile.link.as_mut().is_some_and(|link| link.expire(&mut board.output).is_err()) {
            self.volatile.link = None;
            board.output.extend(ash::Frame::Error { code: TOO_MANY_TIMEOUTS }.to_bytes());
        }
    }
}
