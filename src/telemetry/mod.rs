//! Where logs and spans go.

mod environment;
mod json;
mod log_queue;
mod otlp;
mod otlp_settings;

use std::fmt;
use std::io::{IsTerminal, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use environment::Environment;
use jiff::ZonedDateTime;
use log_queue::LogQueue;
use opentelemetry::trace::{SpanContext, TraceContextExt};
pub(crate) use otlp::export_failures;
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
/// A long-running process has one.
static QUEUE: OnceLock<&LogQueue> = OnceLock::new();
static LOGS_TO_STDOUT: AtomicBool = AtomicBool::new(false);

/// Logs to standard error, as much as `PANTAGRUEL_LOG` says, and each action too if asked.
pub(crate) fn start(role: &ProcessRole, format: Format, show_actions: bool) -> anyhow::Result<()> {
    let mut environment = Environment::default();
    let filter = filter(
        &mut environment,
        Targets::new().with_default(Level::INFO).with_target("async_nats", Level::WARN),
    );
    let filter = if show_actions { with_actions(filter) } else { filter };
    let queue = start_queue(std::io::stderr())?;
    install(Some(role), format, filter, environment, move || queue, wants_colour())
}

/// Logs only warnings, for a command that prints its own results.
pub(crate) fn start_quietly() -> anyhow::Result<()> {
    let mut environment = Environment::default();
    let filter = filter(&mut environment, Targets::new().with_default(Level::WARN));
    install(None, Format::Text, filter, environment, std::io::stderr, wants_colour())
}

/// Logs to standard output, for the demo. The drivers' many messages about joining are left out.
pub(crate) fn start_for_demo(format: Format) -> anyhow::Result<()> {
    let mut environment = Environment::default();
    let filter =
        filter(&mut environment, Targets::new().with_default(Level::INFO).with_target("hw", Level::WARN));
    let colour = wants_colour() && std::io::stdout().is_terminal();
    let queue = start_queue(std::io::stdout())?;
    LOGS_TO_STDOUT.store(true, Ordering::Relaxed);
    install(Some(&ProcessRole::Run), format, with_actions(filter), environment, move || queue, colour)
}

/// Sends the last spans and log lines. It waits a second at most for each.
pub(crate) fn stop() {
    otlp::stop();
    if let Some(queue) = QUEUE.get() {
        queue.drain();
    }
}

/// Writes a line to standard error. If the log goes there, the line keeps its place in it and cannot block.
pub(crate) fn print_to_stderr(line: &str) {
    match QUEUE.get().filter(|_| !LOGS_TO_STDOUT.load(Ordering::Relaxed)) {
        Some(queue) => queue.push(format!("{line}\n").as_bytes()),
        None => drop(writeln!(std::io::stderr(), "{line}")),
    }
}

/// Counts the lines of the log that could not be written.
pub(crate) fn dropped_log_lines() -> u64 {
    QUEUE.get().map_or(0, |queue| queue.dropped_lines())
}

/// Whether the log is JSON. Errors and warnings must then go through it, and not straight to the terminal.
pub(crate) fn logs_json() -> bool {
    FORMAT.get() == Some(&Format::Json)
}

/// Whether standard error may be coloured.
pub(crate) fn wants_colour() -> bool {
    std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

fn start_queue(out: impl Write + Send + 'static) -> anyhow::Result<&'static LogQueue> {
    let queue = LogQueue::start(out)?;
    Ok(QUEUE.get_or_init(|| queue))
}

fn filter(environment: &mut Environment, default: Targets) -> Targets {
    let parse = |text: &str| text.parse().map_err(|error| format!("it cannot be read: {error}"));
    environment.read("PANTAGRUEL_LOG", parse).unwrap_or(default)
}

fn with_actions(filter: Targets) -> Targets {
    filter.with_target(coordinator::ACTION_LOG, Level::DEBUG)
}

/// Only a process with a `role` exports spans.
fn install(
    role: Option<&ProcessRole>,
    format: Format,
    filter: Targets,
    mut environment: Environment,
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
    match role.and_then(|role| otlp::layer(role, &mut environment)) {
        Some(spans) => logged.with(spans).try_init()?,
        None => logged.try_init()?,
    }
    environment.report();
    Ok(())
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
