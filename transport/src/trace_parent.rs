//! A span's identity, to carry a trace from one process into another.

use opentelemetry::Context;
use opentelemetry::trace::{SpanContext, SpanId, TraceContextExt, TraceFlags, TraceId, TraceState};
use serde::{Deserialize, Serialize};
use tracing::{Span, debug_span};
use tracing_opentelemetry::OpenTelemetrySpanExt;

/// Ends an exported span now. Left alone, it would last as long as its last descendant.
pub fn end_span(span: &Span) {
    if !span.is_disabled() {
        span.context().span().end();
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TraceParent {
    trace: [u8; 16],
    span: [u8; 8],
    flags: u8,
}

impl TraceParent {
    /// `None` unless spans are exported.
    pub fn of(span: &Span) -> Option<Self> {
        if span.is_disabled() {
            return None;
        }
        let identity = span.context().span().span_context().clone();
        identity.is_valid().then(|| Self {
            trace: identity.trace_id().to_bytes(),
            span: identity.span_id().to_bytes(),
            flags: identity.trace_flags().to_u8(),
        })
    }

    pub fn trace_id(&self) -> String {
        TraceId::from_bytes(self.trace).to_string()
    }

    /// A span of this process whose parent is the other's.
    pub(crate) fn into_span(self) -> Span {
        let span = debug_span!(parent: None, "link");
        let (trace, parent) = (TraceId::from_bytes(self.trace), SpanId::from_bytes(self.span));
        let identity = SpanContext::new(trace, parent, TraceFlags::new(self.flags), true, TraceState::NONE);
        // It fails only where this process exports no spans.
        let _ = span.set_parent(Context::new().with_remote_span_context(identity));
        span
    }
}
