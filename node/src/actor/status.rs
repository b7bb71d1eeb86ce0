//! Looks at a running node from outside its actor.

use std::time::Duration;

use actix::{Addr, Handler, Message};
use hw::Request;
use protocol::Name;
use tokio::sync::oneshot;

use super::links::Link;
use super::{NodeActor, NodeCounters};
use crate::discovery::{Discovered, discover};
use crate::entity::LinkState;

/// A handle that does not keep the node running. It gives `None` once the node has stopped.
#[derive(Clone)]
pub struct Inspector(pub(super) Addr<NodeActor>);

/// What metrics and the console show of a node.
#[derive(Default)]
pub struct NodeStatus {
    /// What it has handled so far.
    pub counts: NodeCounters,
    /// Its links, in the order of the site file.
    pub links: Vec<LinkStatus>,
    /// Whether commands can go out.
    pub updates: usize,
    /// How many of its commands have not ended.
    pub commands: usize,
}

/// What metrics and the console show of a link.
#[derive(serde::Serialize)]
pub struct LinkStatus {
    /// The link's name.
    pub name: Name,
    /// Whether it is a bridge, dongle or broker, and not something like a clock.
    #[serde(skip)]
    pub remote: bool,
    /// Whether devices can be paired with it.
    pub pairs: bool,
    /// Whether it is connected.
    pub up: bool,
    /// Why it is down.
    pub reason: Option<String>,
    /// Whether it has given its device list.
    pub listed: bool,
    /// How many devices it has listed.
    pub devices: usize,
    /// How many of them are offline. While the link is down, all are.
    pub offline: usize,
    /// How many of them are no entity.
    pub unbound: usize,
}

pub(super) struct Inspect(Box<dyn FnOnce(&mut NodeActor) + Send>);

impl Message for Inspect {
    type Result = ();
}

impl Handler<Inspect> for NodeActor {
    type Result = ();

    fn handle(&mut self, Inspect(inspect): Inspect, _: &mut Self::Context) {
        inspect(self);
    }
}

impl Inspector {
    /// Gives the node's counters and the state of its links.
    pub async fn status(&self) -> Option<NodeStatus> {
        self.inspect(|node| NodeStatus {
            counts: node.counters,
            links: (0..node.links.len()).map(|link| node.link_status(link)).collect(),
            updates: node.waiting_updates(),
            commands: node.unfinished_commands + node.unrouted.len(),
        })
        .await
    }

    /// Shows `inspect` what the devices have become, and each link's name with whether it has listed them.
    pub async fn devices<T: Send + 'static>(
        &self,
        inspect: impl FnOnce(&Discovered<'_>, &[(Name, bool)]) -> T + Send + 'static,
    ) -> Option<T> {
        self.inspect(move |node| {
            let links: Vec<_> =
                node.links.iter().map(|link| (link.name.clone(), link.devices.is_some())).collect();
            let listings: Vec<_> = node.links.iter().map(Link::listing).collect();
            inspect(&discover(&node.bindings, &listings, &node.state_file.borrow(), |_| None), &links)
        })
        .await
    }

    /// Asks every Zigbee link, or only the named one, to let devices join. Gives each link with its coming answer.
    pub async fn permit_join(
        &self,
        only: Option<Name>,
        time: Duration,
    ) -> Option<Vec<(Name, oneshot::Receiver<Result<(), String>>)>> {
        self.inspect(move |node| {
            let links = node.links.iter().enumerate().filter(|(position, link)| {
                node.software_kind(*position).is_none() && only.as_ref().is_none_or(|name| *name == link.name)
            });
            let asked = links.map(|(_, link)| {
                let (reply, answer) = oneshot::channel();
                if link.state == LinkState::Up {
                    let _ = link.driver.requests.send(Request::PermitJoin(time, reply));
                } else {
                    let _ = reply.send(Err("it is not connected".into()));
                }
                (link.name.clone(), answer)
            });
            asked.collect()
        })
        .await
    }

    async fn inspect<T: Send + 'static>(
        &self,
        inspect: impl FnOnce(&mut NodeActor) -> T + Send + 'static,
    ) -> Option<T> {
        let (reply, answer) = oneshot::channel();
        self.0.do_send(Inspect(Box::new(move |node| drop(reply.send(inspect(node))))));
        answer.await.ok()
    }
}

impl NodeActor {
    fn link_status(&self, position: usize) -> LinkStatus {
        let (link, state) = (&self.links[position], self.state_file.borrow());
        let (devices, up) = (link.devices.as_deref().unwrap_or_default(), link.state == LinkState::Up);
        LinkStatus {
            name: link.name.clone(),
            remote: self.is_remote(position),
            pairs: self.software_kind(position).is_none(),
            up,
            reason: link.down_reason.clone(),
            listed: link.devices.is_some(),
            devices: devices.len(),
            offline: devices.iter().filter(|device| !up || state.offline.contains(&device.id)).count(),
            unbound: devices.len().saturating_sub(link.entities_by_device.len()),
        }
    }
}
