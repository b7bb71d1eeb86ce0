//! What the `OTEL_*` variables say about exporting spans.

use std::fmt::Display;
use std::time::Duration;

use opentelemetry_sdk::trace::{BatchConfig, BatchConfigBuilder};
use url::Url;

use super::environment::Environment;

const DEFAULT_ENDPOINT: &str = "http://localhost:4318";
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
const DEFAULT_QUEUE_SPANS: usize = 2048;
const DEFAULT_BATCH_SPANS: usize = 512;
const DEFAULT_DELAY: Duration = Duration::from_secs(5);
/// The queue's memory is taken at the start.
const MAX_SPANS: usize = 1 << 20;
const SAMPLERS: &[&str] = &[
    "always_on",
    "always_off",
    "traceidratio",
    "parentbased_always_on",
    "parentbased_always_off",
    "parentbased_traceidratio",
];

pub(super) struct OtlpSettings {
    /// Where spans are posted.
    pub url: Url,
    pub timeout: Duration,
    /// The PEM certificates to trust in place of the system's.
    pub ca: Option<Vec<u8>>,
    pub batches: BatchConfig,
}

impl OtlpSettings {
    /// Gives `None` if no spans are to be exported.
    pub(super) fn read(environment: &mut Environment) -> Option<Self> {
        if environment.read("OTEL_SDK_DISABLED", one_of(&["true", "false"])) == Some("true") {
            return None;
        }
        let exporter = exporter(environment);
        if exporter == Some("none") {
            return None;
        }
        let url = (environment.read("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", parse_url))
            .or_else(|| environment.read("OTEL_EXPORTER_OTLP_ENDPOINT", parse_base_url))
            .or_else(|| exporter.and_then(|_| parse_base_url(DEFAULT_ENDPOINT).ok()))?;
        warn_of_unsupported(environment);
        let read_ca =
            |path: &str| std::fs::read(path).map_err(|error| format!("{path} cannot be read: {error}"));
        // The standard has 0 mean no limit.
        let or_endless =
            |time: Duration| if time.is_zero() { Duration::from_millis(u32::MAX.into()) } else { time };
        Some(Self {
            url,
            timeout: exporter_setting(environment, "TIMEOUT", parse_millis)
                .map_or(DEFAULT_TIMEOUT, or_endless),
            ca: exporter_setting(environment, "CERTIFICATE", read_ca),
            batches: batches(environment),
        })
    }
}

/// The variable is a list, of which the exporters that we lack are ignored.
fn exporter(environment: &mut Environment) -> Option<&'static str> {
    let list = environment.read("OTEL_TRACES_EXPORTER", |text| Ok::<_, String>(text.to_owned()))?;
    let known = list.split(',').map(str::trim).filter_map(|name| {
        let warning = |why| format!("{name:?} in OTEL_TRACES_EXPORTER is ignored, as {why}");
        one_of(&["otlp", "none"])(name).map_err(|why| environment.warn(warning(why))).ok()
    });
    known.max_by_key(|name| *name == "otlp")
}

/// Checks the variables that need no action here, since the library would ignore a bad one in silence.
fn warn_of_unsupported(environment: &mut Environment) {
    exporter_setting(environment, "PROTOCOL", |text| {
        one_of(&["http/protobuf"])(text).map_err(|why| why + ", which collectors take on port 4318")
    });
    exporter_setting(environment, "COMPRESSION", one_of(&["gzip", "none"]));
    let sampler = environment.read("OTEL_TRACES_SAMPLER", one_of(SAMPLERS));
    if sampler.is_some_and(|sampler| sampler.ends_with("ratio")) {
        environment
            .read("OTEL_TRACES_SAMPLER_ARG", |text| text.parse::<f64>().map_err(|_| "it is not a number"));
    }
}

fn batches(environment: &mut Environment) -> BatchConfig {
    let parse_spans = |text: &str| {
        let count = text.parse().ok().filter(|count| (1..=MAX_SPANS).contains(count));
        count.ok_or(format!("it is not a number from 1 to {MAX_SPANS}"))
    };
    let queue = environment.read("OTEL_BSP_MAX_QUEUE_SIZE", parse_spans).unwrap_or(DEFAULT_QUEUE_SPANS);
    let batch =
        environment.read("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", parse_spans).unwrap_or(DEFAULT_BATCH_SPANS);
    let delay = environment.read("OTEL_BSP_SCHEDULE_DELAY", parse_millis).unwrap_or(DEFAULT_DELAY);
    BatchConfigBuilder::default()
        .with_max_queue_size(queue)
        .with_max_export_batch_size(batch.min(queue))
        // With no delay at all, the exporting thread would spin.
        .with_scheduled_delay(delay.max(Duration::from_millis(1)))
        .build()
}

/// The variable for traces takes precedence over the general one.
fn exporter_setting<T, E: Display>(
    environment: &mut Environment,
    key: &str,
    parse: impl Fn(&str) -> Result<T, E>,
) -> Option<T> {
    let names = [format!("OTEL_EXPORTER_OTLP_TRACES_{key}"), format!("OTEL_EXPORTER_OTLP_{key}")];
    names.iter().find_map(|name| environment.read(name, &parse))
}

fn one_of(choices: &'static [&'static str]) -> impl Fn(&str) -> Result<&'static str, String> {
    move |text| {
        let choice = choices.iter().copied().find(|choice| choice.eq_ignore_ascii_case(text));
        choice.ok_or_else(|| format!("it can only be `{}`", choices.join("` or `")))
    }
}

fn parse_millis(text: &str) -> Result<Duration, &'static str> {
    let millis: u32 = text.parse().map_err(|_| "it is not a number of milliseconds")?;
    Ok(Duration::from_millis(millis.into()))
}

fn parse_url(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or("it does not look like http://collector:4318")
}

fn parse_base_url(text: &str) -> Result<Url, &'static str> {
    let mut url = parse_url(text)?;
    url.set_path(&format!("{}/v1/traces", url.path().trim_end_matches('/')));
    Ok(url)
}
