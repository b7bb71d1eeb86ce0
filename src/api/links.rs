//! What only nodes know or can do: their links, their unbound devices, and letting devices join.

use std::rc::Rc;
use std::time::{Duration, Instant};

use hyper::StatusCode;
use protocol::Name;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use super::error::Refusal;
use super::{Errand, merged, relay};
use crate::inventory::Inventory;
use crate::process_state::ProcessState;
use crate::role::Role;
use crate::role::SINGLE_NODE;

/// The most that one Zigbee request can say.
pub(crate) const MOST_JOIN_SECONDS: u64 = 254;
const JOIN_PATIENCE: Duration = Duration::from_secs(5);

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with `seconds`")]
pub(crate) struct Joining {
    /// Zero closes the network.
    pub seconds: u64,
    /// Left out, every node and every link that can pair.
    node: Option<Name>,
    link: Option<Name>,
}

pub(super) async fn of_nodes(process: &Rc<ProcessState>) -> Vec<Json> {
    let row = |(name, answer): (Name, Option<Json>)| {
        let empty = json!({ "name": name, "present": answer.is_some(), "links": [], "reload_refusal": null });
        merged(empty, answer.unwrap_or_default())
    };
    send_to_all(process, Errand::Links).await.into_iter().map(row).collect()
}

pub(super) async fn unbound(process: &Rc<ProcessState>) -> Vec<Json> {
    gathered(process, Errand::Unbound).await
}

pub(super) async fn permit_join(process: &Rc<ProcessState>, joining: Joining) -> Result<Vec<Json>, Refusal> {
    let links = gathered(process, Errand::PermitJoin(joining)).await;
    let failed = links
        .iter()
        .filter_map(|link| Some(format!("{}: {}", link["link"].as_str()?, link["error"].as_str()?)));
    match failed.collect::<Vec<_>>() {
        _ if links.is_empty() => {
            Err(Refusal::new(StatusCode::NOT_FOUND, "no such bridge or dongle can be reached"))
        }
        failed if failed.len() == links.len() => {
            Err(Refusal::new(StatusCode::BAD_GATEWAY, failed.join("; ")))
        }
        _ => Ok(links),
    }
}

/// The nodes' lists as one.
async fn gathered(process: &Rc<ProcessState>, errand: Errand) -> Vec<Json> {
    let lists = send_to_all(process, errand).await.into_iter();
    lists.filter_map(|(_, list)| serde_json::from_value::<Vec<Json>>(list?).ok()).flatten().collect()
}

/// Each node, with its answer unless it is silent.
async fn send_to_all(process: &Rc<ProcessState>, errand: Errand) -> Vec<(Name, Option<Json>)> {
    if matches!(process.role, Role::Run) {
        return vec![(SINGLE_NODE.into(), run(process, SINGLE_NODE.into(), errand).await)];
    }
    let nodes = process.monitor.read().active.as_ref().map(|active| active.nodes.clone()).unwrap_or_default();
    let asked = nodes.into_iter().map(|node| {
        let ask = || actix::spawn(relay::ask_node(process.clone(), node.name.clone(), errand.clone()));
        (node.program.is_some().then(ask), node.name)
    });
    let mut answers = Vec::new();
    for (task, name) in asked.collect::<Vec<_>>() {
        answers.push((name, async { task?.await.ok()? }.await));
    }
    answers
}

/// Runs it on this process's node.
pub(super) async fn run(process: &ProcessState, name: Name, errand: Errand) -> Option<Json> {
    let node = process.node.borrow().clone()?;
    match errand {
        Errand::Links => {
            let links =
                node.status().await?.links.into_iter().filter(|link| link.remote || !link.up).map(|link| {
                    let until = process.open_until.borrow().get(&link.name).copied().filter(|_| link.up);
                    let left = until.unwrap_or_else(Instant::now).saturating_duration_since(Instant::now());
                    merged(json!(link), json!({ "open_seconds": left.as_secs_f64().ceil() as u64 }))
                });
            let refusal =
                process.reloads.borrow().refusal.clone().filter(|_| !matches!(process.role, Role::Run));
            Some(json!({ "links": links.collect::<Json>(), "reload_refusal": refusal }))
        }
        Errand::Unbound => {
            node.devices(move |discovered, links| {
                json!(Inventory::unbound(discovered, |link| (links[link].0.clone(), Some(name.clone()))))
            })
            .await
        }
        Errand::PermitJoin(Joining { node: Some(other), .. }) if other != name => None,
        Errand::PermitJoin(Joining { seconds, link, .. }) => {
            let (time, mut rows) = (Duration::from_secs(seconds), Vec::new());
            let deadline = tokio::time::Instant::now() + JOIN_PATIENCE;
            for (link, answer) in node.permit_join(link, time).await? {
                let answer = tokio::time::timeout_at(deadline, answer).await.ok().and_then(Result::ok);
                let error = answer.unwrap_or_else(|| Err("it did not answer".into())).err();
                if error.is_none() {
                    process.open_until.borrow_mut().insert(link.clone(), Instant::now() + time);
                }
                rows.push(json!({ "node": name, "link": link, "error": error }));
            }
            Some(rows.into())
        }
    }
}
