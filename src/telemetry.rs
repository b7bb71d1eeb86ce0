//! Where logs and spans go.

use jiff::ZonedDateTime;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::layer::{Layer, SubscriberExt};
use tracing_subscriber::util::SubscriberInitExt;

/// Logs to standard error, as much as `PANTAGRUEL_LOG` says, and each action too if asked.
pub(crate) fn start(show_actions: bool) -> anyhow::Result<()> {
    let mut filter = match std::env::var("PANTAGRUEL_LOG") {
        Ok(text) if !text.is_empty() => {
            text.parse().map_err(|error| anyhow::anyhow!("PANTAGRUEL_LOG cannot be read: {error}"))?
        }
        _ => Targets::new().with_default(Level::INFO),
    };
    if show_actions {
        filter = filter.with_target(coordinator::ACTION_LOG, Level::DEBUG);
    }
    let local_time: fn(&mut Writer<'_>) -> std::fmt::Result =
        |out| write!(out, "{}", ZonedDateTime::now().strftime("%F %T%.3f"));
    let log = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        // A log on a full disk must not take the site down.
        .log_internal_errors(false)
        .with_ansi(crate::problems::wants_colour())
        .with_target(false)
        .with_timer(local_time);
    Ok(tracing_subscriber::registry().with(log.with_filter(filter)).try_init()?)
}
