//! A node's answers to a [`NodeQuery`].
//!
//! They reach the coordinator as JSON, also from a node of an older release, so a new field needs a default.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use node::LinkStatus;
use protocol::Name;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::degradations::{self, DegradationEntry};
use super::query::{JsonText, NodeQuery, PermitJoinRequest};
use super::values::RuleValue;
use crate::inventory::{DeviceRow, Inventory};
use crate::process_state::ProcessState;
use crate::role::ProcessRole;

const PERMIT_JOIN_TIMEOUT: Duration = Duration::from_secs(5);

/// What a node says about itself.
#[derive(Default, Serialize, Deserialize, ToSchema)]
pub(super) struct NodeReport {
    /// Its bridges, dongles and brokers, and any other link that is down.
    links: Vec<LinkHealth>,
    /// Why a cluster's node refused its last reload, if it did.
    #[schema(required)]
    reload_refusal: Option<String>,
    /// The faults that a cluster's node runs on in spite of.
    #[serde(default)]
    degradations: Vec<DegradationEntry>,
}

/// A connection to devices, such as a bridge or a dongle.
#[derive(Serialize, Deserialize, ToSchema)]
struct LinkHealth {
    name: String,
    /// Whether devices can be paired with it.
    pairs: bool,
    up: bool,
    /// Why it is down, if that is known.
    #[schema(required)]
    reason: Option<String>,
    /// Whether it has given its device list.
    listed: bool,
    /// How many devices it has.
    devices: usize,
    /// How many of them are offline. All are while it is down.
    offline: usize,
    /// How many of them are no entity.
    unbound: usize,
    /// How much longer devices may join, if this API permitted it.
    open_seconds: u64,
}

/// A device that is no entity, as `pantagruel devices --format json` prints it.
#[derive(Serialize, Deserialize, ToSchema)]
pub(super) struct UnboundDevice {
    kind: RowKind,
    link: String,
    node: String,
    id: String,
    name: String,
    #[schema(required)]
    model: Option<String>,
    /// Always empty.
    entities: Vec<RuleValue>,
    /// Why it is no entity.
    reason: String,
    /// For each bound interface, why the device does not fit it.
    refusals: BTreeMap<String, String>,
    warnings: Vec<String>,
    /// What the device offers, in words.
    properties: Vec<String>,
}

/// The `kind` of a row of `pantagruel devices --format json`.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum RowKind {
    Device,
}

/// One link's answer to a request to permit joining.
#[derive(Serialize, Deserialize, ToSchema)]
pub(super) struct PermitJoinResult {
    node: String,
    pub link: String,
    /// Null if the link did as it was asked.
    #[schema(required)]
    pub error: Option<String>,
}

/// Answers for this process's node, which is called `name`. Gives `None` if it is not running or is not meant.
pub(super) async fn answer(process: &ProcessState, name: &Name, query: NodeQuery) -> Option<JsonText> {
    match query {
        NodeQuery::Links => JsonText::of(&process.pacer.ask(report(process)).await?),
        NodeQuery::Unbound => {
            let devices = process.pacer.ask(unbound_devices(process, name.clone())).await?;
            process.pacer.run(move || JsonText::of(&devices)).await
        }
        NodeQuery::PermitJoin(request) => JsonText::of(&permit_join(process, name, request).await?),
    }
    .ok()
}

async fn report(process: &ProcessState) -> Option<NodeReport> {
    let links = process.inspector()?.status().await?.links.into_iter().filter(|link| link.remote || !link.up);
    let links = links.map(|link| {
        let join_deadline = process.join_deadlines.borrow().get(&link.name).copied();
        LinkHealth::new(link, join_deadline)
    });
    let links = links.collect();
    Some(match process.role {
        // The coordinator's part of the answer already has what concerns the whole process.
        ProcessRole::Run => NodeReport { links, ..NodeReport::default() },
        _ => NodeReport {
            links,
            reload_refusal: process.reloads.borrow().refusal.clone(),
            degradations: degradations::current(),
        },
    })
}

