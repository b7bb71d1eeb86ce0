//! Reading the journal for `/api/why` and `/api/why-not`. Any process can, so these are never relayed.

use anyhow::anyhow;
use tokio::sync::{Semaphore, oneshot};

use super::error::ApiError;
use crate::history::JournalSource;

/// A search holds a copy of the world, so only one runs at a time.
static SEARCHES: Semaphore = Semaphore::const_new(1);
/// This is the main thread's size, for which the language's limits on nesting were set.
const STACK_BYTES: usize = 8 << 20;

/// Runs `search` on a thread of its own, as it can take seconds.
pub(crate) async fn search_journal<T: Send + 'static>(
    journal: Option<JournalSource>,
    search: impl FnOnce(&JournalSource) -> anyhow::Result<T> + Send + 'static,
) -> Result<T, ApiError> {
    let unavailable = || ApiError::JournalUnreadable(anyhow!("the journal cannot be read now"));
    let journal = journal.ok_or_else(unavailable)?;
    let permit = SEARCHES.acquire().await.map_err(|_| unavailable())?;
    let (reply, result) = oneshot::channel();
    let run = move || {
        let _ = reply.send(search(&journal));
        drop(permit);
    };
    let thread = std::thread::Builder::new().name("journal search".into()).stack_size(STACK_BYTES);
    thread.spawn(run).map_err(|_| unavailable())?;
    let result = result.await.map_err(|_| unavailable())?;
    result.map_err(|error| {
        error.downcast().map_or_else(ApiError::JournalUnreadable, ApiError::NothingToExplain)
    })
}
