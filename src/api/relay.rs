//! Asking the other processes of a cluster.

use std::time::Duration;

use protocol::{Name, wire};
use serde::Serialize;
use serde::de::DeserializeOwned;
use transport::cluster::{Nats, SiteSubject};

use super::error::ApiError;
use super::query::{CoordinatorQuery, JsonText, NodeQuery};
use super::wire_conversions::read_answer;
use crate::process_state::ProcessState;

pub(super) async fn ask_coordinator(
    nats: Option<Nats>,
    query: CoordinatorQuery,
) -> Result<JsonText, ApiError> {
    let timeout = Duration::from_secs(match query {
        CoordinatorQuery::Accounts => 1,
        CoordinatorQuery::Events { .. } | CoordinatorQuery::Notices(_) | CoordinatorQuery::DeviceChoices => 2,
        CoordinatorQuery::ManageDevice { .. } => 30,
        _ => 10,
    });
    let answer =
        request(nats, SiteSubject::CoordinatorQueries, &wire::CoordinatorQuery::from(query), timeout).await;
    read_answer(answer.ok_or(ApiError::NoCoordinator)?)
}

pub(super) async fn ask_node(process: &ProcessState, node: &Name, query: NodeQuery) -> Option<JsonText> {
    let timeout = Duration::from_secs(match query {
        NodeQuery::Links | NodeQuery::ListedAmong(_) | NodeQuery::ChoicesChanged | NodeQuery::Models => 2,
        NodeQuery::ManageDevice { .. } => 27,
        _ => 7,
    });
    let nats = process.nats.borrow().clone();
    let wire::NodeAnswer(text) =
        request(nats, SiteSubject::NodeQueries(node), &wire::NodeQuery::from(query), timeout).await?;
    Some(JsonText(text))
}

async fn request<T: DeserializeOwned>(
    nats: Option<Nats>,
    topic: SiteSubject<'_>,
    query: &impl Serialize,
    timeout: Duration,
) -> Option<T> {
    // A query that waited for a connection could open a network long after its sender gave up.
    let nats = nats.filter(Nats::is_connected)?;
    let answer = async { Some(nats.ask(topic, query).await.ok()?.next().await) };
    tokio::time::timeout(timeout, answer).await.ok()?
}
