//! What each family's serial protocol must provide.

use tokio::time::Instant;

use super::indication::{DeliveryError, Indication};
use crate::zigbee::DongleError;
use crate::zigbee::byte_stream::ByteStream;
use crate::zigbee::wire::DecodeError;

/// The host's side of one family's serial protocol. It does no I/O outside a reset.
pub(crate) trait NcpProtocol: 'static {
    async fn reset(&mut self, stream: &mut ByteStream) -> Result<(), DongleError>;
    /// Sends a command. Only one is ever unanswered.
    fn send_command(&mut self, id: u16, data: Vec<u8>, output: &mut ProtocolOutput);
    fn receive(&mut self, bytes: &[u8], output: &mut ProtocolOutput) -> Result<(), DongleError>;
    /// When `expire` is to be called.
    fn deadline(&self) -> Option<Instant>;
    fn expire(&mut self, output: &mut ProtocolOutput) -> Result<(), DongleError>;
}

/// What one call of a protocol produces: bytes for the dongle, and messages from it.
#[derive(Default)]
pub(crate) struct ProtocolOutput {
    pub(crate) bytes: Vec<u8>,
    pub(crate) messages: Vec<NcpMessage>,
}

impl ProtocolOutput {
    pub(crate) fn push_decoded(&mut self, id: u16, decoded: Result<Option<NcpMessage>, DecodeError>) {
        self.messages.extend(decoded.unwrap_or_else(|error| {
            let reason = format!("the dongle's message {id:#06x} cannot be read: {error}");
            Some(NcpMessage::Indication(Indication::Unreadable(reason)))
        }));
    }
}

pub(crate) enum NcpMessage {
    /// The reply to the pending command, or `None` if the firmware lacks that command.
    Reply(Option<Vec<u8>>),
    Confirm {
        tag: u16,
        address: Option<u16>,
        result: Result<(), DeliveryError>,
    },
    /// Whether the network runs.
    Running(bool),
    Indication(Indication),
}
