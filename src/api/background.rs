//! The work that a long-running process does for the API without being asked.

use std::rc::Rc;
use std::time::Duration;

use node::settings::DeviceChoices;
use node::{Inspector, Notices};
use tokio::time::{sleep, timeout};

use super::alarm_keeper::keep_alarms;
use super::dispatch::ask;
use super::query::CoordinatorQuery;
use crate::process_state::ProcessState;
use crate::role::ProcessRole;

const RETRY_INTERVAL: Duration = Duration::from_secs(1);
/// Notices gather for this long, so that a busy site stores few records of them.
const NOTICE_PAUSE: Duration = Duration::from_millis(50);
/// So many notices of each kind fit in one NATS message.
const NOTICES_PER_QUERY: usize = 500;
/// A cluster's node asks for the choices this often, as it may have missed being told of a change.
const CHOICES_INTERVAL: Duration = Duration::from_secs(15);

/// The work of a process that runs the rules, or may come to. It never returns.
pub(crate) async fn work_for_coordinator(process: Rc<ProcessState>) {
    keep_alarms(&process).await;
}

/// The work of a process that has a node. It returns once the node has stopped.
pub(crate) async fn work_for_node(process: Rc<ProcessState>, node: Inspector) {
    tokio::select! {
        () = pass_on_notices(&process, &node) => {}
        () = follow_choices(&process, &node) => {}
    }
}

async fn pass_on_notices(process: &ProcessState, node: &Inspector) {
    while let Some(Notices { hazards, confirmed }) = node.next_notices().await {
        let of_hazards = hazards
            .chunks(NOTICES_PER_QUERY)
            .map(|part| Notices { hazards: part.into(), confirmed: Vec::new() });
        let of_commands = confirmed
            .chunks(NOTICES_PER_QUERY)
            .map(|part| Notices { hazards: Vec::new(), confirmed: part.into() });
        for notices in of_hazards.chain(of_commands) {
            while ask(process, CoordinatorQuery::Notices(notices.clone())).await.is_err() {
                sleep(RETRY_INTERVAL).await;
            }
        }
        sleep(NOTICE_PAUSE).await;
    }
}

async fn follow_choices(process: &ProcessState, node: &Inspector) {
    loop {
        let answer = ask(process, CoordinatorQuery::DeviceChoices).await;
        let Some(choices) = answer.ok().and_then(|answer| answer.parse::<DeviceChoices>().ok()) else {
            sleep(RETRY_INTERVAL).await;
            continue;
        };
        node.set_choices(choices).await;
        match process.role {
            ProcessRole::Run => process.choices_changed.notified().await,
            _ => drop(timeout(CHOICES_INTERVAL, process.choices_changed.notified()).await),
        }
    }
}
