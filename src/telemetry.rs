//! Where logs and spans go.

use std::io::IsTerminal;

use jiff::ZonedDateTime;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::MakeWriter;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::layer::{Layer, SubscriberExt};
use tracing_subscriber::util::SubscriberInitExt;

use crate::problems::wants_colour;

/// Logs to standard error, as much as `PANTAGRUEL_LOG` says, and each action too if asked.
pub(crate) fn start(show_actions: bool) -> anyhow::Result<()> {
    let filter = filter(Targets::new().with_default(Level::INFO))?;
    install(if show_actions { with_actions(filter) } else { filter }, std::io::stderr, wants_colour())
}

/// For a command that prints its own results, and so logs only warnings.
pub(crate) fn start_quietly() -> anyhow::Result<()> {
    install(filter(Targets::new().with_default(Level::WARN))?, std::io::stderr, wants_colour())
}

/// For the demo, whose log is its output. The drivers' many joins would drown its story.
pub(crate) fn start_for_demo() -> anyhow::Result<()> {
    let filter = filter(Targets::new().with_default(Level::INFO).with_target("hw", Level::WARN))?;
    install(with_actions(filter), std::io::stdout, wants_colour() && std::io::stdout().is_terminal())
}

fn filter(default: Targets) -> anyhow::Result<Targets> {
    match std::env::var("PANTAGRUEL_LOG") {
        Ok(text) if !text.is_empty() => {
            text.parse().map_err(|error| anyhow::anyhow!("PANTAGRUEL_LOG cannot be read: {error}"))
        }
        _ => Ok(default),
    }
}

fn with_actions(filter: Targets) -> Targets {
    filter.with_target(coordinator::ACTION_LOG, Level::DEBUG)
}

fn install(
    filter: Targets,
    writer: impl for<'a> MakeWriter<'a> + Send + Sync + 'static,
    colour: bool,
) -> anyhow::Result<()> {
    let local_time: fn(&mut Writer<'_>) -> std::fmt::Result =
        |out| write!(out, "{}", ZonedDateTime::now().strftime("%F %T%.3f"));
    let log = tracing_subscriber::fmt::layer()
        .with_writer(writer)
        // A log on a full disk must not take the site down.
        .log_internal_errors(false)
        .with_ansi(colour)
        .with_target(false)
        .with_timer(local_time);
    Ok(tracing_subscriber::registry().with(log.with_filter(filter)).try_init()?)
}
