//! A node's answers to a [`NodeQuery`].
//!
//! They reach the coordinator as JSON, also from a node of an older release, so a new field needs a default.

use std::collections::BTreeMap;
use std::time::Duration;

use hw::DeviceOperation;
use node::LinkStatus;
use protocol::Name;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::degradations::{self, DegradationEntry};
use super::device_models::DeviceModel;
use super::device_rows::Device;
use super::query::{DeviceRequest, JsonText, NodeQuery, PermitJoinRequest};
use super::values::{RuleValue, Time, strings};
use crate::inventory::{DeviceRow, Inventory};
use crate::process_state::ProcessState;
use crate::role::ProcessRole;

const PERMIT_JOIN_TIMEOUT: Duration = Duration::from_secs(5);
/// A device that sleeps takes long to answer.
const DEVICE_TIMEOUT: Duration = Duration::from_secs(25);
const MAX_UNANSWERED: usize = 200;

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
    /// How much longer devices may join.
    open_seconds: u64,
    /// How many of its devices have not been heard since their node started.
    #[serde(default)]
    unheard: usize,
    /// The names of the first 200 devices that have said nothing since a command that they should have answered.
    #[serde(default)]
    unanswered: Vec<String>,
    /// The last few errors that a bridge has logged, newest first.
    #[serde(default)]
    errors: Vec<BridgeError>,
}

/// An error in a bridge's own log.
#[derive(Serialize, Deserialize, ToSchema)]
struct BridgeError {
    time: Time,
    message: String,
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
        NodeQuery::Models => {
            let models = process.pacer.ask(process.inspector()?.models()).await?;
            process
                .pacer
                .run(move || JsonText::of(&models.into_iter().map(DeviceModel::from).collect::<Vec<_>>()))
                .await
        }
        NodeQuery::Devices => {
            let name = name.clone();
            let devices = process
                .pacer
                .ask(process.inspector()?.survey(move |device| Device::new(&name, device)))
                .await?;
            process.pacer.run(move || JsonText::of(&devices)).await
        }
        NodeQuery::ManageDevice { device, operation } => {
            JsonText::of(&[manage(process, device, operation).await?])
        }
        NodeQuery::ListedAmong(devices) => JsonText::of(&process.inspector()?.listed_among(devices).await?),
        NodeQuery::ChoicesChanged => {
            process.choices_changed.notify_one();
            return None;
        }
    }
    .ok()
}

async fn manage(process: &ProcessState, device: Name, request: DeviceRequest) -> Option<Result<(), String>> {
    let operation = match request {
        DeviceRequest::Identify => DeviceOperation::Identify,
        DeviceRequest::Remove { force } => DeviceOperation::Remove { force },
    };
    let answer =
        tokio::time::timeout(DEVICE_TIMEOUT, process.inspector()?.manage(device, operation).await?).await;
    Some(answer.ok().and_then(Result::ok).unwrap_or_else(|| Err("no answer came in time".into())))
}

async fn report(process: &ProcessState) -> Option<NodeReport> {
    let links = process.inspector()?.status().await?.links.into_iter().filter(|link| link.remote || !link.up);
    let links = links.map(LinkHealth::new).collect();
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
        results.push(PermitJoinResult { node: name.to_string(), link: link.to_string(), error });
    }
    Some(results)
}

impl LinkHealth {
    fn new(link: LinkStatus) -> Self {
        let errors = link.errors.into_iter().rev().map(|error| BridgeError {
            time: Time::from_unix_ms(
                jiff::Timestamp::try_from(error.time).unwrap_or_default().as_millisecond(),
            ),
            message: error.message,
        });
        Self {
            name: link.name.to_string(),
            pairs: link.pairs,
            up: link.up,
            reason: link.reason,
            listed: link.listed,
            devices: link.devices,
            offline: link.offline,
            unbound: link.unbound,
            open_seconds: link.open_for.as_secs_f64().ceil() as u64,
            unheard: link.unheard,
            unanswered: strings(&link.unanswered[..link.unanswered.len().min(MAX_UNANSWERED)]),
            errors: errors.collect(),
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
