//! What can go wrong with the replicated log.

use protocol::Name;
use protocol::frame::FrameError;
use transport::cluster::NatsError;

/// Why the site's log in NATS cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum LogError {
    /// The fault may pass, as an election among the servers does.
    #[error("the site's log in NATS cannot be reached: {0}")]
    Unavailable(String),
    /// NATS refuses to store more.
    #[error("NATS has no room for the site's log ({0})")]
    Full(String),
    /// The fault will not pass by itself.
    #[error("the site's log in NATS cannot be used: {0}. Nothing was changed")]
    Unusable(String),
    /// The message with this sequence number is missing or fails its checksum.
    #[error(
        "message {0} of the site's log in NATS is damaged, so what happened from there to the next snapshot is unknown"
    )]
    Damaged(u64),
}

impl LogError {
    pub(super) fn unavailable(cause: impl ToString) -> Self {
        Self::Unavailable(cause.to_string())
    }
}

impl From<NatsError> for LogError {
    fn from(error: NatsError) -> Self {
        Self::Unusable(error.to_string())
    }
}

/// Why the active coordinator steps down without being told to stop.
#[derive(Debug, thiserror::Error)]
pub(super) enum StepDown {
    #[error("{0} has taken over")]
    TakenOver(String),
    #[error("another has the lease")]
    LeaseLost,
    #[error("the log has been written by another")]
    Fenced,
    #[error("its thread was stuck")]
    Stuck,
    #[error("the log in NATS has been deleted or replaced")]
    LogReplaced,
    #[error("the node {0} knows of a later history than this coordinator")]
    BehindNode(Name),
    #[error("an entry cannot be logged, as {0}")]
    Unloggable(#[from] FrameError),
    #[error(transparent)]
    Stalled(LogError),
    #[error("its log writer has stopped")]
    WriterStopped,
}
