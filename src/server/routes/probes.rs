//! The probes and the metrics, which need no token.

use std::collections::BTreeSet;

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use text::Degradation;

use crate::process_state::ProcessState;
use crate::server::error::{ErrorBody, HttpError};
use crate::server::metrics::{CONTENT_TYPE, render};
use crate::server::state::ServerState;

/// The liveness probe.
#[utoipa::path(get, path = "/healthz", responses(
    (status = 200, description = "The thread that runs the rules is not stuck.", body = str),
))]
pub(in crate::server) async fn liveness(State(state): State<ServerState>) -> Result<&'static str, HttpError> {
    let ServerState { process, jobs, .. } = state;
    jobs.liveness.run((), async move { process.call_at_once(async |_| ()).await }).await?;
    Ok("ok\n")
}

/// The readiness probe.
///
/// After the first line, one that begins with `degraded:` names each fault that the process runs on in spite of.
#[utoipa::path(get, path = "/readyz", responses(
    (status = 200, description = "The process is ready.", body = str),
    (status = 503, description = "It is not ready, for the reason given.", body = str),
))]
pub(in crate::server) async fn readiness(
    State(state): State<ServerState>,
) -> Result<(StatusCode, String), HttpError> {
    let ServerState { process, jobs, .. } = state;
    jobs.readiness.run((), async move { process.call_at_once(describe_readiness).await }).await
}

async fn describe_readiness(process: &ProcessState) -> (StatusCode, String) {
    let (status, mut body) = match process.unready_reason(&process.node_status().await) {
        None => (StatusCode::OK, "ready\n".into()),
        Some(reason) => (StatusCode::SERVICE_UNAVAILABLE, reason + "\n"),
    };
    let summaries: BTreeSet<_> = Degradation::all().iter().map(|notice| notice.summary).collect();
    body.extend(summaries.iter().map(|summary| format!("degraded: {summary}\n")));
    (status, body)
}

/// The metrics.
#[utoipa::path(get, path = "/metrics", responses(
    (status = 200, description = "Every metric, in Prometheus's text format.", body = str),
    (status = 503, description = "Too many requests are waiting.", body = ErrorBody),
))]
pub(in crate::server) async fn metrics(
    State(state): State<ServerState>,
) -> Result<impl IntoResponse, HttpError> {
    let ServerState { process, jobs, overload, .. } = state;
    let job = async move |process: &ProcessState| {
        let node = process.pacer.ask(process.node_status()).await;
        process.pacer.run(|| render(process, &node, &overload).into()).await
    };
    let text = jobs.metrics.run((), async move { process.call(job).await }).await?;
    Ok(([(header::CONTENT_TYPE, CONTENT_TYPE)], text))
}
