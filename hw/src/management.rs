//! What a Zigbee driver offers for commissioning, beside its [`Port`](crate::Port).

use std::time::SystemTime;

use protocol::Name;
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::Instant;

/// How long a device shows itself when it is asked to.
pub(crate) const IDENTIFY_SECONDS: u16 = 10;

/// The node's way to manage a driver's network.
#[derive(Clone)]
pub struct Management {
    /// The driver serves these once it runs.
    pub requests: mpsc::UnboundedSender<ManagementRequest>,
    /// The driver keeps it current.
    pub status: watch::Receiver<NetworkStatus>,
    /// Whether a write that is [done](crate::Outcome::Done) was acknowledged by the device itself.
    pub confirms_writes: bool,
}

/// Something to do to one device of a network.
#[derive(Debug)]
pub struct ManagementRequest {
    /// The device's id.
    pub device: Name,
    /// What to do.
    pub operation: DeviceOperation,
    /// The error says why it was not done.
    pub reply_to: oneshot::Sender<Result<(), String>>,
}

/// What can be done to a device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeviceOperation {
    /// Makes it blink, or show itself in whatever way it has.
    Identify,
    /// Tells it to leave the network.
    Remove {
        /// Whether it is forgotten even if it does not answer.
        force: bool,
    },
}

/// The state of a network, as its dongle or bridge last told it.
#[derive(Clone, Debug, Default)]
pub struct NetworkStatus {
    /// Until when devices may join, whoever permitted it.
    pub open_until: Option<Instant>,
    /// The last few errors that a bridge has logged, oldest first.
    pub errors: Vec<LoggedError>,
}

/// An error in a bridge's own log.
#[derive(Clone, Debug)]
pub struct LoggedError {
    /// When it arrived.
    pub time: SystemTime,
    /// The bridge's words.
    pub message: String,
}

/// The driver's end of a [`Management`].
pub(crate) struct ManagementPort {
    pub requests: mpsc::UnboundedReceiver<ManagementRequest>,
    pub status: watch::Sender<NetworkStatus>,
}

impl Management {
    pub(crate) fn pair(confirms_writes: bool) -> (Self, ManagementPort) {
        let ((requests, receiver), (sender, status)) =
            (mpsc::unbounded_channel(), watch::channel(NetworkStatus::default()));
        (Self { requests, status, confirms_writes }, ManagementPort { requests: receiver, status: sender })
    }
}
