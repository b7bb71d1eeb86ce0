//! Asking the other processes of a cluster.

use std::time::Duration;

use axum::http::StatusCode;
use protocol::Name;
use serde::Serialize;
use serde::de::DeserializeOwned;
use transport::cluster::{Nats, Topic};

use super::error::ApiError;
use super::query::{JsonText, NodeQuery, Query};
use crate::process_state::ProcessState;

pub(super) async fn ask_coordinator(process: &ProcessState, query: Query) -> Result<JsonText, ApiError> {
    let timeout = Duration::from_secs(if matches!(query, Query::Events { .. }) { 2 } else { 10 });
    let answer: Option<Result<String, (u16, String)>> =
        request(process, Topic::CoordinatorQueries, &query, timeout).await;
    answer.ok_or(ApiError::NoCoordinator)?.map(JsonText).map_err(|(status, message)| ApiError::Relayed {
        status: StatusCode::from_u16(status).unwrap_or(StatusCode::BAD_GATEWAY),
        message,
    })
}

pub(super) async fn ask_node(process: &ProcessState, node: &Name, query: NodeQuery) -> Option<JsonText> {
    let timeout = Duration::from_secs(if query == NodeQuery::Links { 2 } else { 7 });
    request(process, Topic::NodeQueries(node), &query, timeout).await.map(JsonText)
}

async fn request<T: DeserializeOwned>(
    process: &ProcessState,
    topic: Topic<'_>,
    query: &impl Serialize,
    timeout: Duration,
) -> Option<T> {
    // A query that waited for a connection could open a network long after its sender gave up.
    let nats = process.nats.borrow().clone().filter(Nats::is_connected)?;
    let answer = async { Some(nats.ask(topic, query).await.ok()?.next().await) };
    tokio::time::timeout(timeout, answer).await.ok()?
}
