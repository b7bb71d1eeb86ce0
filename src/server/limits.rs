//! The limits that keep a client from costing the building anything. `docs/console.md` lists them.

use std::time::Duration;

/// It is above the next two together, so there is always an idle connection to close for a probe.
pub(super) const MAX_CONNECTIONS: usize = 192;
/// The requests that are being answered, apart from the probes.
pub(super) const MAX_REQUESTS: usize = 128;
pub(super) const MAX_EVENT_STREAMS: usize = 16;
pub(super) const MAX_HEADER_BYTES: usize = 16 << 10;
pub(super) const MAX_BODY_BYTES: usize = 4 << 10;

/// How long a client has to send a request's head, to send its body, and to read any more of an answer.
pub(super) const CLIENT_TIMEOUT: Duration = Duration::from_secs(10);

/// An event stream sends something at least this often, so that both ends and any proxy know that it is open.
pub(crate) const KEEP_ALIVE_INTERVAL: Duration = Duration::from_secs(10);
