//! An emulated Z-Stack chip.

mod memory;
mod traffic;

use std::collections::BTreeSet;
use std::time::Duration;

use tokio::time::Instant;

use self::memory::Memory;
use super::air::Heard;
use super::bench::{Board, Firmware, Network};
use crate::zigbee::Ieee;
use crate::zigbee::wire::{List, Malformed, Message, Wire};
use crate::zigbee::zdo::SimpleDescriptor;
use crate::zigbee::znp::commands::{self as znp, status};
use crate::zigbee::znp::frame::{Deframer, Frame, REFUSAL};
use crate::zigbee::znp::stored::item;

const MAX_PAUSE: Duration = Duration::from_millis(400);
const SUBSYSTEMS: u16 = 0x0659;
const UNKNOWN_COMMAND: u8 = 2;
const BAD_LENGTH: u8 = 4;
const FIND_CHILD: u16 = 0x2749;
/// Commands that only need to succeed: the LED, the power, and whether a route exists.
const HARMLESS: [u16; 5] = [0x270a, 0x2114, 0x2546, znp::Tune::ID, znp::DiscoverRoute::ID];

pub(super) struct ZStack {
    memory: Memory,
    deframer: Deframer,
    stalls_at: Option<Instant>,
    volatile: Volatile,
    /// Frames that follow the reply to the current command.
    notices: Vec<Frame>,
}

/// What a reset forgets.
#[derive(Default)]
struct Volatile {
    is_running: bool,
    channels: u32,
    endpoints: Vec<SimpleDescriptor>,
    groups: BTreeSet<(u8, u16)>,
    forwards_zdo: bool,
}

impl ZStack {
    pub(super) fn new(ieee: Ieee, is_arm: bool) -> Self {
        let memory = Memory::new(ieee, is_arm);
        Self {
            memory,
            deframer: Deframer::default(),
            stalls_at: None,
            volatile: Volatile::default(),
            notices: Vec::new(),
        }
    }

    fn notify<T: Message>(&mut self, notice: &T) {
        self.notices.push(Frame::of(notice));
    }

    fn flush(&mut self, board: &mut Board) {
        board.output.extend(self.notices.drain(..).flat_map(|frame| frame.to_bytes()));
    }

    fn product(&self) -> u8 {
        if self.memory.is_arm { 1 } else { 2 }
    }

    fn state(&self) -> u8 {
        if self.volatile.is_running { znp::COORDINATING } else { 0 }
    }

    fn handle(&mut self, frames: Vec<Frame>, board: &mut Board) {
        self.stalls_at = self.deframer.is_waiting().then(|| Instant::now() + MAX_PAUSE);
        for frame in frames {
            if frame.command == znp::Reset::ID {
                self.restart(board);
            } else if frame.is_request() {
                let refusal =
                    |error| Frame { command: REFUSAL, data: (error, frame.command.to_be_bytes()).encode() };
                let reply = match self.serve(frame.command, &frame.data, board) {
                    Ok(Some(data)) => Frame { command: Frame::reply_to(frame.command), data },
                    Ok(None) => refusal(UNKNOWN_COMMAND),
                    Err(_) => refusal(BAD_LENGTH),
                };
                board.output.extend(reply.to_bytes());
                self.flush(board);
            }
        }
    }

