//! Looking at a running node from outside.

use std::time::Duration;

use actix::{Addr, Handler, Message};
use hw::Request;
use protocol::Name;
use tokio::sync::oneshot;

use super::roster::discovered;
use super::{NodeActor, NodeCounters};
use crate::Discovered;
use crate::software::SoftwareKind;

/// A handle that does not keep the node running. It gives `None` once the node has stopped.
#[derive(Clone)]
pub struct Inspector(pub(super) Addr<NodeActor>);

#[derive(Default)]
pub struct NodeStatus {
    pub counts: NodeCounters,
    pub links: Vec<LinkStatus>,
    /// Updates that wait for the coordinator.
    pub updates: usize,
    /// Commands that it has and that have not ended.
    pub commands: usize,
}

#[derive(serde::Serialize)]
pub struct LinkStatus {
    pub name: Name,
    /// A bridge, dongle or broker, and not something like a clock.
    #[serde(skip)]
    pub remote: bool,
    /// Whether devices can be paired with it.
    pub pairs: bool,
    pub up: bool,
    /// Why it is down.
    pub reason: Option<String>,
    /// Whether it has given its device list.
    pub listed: bool,
    pub devices: usize,
    /// All of them while it is down.
    pub offline: usize,
    /// Devices that are no entity.
    pub unbound: usize,
}

pub(super) struct Visit(Box<dyn FnOnce(&mut NodeActor) + Send>);

impl Message for Visit {
    type Result = ();
}

impl Handler<Visit> for NodeActor {
    type Result = ();

    fn handle(&mut self, Visit(visit): Visit, _: &mut Self::Context) {
        visit(self);
    }
}

impl Inspector {
    pub async fn status(&self) -> Option<NodeStatus> {
        self.visit(|node| NodeStatus {
            counts: node.counts,
            links: (0..node.links.len()).map(|link| node.link_status(link)).collect(),
            updates: node.updates.waiting(),
            commands: node.unfinished + node.unrouted.len(),
        })
        .await
    }

    /// Shows `look` what the devices have become, and for each link its name and whether it has listed them.
    pub async fn devices<T: Send + 'static>(
        &self,
        look: impl FnOnce(&Discovered<'_>, &[(Name, bool)]) -> T + Send + 'static,
    ) -> Option<T> {
        self.visit(|node| {
            let links: Vec<_> =
                node.links.iter().map(|link| (link.name.clone(), link.devices.is_some())).collect();
            look(&discovered(&node.bindings, &node.links, &node.memory.borrow(), |_| None), &links)
        })
        .await
    }

    /// Asks every Zigbee link, or only the named one, to let devices join. Gives each with its coming answer.
    pub async fn permit_join(
        &self,
        only: Option<Name>,
        time: Duration,
    ) -> Option<Vec<(Name, oneshot::Receiver<Result<(), String>>)>> {
        self.visit(move |node| {
            let links = node.links.iter().enumerate().filter(|(position, link)| {
                node.sort(*position).is_none() && only.as_ref().is_none_or(|name| *name == link.name)
            });
            let asked = links.map(|(_, link)| {
                let (consent, answer) = oneshot::channel();
                if link.is_up == Some(true) {
                    let _ = link.route.requests.send(Request::PermitJoin(time, consent));
                } else {
                    let _ = consent.send(Err("it is not connected".into()));
                }
                (link.name.clone(), answer)
            });
            asked.collect()
        })
        .await
    }

    async fn visit<T: Send + 'static>(
        &self,
        visit: impl FnOnce(&mut NodeActor) -> T + Send + 'static,
    ) -> Option<T> {
        let (reply, answer) = oneshot::channel();
        self.0.do_send(Visit(Box::new(move |node| drop(reply.send(visit(node))))));
        answer.await.ok()
    }
}

impl NodeActor {
    fn link_status(&self, position: usize) -> LinkStatus {
        let (link, memory) = (&self.links[position], self.memory.borrow());
        let (devices, up) = (link.devices.as_deref().unwrap_or_default(), link.is_up == Some(true));
        LinkStatus {
            name: link.name.clone(),
            remote: matches!(self.sort(position), None | Some(SoftwareKind::Mqtt)),
            pairs: self.sort(position).is_none(),
            up,
            reason: link.told.clone(),
            listed: link.devices.is_some(),
            devices: devices.len(),
            offline: devices.iter().filter(|device| !up || memory.offline.contains(&device.id)).count(),
            unbound: devices.len().saturating_sub(link.entities.len()),
        }
    }
}
