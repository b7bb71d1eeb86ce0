//! Exporting spans over OTLP, as the `OTEL_*` variables say.
//!
//! A thread of its own sends them from a bounded queue, which drops what does not fit.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use anyhow::anyhow;
use opentelemetry::KeyValue;
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::{Protocol, WithExportConfig, WithHttpConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::error::OTelSdkResult;
use opentelemetry_sdk::resource::{EnvResourceDetector, ResourceDetector};
use opentelemetry_sdk::trace::{BatchSpanProcessor, SdkTracerProvider, SpanData, SpanExporter};
use tracing::{Level, Metadata, Subscriber, info, warn};
use tracing_subscriber::Layer;
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::registry::LookupSpan;

use super::environment::Environment;
use super::otlp_settings::OtlpSettings;
use crate::role::ProcessRole;

const TRACED_CRATES: [&str; 6] = ["pantagruel", "coordinator", "node", "hw", "protocol", "transport"];
/// How long a stop waits for the last spans.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(1);

static PROVIDER: OnceLock<SdkTracerProvider> = OnceLock::new();
static FAILURES: AtomicU64 = AtomicU64::new(0);

/// Gives the layer that exports spans, or `None` if no collector is named.
pub(super) fn layer<S>(role: &ProcessRole, environment: &mut Environment) -> Option<impl Layer<S> + use<S>>
where
    S: Subscriber + for<'a> LookupSpan<'a>,
{
    let settings = OtlpSettings::read(environment)?;
    let exporter = Exporter::new(&settings)
        .map_err(|error| {
            environment.warn(format!(
                "no traces are exported, as the OTEL_EXPORTER_OTLP_* variables cannot be used: {error}"
            ))
        })
        .ok()?;
    let provider = SdkTracerProvider::builder()
        .with_span_processor(
            BatchSpanProcessor::builder(exporter).with_batch_config(settings.batches).build(),
        )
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
    Some(layer.with_filter(filter_fn(is_ours)))
}

pub(super) fn stop() {
    if let Some(provider) = PROVIDER.get() {
        let _ = provider.shutdown_with_timeout(SHUTDOWN_TIMEOUT);
    }
}

/// Counts the batches of spans that no collector took.
pub(crate) fn export_failures() -> u64 {
    FAILURES.load(Ordering::Relaxed)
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
    let service = std::env::var("OTEL_SERVICE_NAME").ok().filter(|name| !name.trim().is_empty());
    attributes.extend(service.map(|name| KeyValue::new("service.name", name)));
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
    fn new(OtlpSettings { url, timeout, ca, .. }: &OtlpSettings) -> anyhow::Result<Self> {
        let client =
            hw::http::client_for(url, ca.as_deref(), *timeout).map_err(|cause| anyhow!("{cause}"))?;
        let inner = opentelemetry_otlp::SpanExporter::builder()
            .with_http()
            .with_http_client(client)
            .with_protocol(Protocol::HttpBinary)
            .with_endpoint(url.as_str())
            .with_timeout(*timeout)
            .build()?;
        Ok(Self {
            inner,
            runtime: tokio::runtime::Builder::new_current_thread().enable_all().build()?,
            collector: url.origin().ascii_serialization(),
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
