//! What `run` and `node` share when they stop.

use std::time::Duration;

use node::NodeCounters;
use tracing::info;

/// Commands that are still unfinished after this are kept for the next start.
pub(super) const DRAIN_TIMEOUT: Duration = Duration::from_secs(3);

pub(super) fn log_totals(counts: NodeCounters) {
    let NodeCounters {
        reports,
        dropped,
        malformed,
        commands_done,
        commands_superseded,
        commands_expired,
        commands_failed,
    } = counts;
    info!(
        "stopped after {reports} reports, {dropped} dropped here (a broker does not tell what it drops), and \
         {malformed} malformed messages or values; \
         commands: {commands_done} done, {commands_superseded} replaced, {commands_expired} expired, {commands_failed} failed"
    );
}
