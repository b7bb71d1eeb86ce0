//! The answers that the active coordinator gathers from every node.

use futures_util::future::join_all;
use protocol::Name;
use serde::Serialize;
use serde::de::DeserializeOwned;
use utoipa::ToSchema;

use super::error::ApiError;
use super::local_node::{self, NodeReport, PermitJoinResult, UnboundDevice};
use super::query::{JsonText, NodeQuery, PermitJoinRequest};
use super::relay;
use crate::process_state::ProcessState;
use crate::role::{ProcessRole, SINGLE_NODE};

/// One node of the site. A site that `run` runs has one, called `main`.
#[derive(Serialize, ToSchema)]
pub(super) struct NodeHealth {
    name: String,
    /// Whether it answered.
    present: bool,
    #[serde(flatten)]
    report: NodeReport,
}

/// The devices that no rule can use.
#[derive(Serialize, ToSchema)]
pub(crate) struct UnboundDevices {
    devices: Vec<UnboundDevice>,
}

/// The links that were asked to permit joining. At least one of them did.
#[derive(Serialize, ToSchema)]
pub(crate) struct PermitJoinResults {
    links: Vec<PermitJoinResult>,
}

pub(super) async fn health(process: &ProcessState) -> Vec<NodeHealth> {
    let answers = ask_all(process, NodeQuery::Links).await.into_iter();
    answers
        .map(|(name, answer)| NodeHealth {
            name: name.to_string(),
            present: answer.is_some(),
            report: parse(answer),
        })
        .collect()
}

pub(super) async fn unbound_devices(process: &ProcessState) -> UnboundDevices {
    UnboundDevices { devices: concatenate(process, NodeQuery::Unbound).await }
}

pub(super) async fn permit_join(
    process: &ProcessState,
    request: PermitJoinRequest,
) -> Result<PermitJoinResults, ApiError> {
    let links: Vec<PermitJoinResult> = concatenate(process, NodeQuery::PermitJoin(request)).await;
    let failures: Vec<_> = links
        .iter()
        .filter_map(|result| Some(format!("{}: {}", result.link, result.error.as_ref()?)))
        .collect();
    if links.is_empty() {
        Err(ApiError::NoSuchLink)
    } else if failures.len() == links.len() {
        Err(ApiError::PermitJoinFailed(failures))
    } else {
        Ok(PermitJoinResults { links })
    }
}

/// Says which of these devices any link lists, or gives `None` if a node cannot tell.
pub(super) async fn listed_among(process: &ProcessState, devices: Vec<Name>) -> Option<Vec<Name>> {
    let answers = ask_all(process, NodeQuery::ListedAmong(devices)).await;
    let lists: Option<Vec<Vec<Name>>> =
        answers.into_iter().map(|(_, answer)| parse::<Option<_>>(answer)).collect();
    // A new coordinator has not heard of its nodes yet.
    Some(lists.filter(|lists| !lists.is_empty())?.concat())
}

/// Joins the lists with which the nodes answer.
pub(super) async fn concatenate<T: DeserializeOwned>(process: &ProcessState, query: NodeQuery) -> Vec<T> {
    let lists = process.pacer.map(ask_all(process, query).await, |(_, answer)| parse::<Vec<T>>(answer));
    lists.await.into_iter().flatten().collect()
}

/// A node that is silent, or that answers `null`, adds nothing.
fn parse<T: DeserializeOwned + Default>(answer: Option<JsonText>) -> T {
    answer.and_then(|JsonText(text)| serde_json::from_str(&text).ok()).unwrap_or_default()
}

/// Gives each node's name, with its answer unless it is silent.
async fn ask_all(process: &ProcessState, query: NodeQuery) -> Vec<(Name, Option<JsonText>)> {
    if matches!(process.role, ProcessRole::Run) {
        let name = Name::from(SINGLE_NODE);
        let answer = local_node::answer(process, &name, query).await;
        return vec![(name, answer)];
    }
    let nodes = process.monitor.read().active.as_ref().map(|active| active.nodes.clone()).unwrap_or_default();
    join_all(nodes.into_iter().map(async |node| {
        let is_heard = node.program.is_some();
        let answer = if is_heard { relay::ask_node(process, &node.name, query.clone()).await } else { None };
        (node.name, answer)
    }))
    .await
}
