//! Calls a dongle's commands, and hands out its confirmations and indications.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use tokio::sync::{Mutex, mpsc, oneshot, watch};
use tokio::task::{JoinHandle, spawn_local};
use tokio::time::timeout;
use tracing::{Instrument, debug_span};

use super::indication::{DeliveryError, Indication};
use super::io_task::{ConfirmWaiter, IoRequest, IoState, IoTask, NoReply};
use super::serial_protocol::NcpProtocol;
use crate::zigbee::DongleError;
use crate::zigbee::byte_stream::ByteStream;
use crate::zigbee::wire::{Encoding, WireFormat, WireMessage};

/// This is several seconds of a saturated serial line.
const MAX_INDICATIONS: usize = 4096;
/// Dongles give up by themselves well before this, also on a sleeping device.
const CONFIRM_TIMEOUT: Duration = Duration::from_secs(30);
const START_TIMEOUT: Duration = Duration::from_secs(60);

pub(crate) struct NcpClient {
    requests: mpsc::Sender<IoRequest>,
    indications: Mutex<mpsc::Receiver<Indication>>,
    /// It is weak, so that the channel closes with the I/O task.
    own_indications: mpsc::WeakSender<Indication>,
    running: watch::Receiver<bool>,
    shared: Rc<IoState>,
    encoding: Encoding,
    last_tag: Cell<u8>,
    io_task: JoinHandle<()>,
}

impl NcpClient {
    pub(crate) fn start(stream: ByteStream, protocol: impl NcpProtocol, encoding: Encoding) -> Self {
        let (requests, request_receiver) = mpsc::channel(1);
        let (indication_sender, indications) = mpsc::channel(MAX_INDICATIONS);
        let (set_running, running) = watch::channel(false);
        let shared = Rc::<IoState>::default();
        let own_indications = indication_sender.downgrade();
        let io_task = IoTask {
            stream,
            requests: request_receiver,
            indications: indication_sender,
            running: set_running,
            shared: shared.clone(),
        };
        let io_task = spawn_local(io_task.run(protocol));
        Self {
            requests,
            indications: Mutex::new(indications),
            own_indications,
            running,
            shared,
            encoding,
            last_tag: Cell::new(0),
            io_task,
        }
    }

    /// Why the link ended.
    pub(crate) fn error(&self) -> DongleError {
        self.shared
            .error
            .borrow()
            .clone()
            .unwrap_or_else(|| DongleError("the link to the dongle was closed".into()))
    }

    pub(crate) async fn call<T: WireMessage>(&self, command: &T) -> Result<T::Reply, DongleError> {
        let (reply_to, reply) = oneshot::channel();
        let request = IoRequest::Command { id: T::ID, data: command.encode_in(self.encoding), reply_to };
        self.requests.send(request).await.map_err(|_| self.error())?;
        let reply = reply.await.map_err(|_| self.error())?;
        let reply = reply.map_err(|why| match why {
            NoReply::TimedOut => DongleError(format!("the dongle did not answer {}", T::NAME)),
            NoReply::Unsupported => DongleError(format!("the dongle's firmware lacks {}", T::NAME)),
        })?;
        T::Reply::decode_in(self.encoding, &reply).map_err(|error| {
            DongleError(format!("the dongle's reply to {} cannot be read: {error}", T::NAME))
        })
    }

    /// Calls a command that sends a frame.
    pub(crate) async fn submit<T: WireMessage>(&self, command: &T) -> Result<T::Reply, DeliveryError> {
        let reply = self.call(command).instrument(debug_span!("send")).await;
        reply.map_err(
            |_| if self.requests.is_closed() { DeliveryError::LinkDown } else { DeliveryError::NoAck },
        )
    }

    pub(crate) async fn reset(&self) -> Result<(), DongleError> {
        let (done, is_done) = oneshot::channel();
        self.requests.send(IoRequest::Reset(done)).await.map_err(|_| self.error())?;
        is_done.await.map_err(|_| self.error())
    }

    pub(crate) fn is_running(&self) -> bool {
        *self.running.borrow()
    }

    pub(crate) async fn until_running(&self, wanted: bool) -> Result<(), DongleError> {
        let mut running = self.running.clone();
        match timeout(START_TIMEOUT, running.wait_for(|running| *running == wanted)).await {
            Ok(reached) => reached.map(drop).map_err(|_| self.error()),
            Err(_) if wanted => Err(DongleError(
                "the network did not start; interference is the usual cause, so move the dongle away from USB 3 ports".into(),
            )),
            Err(_) => Err(DongleError("the dongle did not leave its network".into())),
        }
    }

    /// Ends when the link does, or when the dongle says that its network has stopped.
    pub(crate) async fn until_lost(&self) -> DongleError {
        let mut running = self.running.clone();
        running.mark_unchanged();
        while running.changed().await.is_ok() {
            if !*running.borrow() {
                return DongleError("the dongle has stopped its network".into());
            }
        }
        self.error()
    }

    pub(crate) async fn next_indication(&self) -> Result<Indication, DongleError> {
        match self.shared.dropped.take() {
            0 => self.indications.lock().await.recv().await.ok_or_else(|| self.error()),
            count => {
                Ok(Indication::Unreadable(format!("{count} messages came faster than they were handled")))
            }
        }
    }

    /// Queues an indication as if the dongle had sent it.
    pub(crate) async fn indicate(&self, indication: Indication) {
        if let Some(sender) = self.own_indications.upgrade() {
            sender.send(indication).await.ok();
        }
    }

    /// Reserves a tag for a frame. Call it before the frame is sent, since the confirmation can overtake the
    /// reply.
    pub(crate) fn expect_confirm(&self, address: u16) -> PendingConfirm<'_> {
        let mut confirms = self.shared.confirms.borrow_mut();
        // The stack's own frames have tag 0. Far fewer than 255 of ours are ever in flight.
        let mut tags = (0..255).map(|step| (u16::from(self.last_tag.get()) + step) % 255 + 1);
        let tag = tags.find(|tag| !confirms.contains_key(tag)).unwrap_or(1);
        let (waiter, result) = oneshot::channel();
        confirms.insert(tag, ConfirmWaiter { destination: address, result: waiter });
        self.last_tag.set(tag as u8);
        PendingConfirm { tag: tag as u8, result, shared: &self.shared }
    }

    /// Closes the port, and returns once it is free for the next program.
    pub(crate) async fn close(&self) {
        self.io_task.abort();
        self.requests.closed().await;
    }
}

impl Drop for NcpClient {
    fn drop(&mut self) {
        self.io_task.abort();
    }
}

pub(crate) struct PendingConfirm<'a> {
    pub(crate) tag: u8,
    result: oneshot::Receiver<Result<(), DeliveryError>>,
    shared: &'a IoState,
}

impl PendingConfirm<'_> {
    pub(crate) async fn wait(mut self) -> Result<(), DeliveryError> {
        match timeout(CONFIRM_TIMEOUT, &mut self.result).instrument(debug_span!("confirm")).await {
            Ok(result) => result.unwrap_or(Err(DeliveryError::LinkDown)),
            Err(_) => Err(DeliveryError::NoAck),
        }
    }
}

impl Drop for PendingConfirm<'_> {
    fn drop(&mut self) {
        self.shared.confirms.borrow_mut().remove(&self.tag.into());
    }
}
