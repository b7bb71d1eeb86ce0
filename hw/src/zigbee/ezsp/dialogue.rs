//! Turns an EmberZNet dongle's bytes into replies and indications.

use std::time::Duration;

use tokio::time::Instant;

use super::ash::{self, Deframer};
use super::commands as ezsp;
use super::frame::{COMMAND, Frame, Status, VERSIONS, dialect};
use super::link::Link;
use crate::zigbee::Fault;
use crate::zigbee::line::Line;
use crate::zigbee::radio::{Dialogue, Heard, Indication, Packet, Turn, Undelivered};
use crate::zigbee::wire::{Malformed, Message, Wire};

const RESET_TIME: Duration = Duration::from_secs(3);
const RESET_TRIES: usize = 4;
/// Values of `Incoming::kind` from which on a message was for many devices.
const FIRST_MULTICAST: u8 = 2;

#[derive(Default)]
pub(super) struct Ezsp {
    deframer: Deframer,
    link: Link,
    sequence: u8,
    asked: u16,
    pub(super) release: ezsp::Release,
}

impl Dialogue for Ezsp {
    async fn reset(&mut self, line: &mut Line) -> Result<(), Fault> {
        for _ in 0..RESET_TRIES {
            let Some(release) = self.try_reset(line).await? else {
                continue;
            };
            if !VERSIONS.contains(&release.version) {
                return Err(Fault(format!(
                    "the dongle speaks EZSP {}, and only {} to {} are supported; flash an EmberZNet NCP firmware from 7.4 to 9",
                    release.version,
                    VERSIONS.start(),
                    VERSIONS.end(),
                )));
            }
            self.release = release;
            return Ok(());
        }
        Err(Fault("the dongle did not come back from a reset".into()))
    }

    fn ask(&mut self, id: u16, data: Vec<u8>, turn: &mut Turn) {
        self.sequence = self.sequence.wrapping_add(1);
        self.asked = id;
        let frame = Frame { sequence: self.sequence, control: COMMAND, is_short: false, id, data };
        self.link.send(frame.encode(), &mut turn.output);
    }

    fn receive(&mut self, bytes: &[u8], turn: &mut Turn) -> Result<(), Fault> {
        for frame in self.deframer.feed(bytes) {
            if let Ok(ash::Frame::HasReset { code } | ash::Frame::Error { code }) = frame {
                return Err(Fault(format!("the dongle reset itself (code {code:#04x})")));
            }
            let Some(payload) = self.link.receive(frame, &mut turn.output) else {
                continue;
            };
            match Frame::decode(&payload) {
                Ok(frame) if frame.is_callback() || ezsp::CALLBACKS.contains(&frame.id) => {
                    turn.note(frame.id, self.callback(&frame));
                }
                Ok(frame) if frame.sequence != self.sequence => {}
                Ok(frame) => turn.heard.push(Heard::Reply((frame.id == self.asked).then_some(frame.data))),
                Err(flaw) => turn.note(0, Err(flaw)),
            }
        }
        Ok(())
    }

    fn deadline(&self) -> Option<Instant> {
        self.link.deadline()
    }

    fn expire(&mut self, turn: &mut Turn) -> Result<(), Fault> {
        self.link.expire(&mut turn.output)
    }
}

impl Ezsp {
    /// Resets the dongle and asks for its version. A bridge may first deliver
    /// old frames, and a dongle that was just starting may reset twice.
    async fn try_reset(&mut self, line: &mut Line) -> Result<Option<ezsp::Release>, Fault> {
        *self = Self::default();
        line.write(&ash::Frame::Reset.to_bytes()).await?;
        let end = Instant::now() + RESET_TIME;
        let mut has_reset = false;
        while let Some(bytes) = line.read_until(end).await? {
            let mut output = Vec::new();
            let mut release = None;
            for frame in self.deframer.feed(&bytes) {
                match frame {
                    Ok(ash::Frame::HasReset { .. } | ash::Frame::Error { .. }) if has_reset => {
                        return Ok(None);
                    }
                    Ok(ash::Frame::HasReset { code: ash::SOFTWARE_RESET }) => {
                        has_reset = true;
                        let data = ezsp::Version { wanted: *VERSIONS.start() }.encode();
                        let ask = Frame {
                            sequence: 0,
                            control: COMMAND,
                            is_short: true,
                            id: ezsp::Version::ID,
                            data,
                        };
                        self.link.send(ask.encode(), &mut output);
                    }
                    _ if !has_reset => {}
                    frame => {
                        let payload = self.link.receive(frame, &mut output).unwrap_or_default();
                        let reply =
                            Frame::decode(&payload).ok().filter(|reply| reply.id == ezsp::Version::ID);
                        release = release.or(reply.and_then(|reply| Wire::decode(&reply.data).ok()));
                    }
                }
            }
            line.write(&output).await?;
            if release.is_some() {
                return Ok(release);
            }
        }
        Ok(None)
    }

