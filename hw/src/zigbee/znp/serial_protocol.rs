//! The host's side of ZNP. It turns a dongle's bytes into replies and indications.

use std::time::Duration;

use tokio::time::Instant;

use super::commands::{self as znp, status};
use super::frame::{RPC_ERROR, ZnpDeframer, ZnpFrame};
use crate::zigbee::DongleError;
use crate::zigbee::aps::ApsPacket;
use crate::zigbee::byte_stream::ByteStream;
use crate::zigbee::ncp::{DeliveryError, Indication, NcpMessage, NcpProtocol, ProtocolOutput};
use crate::zigbee::wire::{DecodeError, WireFormat, WireMessage};

/// A frame that pauses for this long has lost its end.
const FRAME_TIMEOUT: Duration = Duration::from_millis(400);
const RESET_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Default)]
pub(super) struct ZnpProtocol {
    deframer: ZnpDeframer,
    stalls_at: Option<Instant>,
    pending_command: u16,
}

impl NcpProtocol for ZnpProtocol {
    async fn reset(&mut self, stream: &mut ByteStream) -> Result<(), DongleError> {
        *self = Self::default();
        stream.write(&ZnpFrame::of(&znp::ResetRequest { soft: 1 }).to_bytes()).await?;
        let end = Instant::now() + RESET_TIMEOUT;
        while Instant::now() < end {
            let frames = match stream.read_until(Instant::now() + FRAME_TIMEOUT).await? {
                Some(bytes) => self.deframer.feed(&bytes),
                None => self.deframer.discard_partial(),
            };
            if frames.iter().any(|frame| frame.command == znp::ResetIndication::ID) {
                return Ok(());
            }
        }
        Err(DongleError("the dongle did not come back from a reset".into()))
    }

    fn send_command(&mut self, command: u16, data: Vec<u8>, output: &mut ProtocolOutput) {
        self.pending_command = command;
        output.bytes.extend(ZnpFrame { command, data }.to_bytes());
    }

    fn receive(&mut self, bytes: &[u8], output: &mut ProtocolOutput) -> Result<(), DongleError> {
        let frames = self.deframer.feed(bytes);
        self.handle(frames, output)
    }

    fn deadline(&self) -> Option<Instant> {
        self.stalls_at
    }

    fn expire(&mut self, output: &mut ProtocolOutput) -> Result<(), DongleError> {
        let frames = self.deframer.discard_partial();
        self.handle(frames, output)
    }
}

impl ZnpProtocol {
    fn handle(&mut self, frames: Vec<ZnpFrame>, output: &mut ProtocolOutput) -> Result<(), DongleError> {
        self.stalls_at = self.deframer.is_waiting().then(|| Instant::now() + FRAME_TIMEOUT);
        for frame in frames {
            if frame.command == znp::ResetIndication::ID {
                return Err(DongleError("the dongle reset itself".into()));
            } else if frame.answers() == Some(self.pending_command) {
                output.messages.push(NcpMessage::Reply(Some(frame.data)));
            } else if frame.command == RPC_ERROR {
                output.messages.push(NcpMessage::Reply(None));
            } else {
                output.push_decoded(frame.command, decode_indication(&frame));
            }
        }
        Ok(())
    }
}

fn decode_indication(frame: &ZnpFrame) -> Result<Option<NcpMessage>, DecodeError> {
    let data = &frame.data[..];
    let indication = match frame.command {
        znp::AfDataConfirm::ID => {
            let znp::AfDataConfirm { status, tag, .. } = WireFormat::decode(data)?;
            return Ok(Some(NcpMessage::Confirm {
                tag: tag.into(),
                address: None,
                result: delivery_result(status),
            }));
        }
        znp::ZdoStateChange::ID => {
            let znp::ZdoStateChange { state } = WireFormat::decode(data)?;
            return Ok(Some(NcpMessage::Running(state == znp::STATE_COORDINATOR)));
        }
        znp::AfIncomingMessage::ID => {
            let message = znp::AfIncomingMessage::decode(data)?;
            Indication::Packet {
                from: message.address,
                link_quality: message.link_quality,
                was_broadcast: message.was_broadcast != 0 || message.group != 0,
                packet: ApsPacket {
                    endpoint: message.source_endpoint,
                    cluster: message.cluster,
                    payload: message.data.0,
                },
            }
        }
        znp::ZdoIncomingMessage::ID => {
            let message = znp::ZdoIncomingMessage::decode(data)?;
            let payload = (message.sequence, message.data).encode();
            Indication::Packet {
                from: message.from,
                link_quality: 0,
                was_broadcast: message.was_broadcast != 0,
                packet: ApsPacket { endpoint: 0, cluster: message.cluster, payload },
            }
        }
        znp::ZdoTrustCenterDevice::ID => {
            let znp::ZdoTrustCenterDevice { address, ieee, .. } = WireFormat::decode(data)?;
            Indication::Admitted { address, ieee }
        }
        znp::ZdoDeviceAnnounce::ID => {
            let znp::ZdoDeviceAnnounce { address, ieee, .. } = WireFormat::decode(data)?;
            Indication::Rejoined { address, ieee }
        }
        znp::ZdoLeaveIndication::ID => match WireFormat::decode(data)? {
            znp::ZdoLeaveIndication { ieee, rejoins: 0, .. } => Indication::Left { ieee },
            _ => return Ok(None),
        },
        _ => return Ok(None),
    };
    Ok(Some(NcpMessage::Indication(indication)))
}

pub(super) fn delivery_result(status: u8) -> Result<(), DeliveryError> {
    match status {
        0 => Ok(()),
        status::NO_MEMORY | status::NO_BUFFERS | status::NO_MAC_BUFFERS | status::CHANNEL_BUSY => {
            Err(DeliveryError::Busy)
        }
        status::NO_ROUTE => Err(DeliveryError::NoRoute),
        status::EXPIRED => Err(DeliveryError::NotPolled),
        _ => Err(DeliveryError::NoAck),
    }
}
