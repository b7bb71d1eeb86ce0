//! The long-running processes: a whole site, or a cluster's node or coordinator.

mod coordinator;
mod node;
mod signals;
mod single;
mod supervisor;
mod watch;

use std::time::Duration;

use ::node::NodeCounters;
pub(crate) use coordinator::run_coordinator;
pub(crate) use node::run_node;
pub(crate) use single::run;
use tracing::info;

/// Commands that are still unfinished after this are kept for the next start.
const DRAIN_TIME: Duration = Duration::from_secs(3);

fn log_totals(counts: NodeCounters) {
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
        "stopped after {reports} reports, {dropped} dropped, and {malformed} malformed messages or values; \
         commands: {commands_done} done, {commands_superseded} replaced, {commands_expired} expired, {commands_failed} failed"
    );
}
