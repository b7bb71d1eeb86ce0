//! Reading the journal on a thread of its own. Any process can, so these searches are never relayed.

use anyhow::anyhow;
use tokio::sync::{Semaphore, oneshot};

use super::error::ApiError;
use crate::history::JournalSource;

/// This is the main thread's size, for which the language's limits on nesting were set.
const STACK_BYTES: usize = 8 << 20;
/// The rules' thread goes first whenever the two want the same core.
const NICENESS: i32 = 5;

/// A search can hold a copy of the world, so only one of each kind runs at a time.
#[derive(Clone, Copy)]
pub(crate) enum SearchKind {
    Explanation,
    Chart,
    /// A chart of more than a day, which must not hold up the others.
    LongChart,
    Timeline,
}

static TURNS: [Semaphore; 4] = [const { Semaphore::const_new(1) }; 4];

/// Runs `search`, which can take seconds. It is given a function that says whether its answer is still wanted.
pub(crate) async fn search_journal<T: Send + 'static>(
    journal: Option<JournalSource>,
    kind: SearchKind,
    search: impl FnOnce(&JournalSource, &dyn Fn() -> bool) -> anyhow::Result<T> + Send + 'static,
) -> Result<T, ApiError> {
    let unavailable = || ApiError::JournalUnreadable(anyhow!("the journal cannot be read now"));
    let journal = journal.ok_or_else(unavailable)?;
    let permit = TURNS[kind as usize].acquire().await.map_err(|_| unavailable())?;
    let (reply, result) = oneshot::channel();
    let run = move || {
        // On Linux this concerns only the calling thread.
        #[cfg(target_os = "linux")]
        let _ = rustix::process::setpriority_process(None, NICENESS);
        let found = search(&journal, &|| !reply.is_closed());
        let _ = reply.send(found);
        drop(permit);
    };
    let thread = std::thread::Builder::new().name("journal search".into()).stack_size(STACK_BYTES);
    thread.spawn(run).map_err(|_| unavailable())?;
    let result = result.await.map_err(|_| unavailable())?;
    result.map_err(|error| {
        error.downcast().map_or_else(ApiError::JournalUnreadable, ApiError::NothingToExplain)
    })
}
