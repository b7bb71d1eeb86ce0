//! An emulated Z-Stack chip's end of the serial link, which passes commands on and sends their replies.

use std::time::Duration;

use tokio::time::Instant;

use super::state::{ZStackFirmware, ZStackRam};
use crate::emulator::firmware::{Board, Firmware};
use crate::emulator::network::Network;
use crate::emulator::transmission::Transmission;
use crate::zigbee::wire::{WireFormat, WireMessage};
use crate::zigbee::znp::commands as znp;
use crate::zigbee::znp::frame::{RPC_ERROR, ZnpFrame};

const FRAME_TIMEOUT: Duration = Duration::from_millis(400);

const UNKNOWN_COMMAND: u8 = 2;

const BAD_LENGTH: u8 = 4;

impl ZStackFirmware {
    fn handle(&mut self, frames: Vec<ZnpFrame>, board: &mut Board) {
        self.stalls_at = self.deframer.is_waiting().then(|| Instant::now() + FRAME_TIMEOUT);
        for frame in frames {
            if frame.command == znp::ResetRequest::ID {
                self.restart(board);
            } else if frame.is_request() {
                let refusal = |error| ZnpFrame {
                    command: RPC_ERROR,
                    data: (error, frame.command.to_be_bytes()).encode(),
                };
                let reply = match self.serve(frame.command, &frame.data, board) {
                    Ok(Some(data)) => ZnpFrame { command: ZnpFrame::reply_to(frame.command), data },
                    Ok(None) => refusal(UNKNOWN_COMMAND),
                    Err(_) => refusal(BAD_LENGTH),
                };
                board.output.extend(reply.to_bytes());
                self.flush(board);
            }
        }
    }
}

impl Firmware for ZStackFirmware {
    fn receive(&mut self, bytes: &[u8], board: &mut Board) {
        let frames = self.deframer.feed(bytes);
        self.handle(frames, board);
    }

    fn on_transmission(&mut self, transmission: Transmission, board: &mut Board) {
        self.forward_to_host(transmission);
        self.flush(board);
    }

    fn confirm(&mut self, confirmation: Vec<u8>, board: &mut Board) {
        board.output.extend(confirmation);
    }

    fn restart(&mut self, board: &mut Board) {
        self.ram = ZStackRam::default();
        self.memory.boot();
        board.power_cycle();
        self.notify(&znp::ResetIndication {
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
        self.ram.is_running
    }

    fn set_frame_counter(&mut self, frames: u32) {
        self.memory.set_frame_counter(frames);
    }

    fn deadline(&self) -> Option<Instant> {
        self.stalls_at
    }

    fn expire(&mut self, board: &mut Board) {
        let frames = self.deframer.discard_partial();
        self.handle(frames, board);
    }
}
