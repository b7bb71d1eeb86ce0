//! An emulated EmberZNet chip's end of the ASH link, which passes commands on and sends their replies.

use tokio::time::Instant;

use super::state::{EmberFirmware, EmberRam};
use crate::emulator::firmware::{Board, Firmware};
use crate::emulator::network::Network;
use crate::emulator::transmission::Transmission;
use crate::zigbee::ezsp::ash_link::AshLink;
use crate::zigbee::ezsp::frame::{EzspFrame, EzspStatus, REPLY};
use crate::zigbee::ezsp::{ash, commands as ezsp};
use crate::zigbee::wire::{WireFormat, WireMessage};

const TOO_MANY_TIMEOUTS: u8 = 0x51;

impl EmberFirmware {
    fn boot(&mut self, code: u8, board: &mut Board) {
        self.ram = EmberRam { link: Some(AshLink::default()), ..EmberRam::default() };
        self.flash.boot();
        board.power_cycle();
        board.output.extend(ash::AshFrame::HasReset { code }.to_bytes());
    }

    fn command(&mut self, request: EzspFrame, board: &mut Board) {
        let (id, data) = match self.serve(request.id, &request.data, board) {
            Ok(Some(data)) => (request.id, data),
            Ok(None) | Err(_) => (ezsp::InvalidCommand::ID, EzspStatus::FAILED.encode_in(self.encoding)),
        };
        self.ram.sequence = request.sequence;
        if let Some(link) = &mut self.ram.link {
            link.send(EzspFrame { control: REPLY, id, data, ..request }.encode(), &mut board.output);
        }
        self.flush(board);
    }
}

impl Firmware for EmberFirmware {
    fn receive(&mut self, bytes: &[u8], board: &mut Board) {
        for frame in self.deframer.feed(bytes) {
            if frame == Ok(ash::AshFrame::Reset) && board.resets_to_fail > 0 {
                board.resets_to_fail -= 1;
                board.output.extend(ash::AshFrame::Error { code: TOO_MANY_TIMEOUTS }.to_bytes());
            } else if frame == Ok(ash::AshFrame::Reset) {
                self.boot(ash::SOFTWARE_RESET, board);
            } else if let Some(link) = &mut self.ram.link
                && let Some(payload) = link.receive(frame, &mut board.output)
                && let Ok(request) = EzspFrame::decode(&payload)
            {
                self.command(request, board);
            }
        }
    }

    fn on_transmission(&mut self, transmission: Transmission, board: &mut Board) {
        self.forward_to_host(transmission);
        self.flush(board);
    }

    fn confirm(&mut self, confirmation: Vec<u8>, board: &mut Board) {
        self.ram.callbacks.push((ezsp::MessageSentHandler::ID, confirmation));
        self.flush(board);
    }

    fn restart(&mut self, board: &mut Board) {
        self.boot(ash::POWER_ON, board);
    }

    fn stored(&self) -> Option<Network> {
        self.flash.network()
    }

    fn is_running(&self) -> bool {
        self.ram.is_running
    }

    fn set_frame_counter(&mut self, frames: u32) {
        self.flash.frame_counter = frames;
    }

    fn aps_frame_counter(&self) -> Option<u32> {
        Some(self.flash.aps_frame_counter)
    }

    fn deadline(&self) -> Option<Instant> {
        self.ram.link.as_ref()?.deadline()
    }

    fn expire(&mut self, board: &mut Board) {
        if self.ram.link.as_mut().is_some_and(|link| link.expire(&mut board.output).is_err()) {
            self.ram.link = None;
            board.output.extend(ash::AshFrame::Error { code: TOO_MANY_TIMEOUTS }.to_bytes());
        }
    }
}
