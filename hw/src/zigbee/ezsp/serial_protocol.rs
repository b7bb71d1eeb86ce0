//! The host's side of EZSP over ASH. It turns a dongle's bytes into replies and indications.

use std::time::Duration;

use tokio::time::Instant;

use super::ash::{self, AshDeframer};
use super::ash_link::AshLink;
use super::commands as ezsp;
use super::frame::{COMMAND, EzspFrame, EzspStatus, VERSIONS, encoding};
use crate::zigbee::DongleError;
use crate::zigbee::aps::ApsPacket;
use crate::zigbee::byte_stream::ByteStream;
use crate::zigbee::ncp::{DeliveryError, Indication, NcpMessage, NcpProtocol, ProtocolOutput};
use crate::zigbee::wire::{DecodeError, WireFormat, WireMessage};

const RESET_TIMEOUT: Duration = Duration::from_secs(3);
const RESET_TRIES: usize = 4;
/// Values of `IncomingMessageHandler::kind` from which on a message was for many devices.
const FIRST_MULTICAST: u8 = 2;

#[derive(Default)]
pub(super) struct EzspProtocol {
    deframer: AshDeframer,
    link: AshLink,
    sequence: u8,
    pending_command: u16,
    pub(super) version_info: ezsp::VersionResponse,
}

impl NcpProtocol for EzspProtocol {
    async fn reset(&mut self, stream: &mut ByteStream) -> Result<(), DongleError> {
        for _ in 0..RESET_TRIES {
            let Some(version_info) = self.try_reset(stream).await? else {
                continue;
            };
            if !VERSIONS.contains(&version_info.version) {
                return Err(DongleError(format!(
                    "the dongle speaks EZSP {}, and only {} to {} are supported; flash an EmberZNet NCP firmware from 7.4 to 9",
                    version_info.version,
                    VERSIONS.start(),
                    VERSIONS.end(),
                )));
            }
            self.version_info = version_info;
            return Ok(());
        }
        Err(DongleError("the dongle did not come back from a reset".into()))
    }

    fn send_command(&mut self, id: u16, data: Vec<u8>, output: &mut ProtocolOutput) {
        self.sequence = self.sequence.wrapping_add(1);
        self.pending_command = id;
        let frame =
            EzspFrame { sequence: self.sequence, control: COMMAND, has_legacy_header: false, id, data };
        self.link.send(frame.encode(), &mut output.bytes);
    }

    fn receive(&mut self, bytes: &[u8], output: &mut ProtocolOutput) -> Result<(), DongleError> {
        for frame in self.deframer.feed(bytes) {
            if let Ok(ash::AshFrame::HasReset { code } | ash::AshFrame::Error { code }) = frame {
                return Err(DongleError(format!("the dongle reset itself (code {code:#04x})")));
            }
            let Some(payload) = self.link.receive(frame, &mut output.bytes) else {
                continue;
            };
            match EzspFrame::decode(&payload) {
                Ok(frame) if frame.is_callback() || ezsp::CALLBACKS.contains(&frame.id) => {
                    output.push_decoded(frame.id, self.callback(&frame));
                }
                Ok(frame) if frame.sequence != self.sequence => {}
                Ok(frame) => output
                    .messages
                    .push(NcpMessage::Reply((frame.id == self.pending_command).then_some(frame.data))),
                Err(error) => output.push_decoded(0, Err(error)),
            }
        }
        Ok(())
    }

    fn deadline(&self) -> Option<Instant> {
        self.link.deadline()
    }

    fn expire(&mut self, output: &mut ProtocolOutput) -> Result<(), DongleError> {
        self.link.expire(&mut output.bytes)
    }
}

impl EzspProtocol {
    /// Resets the dongle and asks for its version. A LAN bridge may first deliver old frames, and a dongle
    /// that was just starting may reset twice.
    async fn try_reset(
        &mut self,
        stream: &mut ByteStream,
    ) -> Result<Option<ezsp::VersionResponse>, DongleError> {
        *self = Self::default();
        stream.write(&ash::AshFrame::Reset.to_bytes()).await?;
        let end = Instant::now() + RESET_TIMEOUT;
        let mut has_reset = false;
        while let Some(bytes) = stream.read_until(end).await? {
            let mut output = Vec::new();
            let mut version_info = None;
            for frame in self.deframer.feed(&bytes) {
                match frame {
                    Ok(ash::AshFrame::HasReset { .. } | ash::AshFrame::Error { .. }) if has_reset => {
                        return Ok(None);
                    }
                    Ok(ash::AshFrame::HasReset { code: ash::SOFTWARE_RESET }) => {
                        has_reset = true;
                        let data = ezsp::EzspVersion { wanted: *VERSIONS.start() }.encode();
                        let request = EzspFrame {
                            sequence: 0,
                            control: COMMAND,
                            has_legacy_header: true,
                            id: ezsp::EzspVersion::ID,
                            data,
                        };
                        self.link.send(request.encode(), &mut output);
                    }
                    _ if !has_reset => {}
                    frame => {
                        let payload = self.link.receive(frame, &mut output).unwrap_or_default();
                        let reply = EzspFrame::decode(&payload)
                            .ok()
                            .filter(|reply| reply.id == ezsp::EzspVersion::ID);
                        version_info =
                            version_info.or(reply.and_then(|reply| WireFormat::decode(&reply.data).ok()));
                    }
                }
            }
            stream.write(&output).await?;
            if version_info.is_some() {
                return Ok(version_info);
            }
        }
        Ok(None)
    }