    fn callback(&self, frame: &Frame) -> Result<Option<Heard>, Malformed> {
        let (dialect, data) = (dialect(self.release.version), &frame.data[..]);
        Ok(Some(match frame.id {
            ezsp::StackChanged::ID => match Status::decode_in(dialect, data)? {
                Status::NETWORK_UP => Heard::Running(true),
                Status::NETWORK_DOWN => Heard::Running(false),
                _ => return Ok(None),
            },
            ezsp::MessageSent::ID => {
                let sent = ezsp::MessageSent::decode_in(dialect, data)?;
                let result = delivery(sent.status.0).and(delivery(sent.old_status.0));
                Heard::Confirm { tag: sent.tag.0, address: Some(sent.address), result }
            }
            ezsp::Incoming::ID => {
                let message = ezsp::Incoming::decode_in(dialect, data)?;
                let ezsp::Aps { source_endpoint: endpoint, cluster, .. } = message.aps;
                Heard::Indication(Indication::Packet {
                    from: message.address,
                    link_quality: message.signal.0.link_quality | message.old_signal.0.link_quality,
                    was_broadcast: message.kind >= FIRST_MULTICAST,
                    packet: Packet { endpoint, cluster, payload: message.data.0 },
                })
            }
            ezsp::JoinChanged::ID => {
                let ezsp::JoinChanged { address, ieee, status, decision, .. } = Wire::decode(data)?;
                Heard::Indication(match status {
                    ezsp::LEFT => Indication::Left { ieee },
                    _ if decision == ezsp::DENIED => return Ok(None),
                    ezsp::FIRST_JOIN => Indication::Joined { address, ieee },
                    _ => Indication::Returned { address, ieee },
                })
            }
            _ => return Ok(None),
        }))
    }
}

pub(super) fn delivery(status: Status) -> Result<(), Undelivered> {
    match status {
        Status::OK => Ok(()),
        Status::BUSY | Status::NO_BUFFERS | Status::TOO_MANY_MESSAGES => Err(Undelivered::Busy),
        _ => Err(Undelivered::NoAck),
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::AsyncWriteExt;
    use tokio::net::{TcpListener, TcpStream};

    use super::*;
    use crate::zigbee::ezsp::frame::{CALLBACK, Tag};
    use crate::zigbee::radio::Exchange;
    use crate::zigbee::wire::Dialect;

    /// zigpy/bellows issue 432.
    #[tokio::test]
    async fn a_confirmation_of_a_frame_we_never_sent_completes_no_request() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let line = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
        let mut dongle = listener.accept().await.unwrap().0;
        let test = async {
            let exchange = Exchange::start(Line::Tcp(line), Ezsp::default(), Dialect::Plain);
            let confirm = exchange.expect_confirm(0x1234);
            let ours = confirm.tag.into();
            let confirmations = [
                (0, 0x1234, Status::OK),
                (ours, 0xfffd, Status::OK),
                (ours, 0x1234, Status::DELIVERY_FAILED),
            ];
            for (number, (tag, address, status)) in (0..).zip(confirmations) {
                let data = ezsp::MessageSent {
                    tag: Tag(tag),
                    address,
                    old_status: status.into(),
                    ..Default::default()
                }
                .encode();
                let payload = Frame {
                    sequence: 0,
                    control: CALLBACK,
                    is_short: false,
                    id: ezsp::MessageSent::ID,
                    data,
                }
                .encode();
                dongle
                    .write_all(&ash::Frame::Data { number, is_repeat: false, expects: 0, payload }.to_bytes())
                    .await
                    .unwrap();
            }
            assert_eq!(confirm.wait().await, Err(Undelivered::NoAck));
        };
        tokio::task::LocalSet::new().run_until(test).await;
    }
}
