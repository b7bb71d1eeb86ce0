//! What both Zigbee drivers need to spare the radio: one message for a lamp's commands, and one for a group's.

mod budget;
mod candidates;
mod expected;
mod merge;

pub(crate) use budget::BroadcastBudget;
pub(crate) use candidates::GroupCandidates;
pub(crate) use expected::ExpectedState;
pub(crate) use merge::MergedWrites;
use tokio::sync::mpsc::UnboundedReceiver;

/// Adds the requests that are still on their way from the same tick. Each comes from an entity actor that is due
/// to run already, so one turn of the executor is enough.
pub(crate) async fn gather_rest<T>(channel: &mut UnboundedReceiver<T>, requests: &mut Vec<T>) {
    tokio::task::yield_now().await;
    requests.extend(std::iter::from_fn(|| channel.try_recv().ok()));
}