    fn callback(&self, frame: &EzspFrame) -> Result<Option<NcpMessage>, DecodeError> {
        let (encoding, data) = (encoding(self.version_info.version), &frame.data[..]);
        Ok(Some(match frame.id {
            ezsp::StackStatusHandler::ID => match EzspStatus::decode_in(encoding, data)? {
                EzspStatus::NETWORK_UP => NcpMessage::Running(true),
                EzspStatus::NETWORK_DOWN => NcpMessage::Running(false),
                _ => return Ok(None),
            },
            ezsp::MessageSentHandler::ID => {
                let sent = ezsp::MessageSentHandler::decode_in(encoding, data)?;
                let result = delivery_result(sent.status.0).and(delivery_result(sent.old_status.0));
                NcpMessage::Confirm { tag: sent.tag.0, address: Some(sent.address), result }
            }
            ezsp::IncomingMessageHandler::ID => {
                let message = ezsp::IncomingMessageHandler::decode_in(encoding, data)?;
                let ezsp::ApsFrame { source_endpoint: endpoint, cluster, .. } = message.aps;
                NcpMessage::Indication(Indication::Packet {
                    from: message.address,
                    link_quality: message.signal.0.link_quality | message.old_signal.0.link_quality,
                    was_broadcast: message.kind >= FIRST_MULTICAST,
                    packet: ApsPacket { endpoint, cluster, payload: message.data.0 },
                })
            }
            ezsp::TrustCenterJoinHandler::ID => {
                let ezsp::TrustCenterJoinHandler { address, ieee, status, decision, .. } =
                    WireFormat::decode(data)?;
                NcpMessage::Indication(match status {
                    ezsp::LEFT => Indication::Left { ieee },
                    _ if decision == ezsp::DENIED => return Ok(None),
                    ezsp::FIRST_JOIN => Indication::Joined { address, ieee },
                    _ => Indication::Rejoined { address, ieee },
                })
            }
            _ => return Ok(None),
        }))
    }
}

pub(super) fn delivery_result(status: EzspStatus) -> Result<(), DeliveryError> {
    match status {
        EzspStatus::OK => Ok(()),
        EzspStatus::BUSY | EzspStatus::NO_BUFFERS | EzspStatus::TOO_MANY_MESSAGES => Err(DeliveryError::Busy),
        _ => Err(DeliveryError::NoAck),
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::AsyncWriteExt;
    use tokio::net::TcpListener;

    use super::*;
    use crate::zigbee::ezsp::frame::{CALLBACK, MessageTag};
    use crate::zigbee::ncp::NcpClient;
    use crate::zigbee::wire::Encoding;
    use crate::zigbee::{FlowControl, PortAddress};

    /// zigpy/bellows issue 432.
    #[tokio::test]
    async fn a_confirmation_of_a_frame_we_never_sent_completes_no_request() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = PortAddress::Tcp(listener.local_addr().unwrap().to_string());
        let stream = ByteStream::open(&address, 0, FlowControl::None, None).await.unwrap();
        let mut dongle = listener.accept().await.unwrap().0;
        let test = async {
            let ncp = NcpClient::start(stream, EzspProtocol::default(), Encoding::Packed);
            let confirm = ncp.expect_confirm(0x1234);
            let ours = confirm.tag.into();
            let confirmations = [
                (0, 0x1234, EzspStatus::OK),
                (ours, 0xfffd, EzspStatus::OK),
                (ours, 0x1234, EzspStatus::DELIVERY_FAILED),
            ];
            for (number, (tag, address, status)) in (0..).zip(confirmations) {
                let data = ezsp::MessageSentHandler {
                    tag: MessageTag(tag),
                    address,
                    old_status: status.into(),
                    ..Default::default()
                }
                .encode();
                let payload = EzspFrame {
                    sequence: 0,
                    control: CALLBACK,
                    has_legacy_header: false,
                    id: ezsp::MessageSentHandler::ID,
                    data,
                }
                .encode();
                dongle
                    .write_all(
                        &ash::AshFrame::Data { number, is_retransmission: false, ack_number: 0, payload }
                            .to_bytes(),
                    )
                    .await
                    .unwrap();
            }
            assert_eq!(confirm.wait().await, Err(DeliveryError::NoAck));
        };
        tokio::task::LocalSet::new().run_until(test).await;
    }
}
