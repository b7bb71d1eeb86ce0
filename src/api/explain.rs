//! `/api/why` and `/api/why-not`. Any process can read the journal, so these are not passed on.

use coordinator::explain::ExplainError;
use hyper::StatusCode;
use serde::Serialize;
use tokio::sync::{Semaphore, oneshot};

use super::Answer;
use super::error::Refusal;
use crate::history::JournalSource;
use crate::process_state::ProcessState;

/// An inquiry holds a copy of the world, so there is one at a time.
static TURN: Semaphore = Semaphore::const_new(1);
/// As much as the main thread, for which the language's limits on nesting were set.
const STACK_BYTES: usize = 8 << 20;

/// Runs `inquiry` on a thread of its own, as it can take seconds.
pub(crate) async fn explain<T: Serialize>(
    process: &ProcessState,
    inquiry: impl FnOnce(&JournalSource) -> anyhow::Result<T> + Send + 'static,
) -> Answer {
    let journal = process.journal.get().cloned();
    let (turn, (reply, answer)) = (TURN.acquire().await, oneshot::channel());
    let work = move || {
        let found = journal.map(|journal| Ok(serde_json::to_string(&inquiry(&journal)?)?));
        drop((turn, reply.send(found)));
    };
    let _ = std::thread::Builder::new().name("inquiry".into()).stack_size(STACK_BYTES).spawn(work);
    let found =
        answer.await.ok().flatten().unwrap_or_else(|| Err(anyhow::anyhow!("the journal cannot be read now")));
    found.map_err(|error| {
        let status =
            if error.is::<ExplainError>() { StatusCode::NOT_FOUND } else { StatusCode::SERVICE_UNAVAILABLE };
        Refusal::new(status, format!("{error:#}"))
    })
}
