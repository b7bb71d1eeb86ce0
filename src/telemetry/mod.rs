//! Where logs and spans go.

mod json;
mod otlp;

use std::fmt;
use std::io::IsTerminal;
use std::sync::OnceLock;

use jiff::ZonedDateTime;
use opentelemetry::trace::{SpanContext, TraceContextExt};
pub(crate) use otlp::{export_failures, stop};
use tracing::{Event, Level};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::{DefaultFields, Writer};
use tracing_subscriber::fmt::{FmtContext, FormatEvent, MakeWriter};
use tracing_subscriber::layer::{Layer, SubscriberExt};
use tracing_subscriber::registry::Registry;
use tracing_subscriber::util::SubscriberInitExt;

use crate::output::Format;
use crate::role::ProcessRole;

static FORMAT: OnceLock<Format> = OnceLock::new();

/// Logs to standard error, as much as `PANTAGRUEL_LOG` says, and each action too if asked.
pub(crate) fn start(role: &ProcessRole, format: Format, show_actions: bool) -> anyhow::Result<()> {
    let filter = filter(Targets::new().with_default(Level::INFO).with_target("async_nats", Level::WARN))?;
    let filter = if show_actions { with_actions(filter) } else { filter };
    install(Some(role), format, filter, std::io::stderr, wants_colour())
}

/// Logs only warnings, for a command that prints its own results.
pub(crate) fn start_quietly() -> anyhow::Result<()> {
    let filter = filter(Targets::new().with_default(Level::WARN))?;
    install(None, Format::Text, filter, std::io::stderr, wants_colour())
}

/// Logs to standard output, for the demo. The drivers' many messages about joining are left out.
pub(crate) fn start_for_demo(format: Format) -> anyhow::Result<()> {
    let filter = filter(Targets::new().with_default(Level::INFO).with_target("hw", Level::WARN))?;
    let colour = wants_colour() && std::io::stdout().is_terminal();
    install(Some(&ProcessRole::Run), format, with_actions(filter), std::io::stdout, colour)
}

/// Whether the log is JSON. Errors and warnings must then go through it, and not straight to the terminal.
pub(crate) fn logs_json() -> bool {
    FORMAT.get() == Some(&Format::Json)
}

/// Whether standard error may be coloured.
pub(crate) fn wants_colour() -> bool {
    std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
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

/// Only a process with a `role` exports spans.
fn install(
    role: Option<&ProcessRole>,
    format: Format,
    filter: Targets,
    writer: impl for<'a> MakeWriter<'a> + Send + Sync + 'static,
    colour: bool,
) -> anyhow::Result<()> {
    let log = tracing_subscriber::fmt::layer()
        .with_writer(writer)
        // A log on a full disk must not take the site down.
        .log_internal_errors(false)
        .with_ansi(colour && format == Format::Text)
        .event_format(LineFormat(FORMAT.get_or_init(|| format)));
    let logged = tracing_subscriber::registry().with(log.with_filter(filter));
    // The layer for spans is left out when there is no collector, so that no span is ever made.
    match role.map_or(Ok(None), otlp::layer) {
        Ok(Some(spans)) => {
            logged.with(spans).try_init()?;
            otlp::warn_of_ignored_settings();
            Ok(())
        }
        no_exporter => {
            logged.try_init()?;
            no_exporter.map(drop)
        }
    }
}

struct LineFormat(&'static Format);

impl FormatEvent<Registry, DefaultFields> for LineFormat {
    fn format_event(
        &self,
        context: &FmtContext<'_, Registry, DefaultFields>,
        mut out: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let trace = opentelemetry::Context::map_current(|current| current.span().span_context().clone());
        let trace = Some(trace).filter(SpanContext::is_sampled);
        if *self.0 == Format::Json {
            return writeln!(out, "{}", json::line(event, trace.as_ref()));
        }
        let local_time: fn(&mut Writer<'_>) -> fmt::Result =
            |out| write!(out, "{}", ZonedDateTime::now().strftime("%F %T%.3f"));
        let plain = tracing_subscriber::fmt::format().with_target(false).with_timer(local_time);
        let Some(trace) = trace else { return plain.format_event(context, out, event) };
        let mut line = String::new();
        plain.with_ansi(out.has_ansi_escapes()).format_event(context, Writer::new(&mut line), event)?;
        writeln!(out, "{} trace_id={}", line.trim_end(), trace.trace_id())
    }
}
