//! Waiting for the demo's dongles and devices.

use std::time::Duration;

use anyhow::ensure;
use tokio::time::{Instant, sleep};

pub(super) const SETUP_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) async fn eventually<T>(
    what: &str,
    check: impl AsyncFn() -> anyhow::Result<Option<T>>,
) -> anyhow::Result<T> {
    let end = Instant::now() + SETUP_TIMEOUT;
    loop {
        if let Some(found) = check().await? {
            return Ok(found);
        }
        ensure!(Instant::now() < end, "the demo waited in vain for {what}");
        sleep(Duration::from_millis(20)).await;
    }
}