    fn serve(&mut self, command: u16, data: &[u8], board: &mut Board) -> Result<Option<Vec<u8>>, Malformed> {
        let ieee = self.memory.own_address();
        Ok(Some(match command {
            znp::Ping::ID => SUBSYSTEMS.encode(),
            znp::Version::ID => {
                let (revision, bootloader) = (Some(20_240_710), Some(0));
                let product = self.product();
                znp::Release {
                    transport: 2,
                    product,
                    major: 2,
                    minor: 7,
                    patch: 1,
                    revision,
                    bootloader,
                    bootloader_revision: None,
                }
                .encode()
            }
            znp::OwnAddress::ID => ieee.encode(),
            znp::DeviceInfo::ID => znp::Identity {
                ieee,
                roles: 7,
                state: self.state(),
                children: List(vec![]),
                ..Default::default()
            }
            .encode(),
            // Hosts learn how structures are padded from the size of this reply.
            FIND_CHILD => vec![0xff; if self.memory.is_arm { 36 } else { 28 }],
            znp::NetworkInfo::ID => {
                let running =
                    self.stored().map(|Network { pan_id, extended_pan_id, channel, .. }| znp::Running {
                        state: self.state(),
                        pan_id,
                        extended_pan_id,
                        channel,
                        ..Default::default()
                    });
                running.unwrap_or_default().encode()
            }
            znp::SetChannels::ID => {
                if let znp::SetChannels { primary: 1, mask } = Wire::decode(data)? {
                    self.volatile.channels = mask;
                }
                vec![0]
            }
            znp::Start::ID | znp::Commission::ID => {
                vec![self.start(command == znp::Commission::ID)]
            }
            znp::Register::ID => {
                let znp::Register { endpoint, profile, device_type, version, inputs, outputs, .. } =
                    Wire::decode(data)?;
                if self.volatile.endpoints.iter().any(|known| known.endpoint == endpoint) {
                    return Ok(Some(vec![status::DUPLICATE]));
                }
                self.volatile.endpoints.push(SimpleDescriptor {
                    endpoint,
                    profile,
                    device_type,
                    version,
                    inputs,
                    outputs,
                });
                vec![0]
            }
            znp::ForwardZdo::ID => {
                self.volatile.forwards_zdo = true;
                vec![0]
            }
            znp::FindGroup::ID => {
                let entry: (u8, u16) = Wire::decode(data)?;
                (u8::from(!self.volatile.groups.contains(&entry)), entry.1, [0; 16]).encode()
            }
            znp::AddGroup::ID => {
                vec![if self.volatile.groups.insert(Wire::decode(data)?) { 0 } else { status::DUPLICATE }]
            }
            _ if HARMLESS.contains(&command) => vec![0],
            _ if (0x2400..0x2600).contains(&command) => {
                return self.serve_traffic(command, data, board);
            }
            _ => return self.memory.serve(command, data),
        }))
    }

    /// Starts the stored network, or forms one if there is none.
    fn start(&mut self, is_commissioning: bool) -> u8 {
        let is_new = self.stored().is_none();
        if is_new {
            let channels = Some(self.volatile.channels).filter(|mask| *mask != 0);
            self.memory.form(channels.or(self.memory.get(item::CHANNELS)).unwrap_or(0));
        }
        self.volatile.is_running = true;
        self.notify(&znp::StateChanged { state: znp::COORDINATING });
        if is_commissioning {
            self.notify(&znp::Commissioned { status: 0, mode: 2, remaining: 0 });
        }
        u8::from(is_new && !is_commissioning)
    }
}

impl Firmware for ZStack {
    fn receive(&mut self, bytes: &[u8], board: &mut Board) {
        let frames = self.deframer.feed(bytes);
        self.handle(frames, board);
    }

    fn hear(&mut self, heard: Heard, board: &mut Board) {
        self.pass_on(heard);
        self.flush(board);
    }

    fn confirm(&mut self, confirmation: Vec<u8>, board: &mut Board) {
        board.output.extend(confirmation);
    }

    fn restart(&mut self, board: &mut Board) {
        self.volatile = Volatile::default();
        self.memory.boot();
        board.power_cycle();
        self.notify(&znp::HasReset {
            reason: 0,
            transport: 2,
            product: self.product(),
            major: 2,
            minor: 7,
            patch: 1,
        });
        self.flush(board);
    }

    fn stored(&self) -> Option<Network> {
        self.memory.network()
    }

    fn is_running(&self) -> bool {
        self.volatile.is_running
    }

    fn set_frame_counter(&mut self, frames: u32) {
        self.memory.set_frame_counter(frames);
    }

    fn deadline(&self) -> Option<Instant> {
        self.stalls_at
    }

    fn expire(&mut self, board: &mut Board) {
        let frames = self.deframer.give_up();
        self.handle(frames, board);
    }
}
