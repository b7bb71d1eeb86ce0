//! Tells users that a part of the site's state or history is gone.

use std::time::Duration;

use text::Degradation;
use tracing::error;

/// Nothing mends a loss, so it is listed for long enough that someone sees it.
const LISTED_FOR: Duration = Duration::from_secs(86_400);

/// Logs the loss, and lists it among the process's degradations.
pub(super) fn report_loss(detail: &str) {
    error!("{detail}");
    let loss = Degradation::new("a part of the log in NATS was lost");
    loss.set(detail);
    actix::spawn(async move {
        tokio::time::sleep(LISTED_FOR).await;
        drop(loss);
    });
}
