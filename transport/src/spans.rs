//! Carries a trace from one process into another, and ends exported spans on time.

use opentelemetry::Context;
pub use opentelemetry::trace::TraceId;
use opentelemetry::trace::{SpanContext, SpanId, TraceContextExt, TraceFlags, TraceState};
use protocol::wire::TraceParent;
use tracing::{Span, debug_span};
use tracing_opentelemetry::OpenTelemetrySpanExt;

/// Ends an exported span now. Left alone, it would last as long as its last descendant.
pub fn end(span: &Span) {
    if !span.is_disabled() {
        span.context().span().end();
    }
}

/// Gives the id of the span's trace, or `None` unless spans are exported.
pub fn trace_id(span: &Span) -> Option<TraceId> {
    trace_parent(span).map(|parent| TraceId::from_bytes(parent.trace_id))
}

/// Gives the span's identity, or `None` unless spans are exported.
pub(crate) fn trace_parent(span: &Span) -> Option<TraceParent> {
    if span.is_disabled() {
        return None;
    }
    let identity = span.context().span().span_context().clone();
    identity.is_valid().then(|| TraceParent {
        trace_id: identity.trace_id().to_bytes(),
        span_id: identity.span_id().to_bytes(),
        flags: identity.trace_flags().to_u8(),
    })
}

/// Starts a span of this process under a span of another process.
pub(crate) fn remote_child(parent: Option<TraceParent>) -> Span {
    let Some(TraceParent { trace_id, span_id, flags }) = parent else { return Span::none() };
    let span = debug_span!(parent: None, "link");
    let (trace_id, span_id) = (TraceId::from_bytes(trace_id), SpanId::from_bytes(span_id));
    let identity = SpanContext::new(trace_id, span_id, TraceFlags::new(flags), true, TraceState::NONE);
    // It fails only where this process exports no spans.
    let _ = span.set_parent(Context::new().with_remote_span_context(identity));
    span
}
