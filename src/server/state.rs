//! What every handler can use.

use std::sync::Arc;

use tokio::sync::{Semaphore, watch};

use super::access::AccessPolicy;
use super::process_handle::ProcessHandle;

#[derive(Clone)]
pub(super) struct ServerState {
    pub process: ProcessHandle,
    /// A reload replaces it.
    pub access: watch::Receiver<AccessPolicy>,
    /// Each open event stream holds a permit.
    pub event_streams: Arc<Semaphore>,
}
