//! Turns a Z-Stack dongle's bytes into replies and indications.

use std::time::Duration;

use tokio::time::Instant;

use super::commands::{self as znp, status};
use super::frame::{Deframer, Frame, REFUSAL};
use crate::zigbee::Fault;
use crate::zigbee::line::Line;
use crate::zigbee::radio::{Dialogue, Heard, Indication, Packet, Turn, Undelivered};
use crate::zigbee::wire::{Malformed, Message, Wire};

/// A frame that pauses for this long has lost its end.
const MAX_PAUSE: Duration = Duration::from_millis(400);
const RESET_TIME: Duration = Duration::from_secs(30);

#[derive(Default)]
pub(super) struct Znp {
    deframer: Deframer,
    stalls_at: Option<Instant>,
    asked: u16,
}

impl Dialogue for Znp {
    async fn reset(&mut self, line: &mut Line) -> Result<(), Fault> {
        *self = Self::default();
        line.write(&Frame::of(&znp::Reset { soft: 1 }).to_bytes()).await?;
        let end = Instant::now() + RESET_TIME;
        while Instant::now() < end {
            let frames = match line.read_until(Instant::now() + MAX_PAUSE).await? {
                Some(bytes) => self.deframer.feed(&bytes),
                None => self.deframer.give_up(),
            };
            if frames.iter().any(|frame| frame.command == znp::HasReset::ID) {
                return Ok(());
            }
        }
        Err(Fault("the dongle did not come back from a reset".into()))
    }

    fn ask(&mut self, command: u16, data: Vec<u8>, turn: &mut Turn) {
        self.asked = command;
        turn.output.extend(Frame { command, data }.to_bytes());
    }

    fn receive(&mut self, bytes: &[u8], turn: &mut Turn) -> Result<(), Fault> {
        let frames = self.deframer.feed(bytes);
        self.handle(frames, turn)
    }

    fn deadline(&self) -> Option<Instant> {
        self.stalls_at
    }

    fn expire(&mut self, turn: &mut Turn) -> Result<(), Fault> {
        let frames = self.deframer.give_up();
        self.handle(frames, turn)
    }
}

impl Znp {
    fn handle(&mut self, frames: Vec<Frame>, turn: &mut Turn) -> Result<(), Fault> {
        self.stalls_at = self.deframer.is_waiting().then(|| Instant::now() + MAX_PAUSE);
        for frame in frames {
            if frame.command == znp::HasReset::ID {
                return Err(Fault("the dongle reset itself".into()));
            } else if frame.answers() == Some(self.asked) {
                turn.heard.push(Heard::Reply(Some(frame.data)));
            } else if frame.command == REFUSAL {
                turn.heard.push(Heard::Reply(None));
            } else {
                turn.note(frame.command, notice(&frame));
            }
        }
        Ok(())
    }
}

fn notice(frame: &Frame) -> Result<Option<Heard>, Malformed> {
    let data = &frame.data[..];
    let indication = match frame.command {
        znp::Confirm::ID => {
            let znp::Confirm { status, tag, .. } = Wire::decode(data)?;
            return Ok(Some(Heard::Confirm { tag: tag.into(), address: None, result: delivery(status) }));
        }
        znp::StateChanged::ID => {
            let znp::StateChanged { state } = Wire::decode(data)?;
            return Ok(Some(Heard::Running(state == znp::COORDINATING)));
        }
        znp::Incoming::ID => {
            let message = znp::Incoming::decode(data)?;
            Indication::Packet {
                from: message.address,
                link_quality: message.link_quality,
                was_broadcast: message.was_broadcast != 0 || message.group != 0,
                packet: Packet {
                    endpoint: message.source_endpoint,
                    cluster: message.cluster,
                    payload: message.data.0,
                },
            }
        }
        znp::ZdoMessage::ID => {
            let message = znp::ZdoMessage::decode(data)?;
            let payload = (message.sequence, message.data).encode();
            Indication::Packet {
                from: message.from,
                link_quality: 0,
                was_broadcast: message.was_broadcast != 0,
                packet: Packet { endpoint: 0, cluster: message.cluster, payload },
            }
        }
        znp::Joined::ID => {
            let znp::Joined { address, ieee, .. } = Wire::decode(data)?;
            Indication::Joined { address, ieee }
        }
        znp::Announced::ID => {
            let znp::Announced { address, ieee, .. } = Wire::decode(data)?;
            Indication::Returned { address, ieee }
        }
        znp::Left::ID => match Wire::decode(data)? {
            znp::Left { ieee, rejoins: 0, .. } => Indication::Left { ieee },
            _ => return Ok(None),
        },
        _ => return Ok(None),
    };
    Ok(Some(Heard::Indication(indication)))
}

pub(super) fn delivery(status: u8) -> Result<(), Undelivered> {
    match status {
        0 => Ok(()),
        status::NO_MEMORY | status::NO_BUFFERS | status::NO_MAC_BUFFERS | status::CHANNEL_BUSY => {
            Err(Undelivered::Busy)
        }
        status::NO_ROUTE => Err(Undelivered::NoRoute),
        _ => Err(Undelivered::NoAck),
    }
}
