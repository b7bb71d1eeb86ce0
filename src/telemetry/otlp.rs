//! Exporting spans over OTLP, as the `OTEL_*` variables say.
//!
//! A thread of its own sends them from a bounded queue, which drops what does not fit.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use opentelemetry::KeyValue;
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::{WithExportConfig, WithHttpConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::error::OTelSdkResult;
use opentelemetry_sdk::resource::{EnvResourceDetector, ResourceDetector};
use opentelemetry_sdk::trace::{SdkTracerProvider, SpanData, SpanExporter};
use tracing::{Level, Metadata, Subscriber, info, warn};
use tracing_subscriber::Layer;
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::registry::LookupSpan;
use url::Url;

use crate::role::ProcessRole;

const TRACED_CRATES: [&str; 6] = ["pantagruel", "coordinator", "node", "hw", "protocol", "transport"];
/// How long a stop waits for the last spans.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(1);
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);

static PROVIDER: OnceLock<SdkTracerProvider> = OnceLock::new();
static FAILURES: AtomicU64 = AtomicU64::new(0);

/// Gives the layer that exports spans, or `None` if no collector is named.
pub(super) fn layer<S>(role: &ProcessRole) -> anyhow::Result<Option<impl Layer<S> + use<S>>>
where
    S: Subscriber + for<'a> LookupSpan<'a>,
{
    let Some(endpoint) = endpoint()? else { return Ok(None) };
    let provider = SdkTracerProvider::builder()
        .with_batch_exporter(Exporter::new(&endpoint)?)
        .with_resource(resource(role));
    let tracer = PROVIDER.get_or_init(|| provider.build()).tracer("pantagruel");
    let is_ours = |metadata: &Metadata<'_>| {
        TRACED_CRATES.contains(&metadata.target().split("::").next().unwrap_or_default())
            && (metadata.is_span() || *metadata.level() <= Level::WARN)
    };
    let layer = tracing_opentelemetry::layer()
        .with_tracer(tracer)
        .with_location(false)
        .with_threads(false)
        .with_target(false)
        .with_tracked_inactivity(false);
    Ok(Some(layer.with_filter(filter_fn(is_ours))))
}

pub(crate) fn stop() {
    if let Some(provider) = PROVIDER.get() {
        let _ = provider.shutdown_with_timeout(SHUTDOWN_TIMEOUT);
    }
}

/// Counts the batches of spans that no collector took.
pub(crate) fn export_failures() -> u64 {
    FAILURES.load(Ordering::Relaxed)
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|text| !text.trim().is_empty())
}

/// An exporter's setting, and the environment variable that it came from.
struct ExporterSetting {
    text: String,
    name: String,
}

/// The variable for traces takes precedence over the general one.
fn setting(key: &str) -> Option<ExporterSetting> {
    let names = [format!("OTEL_EXPORTER_OTLP_TRACES_{key}"), format!("OTEL_EXPORTER_OTLP_{key}")];
    names.into_iter().find_map(|name| Some(ExporterSetting { text: variable(&name)?, name }))
}

/// The standard has 0 mean no limit. The error is a setting that holds no number.
fn timeout() -> Result<Duration, ExporterSetting> {
    let Some(setting) = setting("TIMEOUT") else { return Ok(DEFAULT_TIMEOUT) };
    let millis: u32 = setting.text.trim().parse().map_err(|_| setting)?;
    Ok(Duration::from_millis(if millis == 0 { u32::MAX } else { millis }.into()))
}

/// Call it once the log is set up. The standard wants a warning here, not a refusal.
pub(super) fn warn_of_ignored_settings() {
    if let Err(ExporterSetting { name, .. }) = timeout() {
        warn!("{name} is ignored, as it is not a number of milliseconds");
    }
}

