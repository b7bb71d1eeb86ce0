//! Doing a job once for all who ask at the same time.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::oneshot;

use super::error::HttpError;
use super::limits::MAX_REQUESTS;

/// The pause after each job, which bounds how often even a cheap one runs.
const PAUSE: Duration = Duration::from_millis(1);

/// Runs one job at a time. Those who ask with the same key before it begins share its result, so no
/// result is older than its request.
pub(super) struct SharedJob<Key, Output> {
    turn: tokio::sync::Mutex<()>,
    waiting: Mutex<HashMap<Key, Vec<Asker<Output>>>>,
}

type Asker<Output> = oneshot::Sender<Result<Output, Arc<HttpError>>>;

impl<Key, Output> Default for SharedJob<Key, Output> {
    fn default() -> Self {
        Self { turn: tokio::sync::Mutex::default(), waiting: Mutex::default() }
    }
}

impl<Key: Clone + Eq + Hash + Send + 'static, Output: Clone + Send + 'static> SharedJob<Key, Output> {
    /// `job` is dropped unused if one with the same key is waiting.
    pub(super) async fn run(
        self: &Arc<Self>,
        key: Key,
        job: impl Future<Output = Result<Output, HttpError>> + Send + 'static,
    ) -> Result<Output, HttpError> {
        let (asker, result) = oneshot::channel();
        if self.enqueue(key.clone(), asker)? {
            tokio::spawn(self.clone().run_in_turn(key, job));
        }
        result.await.map_err(|_| HttpError::Stopping)?.map_err(HttpError::Shared)
    }

    /// Says whether the asker is the first with its key.
    fn enqueue(&self, key: Key, asker: Asker<Output>) -> Result<bool, HttpError> {
        let mut waiting = self.waiting();
        let is_first = !waiting.contains_key(&key);
        // The keys of clients that have left stay until their turn.
        if is_first && waiting.len() >= MAX_REQUESTS {
            return Err(HttpError::Overloaded);
        }
        let askers = waiting.entry(key).or_default();
        askers.retain(|asker| !asker.is_closed());
        askers.push(asker);
        Ok(is_first)
    }

    async fn run_in_turn(self: Arc<Self>, key: Key, job: impl Future<Output = Result<Output, HttpError>>) {
        let _turn = self.turn.lock().await;
        let askers = self.waiting().remove(&key).unwrap_or_default();
        if askers.iter().all(Asker::is_closed) {
            return;
        }
        let result = job.await.map_err(Arc::new);
        askers.into_iter().for_each(|asker| drop(asker.send(result.clone())));
        tokio::time::sleep(PAUSE).await;
    }

    fn waiting(&self) -> MutexGuard<'_, HashMap<Key, Vec<Asker<Output>>>> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use futures_util::future::join_all;
    use tokio::time::sleep;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn those_who_ask_before_a_job_begins_share_it_and_later_ones_share_the_next() {
        let shared = Arc::new(SharedJob::default());
        let ask = async |(at, key)| {
            sleep(Duration::from_secs(at)).await;
            let job = async move {
                sleep(Duration::from_secs(10)).await;
                Ok(at)
            };
            shared.run(key, job).await.unwrap()
        };
        let askers = [(0, "a"), (1, "a"), (2, "b"), (3, "a"), (4, "b"), (11, "a")];
        assert_eq!(join_all(askers.map(ask)).await, [0, 1, 2, 1, 2, 11]);
    }
}
