//! Looks at a running node from outside its actor.

use std::sync::Arc;
use std::time::Duration;

use actix::{Addr, Handler, Message};
use hw::{Definition, DeviceOperation, LoggedError, Request};
use protocol::Name;
use tokio::sync::oneshot;

use super::devices::SetChoices;
use super::links::Link;
use super::{NodeActor, NodeCounters};
use crate::HashMap;
use crate::binding::BindingDescription;
use crate::binding::settings::DeviceChoices;
use crate::discovery::DiscoveredDevice;
use crate::discovery::{Discovered, discover};
use crate::entity::LinkState;
use crate::vitals::{Notices, Vitals};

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
    /// How many of them have not been heard since the node started.
    pub unheard: usize,
    /// The names of those that have said nothing since a command that they should have answered.
    pub unanswered: Vec<Name>,
    /// How much longer devices may join.
    pub open_for: Duration,
    /// The last few errors that a bridge has logged, oldest first.
    #[serde(skip)]
    pub errors: Vec<LoggedError>,
}

/// All that a node knows of one device.
pub struct SurveyedDevice<'a> {
    /// What it has become.
    pub found: &'a DiscoveredDevice<'a>,
    /// The link that lists it.
    pub link: &'a LinkStatus,
    /// What its reports have shown.
    pub vitals: &'a Vitals,
    /// Whether neither it nor its link is known to be down.
    pub is_online: bool,
}

/// The entities that are bound in one way to devices of one model.
pub struct BoundModel {
    /// The model.
    pub definition: Option<Arc<Definition>>,
    /// How their members are tied to it.
    pub binding: BindingDescription,
    /// The entities' own names.
    pub entities: Vec<Name>,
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

    /// Gives what `describe` makes of each device behind a bridge, dongle or broker.
    pub async fn survey<T: Send + 'static>(
        &self,
        describe: impl Fn(SurveyedDevice<'_>) -> T + Send + 'static,
    ) -> Option<Vec<T>> {
        self.inspect(move |node| {
            let listings: Vec<_> = node.links.iter().map(Link::listing).collect();
            let links: Vec<_> = (0..node.links.len()).map(|link| node.link_status(link)).collect();
            let (state, unknown) = (node.state_file.borrow(), Vitals::default());
            let discovered = discover(&node.bindings, &listings, &state, |_| None);
            let remote = discovered.devices.iter().filter(|found| links[found.link].remote);
            let rows = remote.map(|found| {
                let (link, id) = (&links[found.link], &found.device.id);
                let vitals = node.device_watch.vitals.get(id).unwrap_or(&unknown);
                describe(SurveyedDevice {
                    found,
                    link,
                    vitals,
                    is_online: link.up && !state.offline.contains(id),
                })
            });
            rows.collect()
        })
        .await
    }

    /// Says which of these devices its links list. It gives `None` if one that has not listed its own may have the others.
    pub async fn listed_among(&self, mut devices: Vec<Name>) -> Option<Vec<Name>> {
        self.inspect(move |node| {
            let listed = || node.links.iter().flat_map(|link| link.devices.iter().flatten());
            let asked = devices.len();
            devices.retain(|id| listed().any(|device| device.id == *id));
            (devices.len() == asked || node.all_links_have_listed()).then_some(devices)
        })
        .await?
    }

    /// Describes how every entity is bound.
    pub async fn models(&self) -> Option<Vec<BoundModel>> {
        self.inspect(|node| {
            let devices = node.links.iter().flat_map(|link| link.devices.iter().flatten());
            let definitions: HashMap<_, _> = devices.map(|device| (&device.id, &device.definition)).collect();
            let mut models: HashMap<_, BoundModel> = HashMap::default();
            for entity in node.entities.values() {
                let model =
                    models.entry(Arc::as_ptr(&entity.attached.layout)).or_insert_with(|| BoundModel {
                        definition: definitions
                            .get(&entity.attached.id)
                            .and_then(|found| found.as_ref().ok())
                            .cloned(),
                        binding: entity.attached.layout.describe(),
                        entities: Vec::new(),
                    });
                model.entities.push(entity.name().clone());
            }
            models.into_values().collect()
        })
        .await
    }

    /// Asks a device's dongle or bridge to do something to it. Gives the coming answer, if this node has the device.
    pub async fn manage(
        &self,
        device: Name,
        operation: DeviceOperation,
    ) -> Option<oneshot::Receiver<Result<(), String>>> {
        self.inspect(move |node| node.manage(device, operation)).await?
    }

    /// Replaces the choices that were made in commissioning, and binds the devices anew if they differ.
    pub async fn set_choices(&self, choices: DeviceChoices) {
        let _ = self.0.send(SetChoices(choices)).await;
    }

    /// Waits for notices, and takes all that there are.
    pub async fn next_notices(&self) -> Option<Notices> {
        self.inspect(|node| node.device_watch.has_notices.clone()).await?.notified().await;
        self.inspect(|node| std::mem::take(&mut node.device_watch.notices)).await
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
        let network =
            link.management.as_ref().map(|management| management.status.borrow().clone()).unwrap_or_default();
        let vitals = |device: &hw::Device| self.device_watch.vitals.get(&device.id);
        let unanswered = devices.iter().filter(|device| vitals(device).is_some_and(Vitals::has_not_answered));
        LinkStatus {
            unheard: devices
                .iter()
                .filter(|device| {
                    !device.is_group() && vitals(device).is_none_or(|known| known.last_heard.is_none())
                })
                .count(),
            unanswered: unanswered.map(|device| self.device_name(device)).collect(),
            open_for: (network.open_until.filter(|_| up))
                .map_or(Duration::ZERO, |until| until.saturating_duration_since(tokio::time::Instant::now())),
            errors: network.errors,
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