fn endpoint() -> anyhow::Result<Option<Url>> {
    let exporter = variable("OTEL_TRACES_EXPORTER").map(|text| text.to_lowercase());
    let is_disabled = variable("OTEL_SDK_DISABLED").is_some_and(|text| text.eq_ignore_ascii_case("true"));
    let default = || {
        Some(ExporterSetting { text: "http://localhost:4318".into(), name: String::new() })
            .filter(|_| exporter.is_some())
    };
    let wanted = setting("ENDPOINT").or_else(default);
    let Some(ExporterSetting { text, name }) =
        wanted.filter(|_| !is_disabled && exporter.as_deref() != Some("none"))
    else {
        return Ok(None);
    };
    ensure!(
        exporter.is_none_or(|exporter| exporter == "otlp"),
        "OTEL_TRACES_EXPORTER can be `otlp` or `none`"
    );
    if let Some(ExporterSetting { text: protocol, name }) = setting("PROTOCOL") {
        ensure!(
            protocol == "http/protobuf",
            "{name} can only be `http/protobuf`, which collectors take on port 4318"
        );
    }
    let url = Url::parse(&text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.map(Some).with_context(|| format!("{name} must look like http://collector:4318"))
}

/// Describes this process. The environment variables override the defaults.
fn resource(role: &ProcessRole) -> Resource {
    let mut attributes = vec![
        KeyValue::new("service.name", "pantagruel"),
        KeyValue::new("service.version", env!("CARGO_PKG_VERSION")),
        KeyValue::new("service.instance.id", crate::role::instance_id()),
        KeyValue::new("pantagruel.role", role.name()),
    ];
    if let ProcessRole::Node(name) = role {
        attributes.push(KeyValue::new("pantagruel.node", name.to_string()));
    }
    let given = EnvResourceDetector::new().detect();
    attributes.extend(given.iter().map(|(key, value)| KeyValue::new(key.clone(), value.clone())));
    attributes.extend(variable("OTEL_SERVICE_NAME").map(|name| KeyValue::new("service.name", name)));
    Resource::builder().with_attributes(attributes).build()
}

/// Gives the library's exporter a runtime on the exporting thread, and tells the user when it fails.
#[derive(Debug)]
struct Exporter {
    inner: opentelemetry_otlp::SpanExporter,
    runtime: tokio::runtime::Runtime,
    /// The collector's address for the log, with no path or password.
    collector: String,
    is_failing: AtomicBool,
}

impl Exporter {
    fn new(endpoint: &Url) -> anyhow::Result<Self> {
        let read = |ExporterSetting { text: path, name }| {
            std::fs::read(&path).with_context(|| format!("{name}: cannot read {path}"))
        };
        let ca = setting("CERTIFICATE").map(read).transpose()?;
        let timeout = timeout().unwrap_or(DEFAULT_TIMEOUT);
        let client = hw::http::client_for(endpoint, ca.as_deref(), timeout)
            .map_err(|cause| anyhow!("traces cannot be exported: {cause}"))?;
        let inner = opentelemetry_otlp::SpanExporter::builder()
            .with_http()
            .with_http_client(client)
            .with_timeout(timeout)
            .build();
        Ok(Self {
            inner: inner.context("traces cannot be exported")?,
            runtime: tokio::runtime::Builder::new_current_thread().enable_all().build()?,
            collector: endpoint.origin().ascii_serialization(),
            is_failing: AtomicBool::new(false),
        })
    }
}

impl SpanExporter for Exporter {
    async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
        let result = self.runtime.block_on(self.inner.export(batch));
        FAILURES.fetch_add(u64::from(result.is_err()), Ordering::Relaxed);
        match (&result, self.is_failing.swap(result.is_err(), Ordering::Relaxed)) {
            (Err(cause), false) => {
                warn!("the collector at {} takes no traces, so they are dropped: {cause}", self.collector)
            }
            (Ok(()), true) => info!("the collector at {} takes traces again", self.collector),
            _ => {}
        }
        result
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.inner.set_resource(resource);
    }
}
