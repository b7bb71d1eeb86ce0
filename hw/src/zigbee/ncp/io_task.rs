//! The task that owns the byte stream. It never waits for anything else, since a dongle gives up if its
//! frames are acknowledged late.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::Instant;

use super::indication::{DeliveryError, Indication};
use super::serial_protocol::{NcpMessage, NcpProtocol, ProtocolOutput};
use crate::timer::until_deadline;
use crate::zigbee::DongleError;
use crate::zigbee::byte_stream::ByteStream;

const REPLY_TIMEOUT: Duration = Duration::from_secs(8);

/// Why a command got no reply.
pub(super) enum NoReply {
    TimedOut,
    /// The firmware does not have the command.
    Unsupported,
}

type ReplySender = oneshot::Sender<Result<Vec<u8>, NoReply>>;

struct AwaitedReply {
    reply_to: ReplySender,
    deadline: Instant,
}

/// A frame that awaits its confirmation.
pub(super) struct ConfirmWaiter {
    pub(super) destination: u16,
    pub(super) result: oneshot::Sender<Result<(), DeliveryError>>,
}

pub(super) enum IoRequest {
    Command { id: u16, data: Vec<u8>, reply_to: ReplySender },
    Reset(oneshot::Sender<()>),
}

/// What the task shares with its client.
#[derive(Default)]
pub(super) struct IoState {
    /// The key is the frame's tag.
    pub(super) confirms: RefCell<HashMap<u16, ConfirmWaiter>>,
    /// Why the task ended.
    pub(super) error: RefCell<Option<DongleError>>,
    /// How many indications were dropped because their queue was full.
    pub(super) dropped: Cell<usize>,
}

pub(super) struct IoTask {
    pub(super) stream: ByteStream,
    pub(super) requests: mpsc::Receiver<IoRequest>,
    pub(super) indications: mpsc::Sender<Indication>,
    pub(super) running: watch::Sender<bool>,
    pub(super) shared: Rc<IoState>,
}

impl IoTask {
    pub(super) async fn run(mut self, protocol: impl NcpProtocol) {
        if let Err(error) = self.run_until_error(protocol).await {
            self.shared.error.replace(Some(error));
        }
        self.shared.confirms.take();
    }

    async fn run_until_error(&mut self, mut protocol: impl NcpProtocol) -> Result<(), DongleError> {
        let mut pending_command: Option<AwaitedReply> = None;
        let mut has_missed_reply = false;
        loop {
            let mut output = ProtocolOutput::default();
            tokio::select! {
                // Reading comes first: after a stall of ours, a reply that seems late may be waiting to be
                // read.
                biased;
                bytes = self.stream.read() => protocol.receive(&bytes?, &mut output)?,
                request = self.requests.recv(), if pending_command.is_none() => match request {
                    Some(IoRequest::Command { id, data, reply_to }) => {
                        let deadline = Instant::now() + REPLY_TIMEOUT;
                        pending_command = Some(AwaitedReply { reply_to, deadline });
                        protocol.send_command(id, data, &mut output);
                    }
                    Some(IoRequest::Reset(done)) => {
                        self.running.send_replace(false);
                        protocol.reset(&mut self.stream).await?;
                        done.send(()).ok();
                    }
                    None => return Ok(()),
                },
                () = until_deadline(protocol.deadline()) => protocol.expire(&mut output)?,
                () = until_deadline(pending_command.as_ref().map(|command| command.deadline)) => {
                    // Noise can destroy one reply, but two missing in a row mean that the dongle hangs.
                    if std::mem::replace(&mut has_missed_reply, true) {
                        return Err(DongleError("the dongle has stopped answering".into()));
                    }
                    if let Some(AwaitedReply { reply_to, .. }) = pending_command.take() {
                        reply_to.send(Err(NoReply::TimedOut)).ok();
                    }
                }
            }
            self.stream.write(&output.bytes).await?;
            for message in output.messages {
                match message {
                    NcpMessage::Reply(reply) => {
                        has_missed_reply = false;
                        if let Some(AwaitedReply { reply_to, .. }) = pending_command.take() {
                            reply_to.send(reply.ok_or(NoReply::Unsupported)).ok();
                        }
                    }
                    NcpMessage::Confirm { tag, address, result } => self.confirm(tag, address, result),
                    NcpMessage::Running(is_running) => drop(self.running.send_replace(is_running)),
                    NcpMessage::Indication(indication) => {
                        if self.indications.try_send(indication).is_err() {
                            self.shared.dropped.update(|dropped| dropped + 1);
                        }
                    }
                }
            }
        }
    }

    /// Dongles also confirm frames that the stack sent by itself or relayed.
    fn confirm(&self, tag: u16, address: Option<u16>, result: Result<(), DeliveryError>) {
        let mut confirms = self.shared.confirms.borrow_mut();
        let is_ours = confirms
            .get(&tag)
            .is_some_and(|waiter| address.is_none_or(|address| address == waiter.destination));
        if is_ours && let Some(waiter) = confirms.remove(&tag) {
            waiter.result.send(result).ok();
        }
    }
}