async fn unbound_devices(process: &ProcessState, name: Name) -> Option<Vec<UnboundDevice>> {
    let rows = (process.inspector()?)
        .devices(move |discovered, links| {
            Inventory::unbound(discovered, |link| (links[link].0.clone(), Some(name.clone())))
        })
        .await?;
    Some(rows.into_iter().map(UnboundDevice::from).collect())
}

async fn permit_join(
    process: &ProcessState,
    name: &Name,
    request: PermitJoinRequest,
) -> Option<Vec<PermitJoinResult>> {
    if request.node.is_some_and(|node| node != name.as_str()) {
        return None;
    }
    let duration = Duration::from_secs(request.seconds);
    let deadline = tokio::time::Instant::now() + PERMIT_JOIN_TIMEOUT;
    let mut results = Vec::new();
    for (link, reply) in process.inspector()?.permit_join(request.link.map(Name::from), duration).await? {
        let error = match tokio::time::timeout_at(deadline, reply).await {
            Ok(Ok(result)) => result.err().map(|error| error.to_string()),
            _ => Some("it did not answer".into()),
        };
        if error.is_none() {
            process.join_deadlines.borrow_mut().insert(link.clone(), Instant::now() + duration);
        }
        results.push(PermitJoinResult { node: name.to_string(), link: link.to_string(), error });
    }
    Some(results)
}

impl LinkHealth {
    fn new(link: LinkStatus, join_deadline: Option<Instant>) -> Self {
        let time_left = join_deadline
            .filter(|_| link.up)
            .map(|deadline| deadline.saturating_duration_since(Instant::now()));
        Self {
            name: link.name.to_string(),
            pairs: link.pairs,
            up: link.up,
            reason: link.reason,
            listed: link.listed,
            devices: link.devices,
            offline: link.offline,
            unbound: link.unbound,
            open_seconds: time_left.unwrap_or_default().as_secs_f64().ceil() as u64,
        }
    }
}

impl From<DeviceRow> for UnboundDevice {
    fn from(row: DeviceRow) -> Self {
        Self {
            kind: RowKind::Device,
            link: row.link.to_string(),
            node: row.node.unwrap_or_default().to_string(),
            id: row.id.to_string(),
            name: row.name.to_string(),
            model: row.model,
            entities: Vec::new(),
            reason: row.reason.unwrap_or_default(),
            refusals: row.refusals.into_iter().map(|(interface, why)| (interface.to_string(), why)).collect(),
            warnings: row.warnings,
            properties: row.properties,
        }
    }
}

#[cfg(test)]
mod tests {
    use serde::de::DeserializeOwned;

    use super::*;

    #[track_caller]
    fn check<T: Serialize + DeserializeOwned>(golden: &str) {
        let written = serde_json::to_value(serde_json::from_str::<T>(golden).unwrap()).unwrap();
        for (key, value) in serde_json::from_str::<serde_json::Map<_, _>>(golden).unwrap() {
            assert_eq!(written.get(&key), Some(&value), "{key}");
        }
    }

    #[test]
    fn the_answers_of_wire_format_1_are_still_read_and_written() {
        check::<NodeReport>(r#"{"links":[],"reload_refusal":"r"}"#);
        check::<LinkHealth>(
            r#"{"devices":3,"listed":true,"name":"l","offline":2,"open_seconds":9,"pairs":true,"reason":null,
                "unbound":1,"up":true}"#,
        );
        check::<UnboundDevice>(
            r#"{"entities":[],"id":"i","kind":"device","link":"l","model":null,"name":"d","node":"n",
                "properties":["p"],"reason":"r","refusals":{"Light":"w"},"warnings":[]}"#,
        );
        check::<PermitJoinResult>(r#"{"error":null,"link":"l","node":"n"}"#);
    }
}
