//! A log line as a JSON object.

use std::fmt::Debug;

use opentelemetry::trace::SpanContext;
use serde_json::{Value as Json, json};
use tracing::Event;
use tracing::field::Field;

pub(super) fn line(event: &Event<'_>, trace: Option<&SpanContext>) -> Json {
    let mut line = json!({});
    event.record(&mut |field: &Field, value: &dyn Debug| line[field.name()] = format!("{value:?}").into());
    line["time"] = format!("{:.3}", jiff::Timestamp::now()).into();
    line["level"] = event.metadata().level().as_str().to_lowercase().into();
    line["target"] = event.metadata().target().into();
    if let Some(trace) = trace {
        line["trace_id"] = trace.trace_id().to_string().into();
        line["span_id"] = trace.span_id().to_string().into();
    }
    line
}
