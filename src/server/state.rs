//! What every handler can use.

use std::sync::Arc;

use axum::body::Bytes;
use axum::http::StatusCode;
use tokio::sync::{Semaphore, watch};

use super::access::AccessPolicy;
use super::account_cache::AccountCache;
use super::guesses::GuessLimiter;
use super::overload::Overload;
use super::process_handle::ProcessHandle;
use super::shared_job::SharedJob;

#[derive(Clone)]
pub(super) struct ServerState {
    pub process: ProcessHandle,
    /// A reload replaces it.
    pub access: watch::Receiver<AccessPolicy>,
    pub accounts: Arc<AccountCache>,
    pub guesses: Arc<GuessLimiter>,
    /// Each open event stream holds a permit.
    pub event_streams: Arc<Semaphore>,
    /// Each request that is being answered holds a permit, unless it is a probe.
    pub requests: Arc<Semaphore>,
    pub overload: Arc<Overload>,
    pub jobs: Arc<SharedJobs>,
}

/// Each route has its own, so that a slow one holds up no other.
#[derive(Default)]
pub(super) struct SharedJobs {
    pub liveness: Arc<SharedJob<(), ()>>,
    pub readiness: Arc<SharedJob<(), (StatusCode, String)>>,
    pub metrics: Arc<SharedJob<(), Bytes>>,
    pub entities: SharedQuery,
    pub rules: SharedQuery,
    pub actions: SharedQuery,
    pub health: SharedQuery,
    pub unbound: SharedQuery,
    pub alarms: SharedQuery,
    pub claims: SharedQuery,
    pub capabilities: SharedQuery,
    pub devices: SharedQuery,
}

/// Its key is the query as JSON.
pub(super) type SharedQuery = Arc<SharedJob<String, Bytes>>;
