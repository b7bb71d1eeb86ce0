//! Counts and reports the clients that are turned away.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use text::Degradation;
use tokio::sync::Notify;
use tokio::time::timeout;
use tracing::{info, warn};

use super::limits::{MAX_CONNECTIONS, MAX_REQUESTS};

/// An overload is over when nobody has been turned away for this long.
const CALM_TIME: Duration = Duration::from_secs(10);

pub(super) struct Overload {
    closed_connections: AtomicU64,
    refused_requests: AtomicU64,
    happened: Notify,
    degradation: Degradation,
}

impl Overload {
    pub(super) fn new() -> Self {
        Self {
            closed_connections: AtomicU64::new(0),
            refused_requests: AtomicU64::new(0),
            happened: Notify::new(),
            degradation: Degradation::new("there are too many HTTP clients"),
        }
    }

    pub(super) fn count_closed_connection(&self) {
        self.count(&self.closed_connections);
    }

    pub(super) fn count_refused_request(&self) {
        self.count(&self.refused_requests);
    }

    /// Gives each count with the name of its limit.
    pub(super) fn counts(&self) -> [(&'static str, u64); 2] {
        [("connections", &self.closed_connections), ("requests", &self.refused_requests)]
            .map(|(limit, count)| (limit, count.load(Ordering::Relaxed)))
    }

    /// Clears the degradation after each overload. It never returns.
    pub(super) async fn watch(&self) {
        loop {
            self.happened.notified().await;
            while timeout(CALM_TIME, self.happened.notified()).await.is_ok() {}
            self.degradation.clear();
            info!("no HTTP client is turned away any more");
        }
    }

    fn count(&self, counter: &AtomicU64) {
        counter.fetch_add(1, Ordering::Relaxed);
        self.happened.notify_one();
        if !self.degradation.is_set() {
            let detail = format!(
                "HTTP clients want more than {MAX_CONNECTIONS} connections or {MAX_REQUESTS} answers at once, so some are \
                 turned away; the rules and probes go first. Find the client that asks so much"
            );
            warn!("{detail}");
            self.degradation.set(detail);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn it_ends_once_nobody_has_been_turned_away_for_a_while() {
        let overload = Overload::new();
        for _ in 0..3 {
            overload.count_refused_request();
            timeout(CALM_TIME / 2, overload.watch()).await.unwrap_err();
            assert!(overload.degradation.is_set());
        }
        overload.count_closed_connection();
        timeout(CALM_TIME * 2, overload.watch()).await.unwrap_err();
        assert!(!overload.degradation.is_set());
        assert_eq!(overload.counts(), [("connections", 1), ("requests", 3)]);
    }
}
