//! The node's links: their drivers, and what each event of a driver does.

use std::sync::Arc;
use std::time::Instant;

use actix::{Addr, AsyncContext, Context, Handler, Message};
use hw::{Device, DeviceSetSender, Event, Management, Port, Report, Request};
use protocol::{Freshness, Name};
use smallvec::SmallVec;
use text::printable;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tracing::{Span, debug_span, info, warn};
use transport::channel::UpdateSender;

use super::NodeActor;
use crate::HashMap;
use crate::binding::Attributes;
use crate::config::{LinkSetup, NodeConfig};
use crate::discovery::Listing;
use crate::entity::{DriverHandle, EntityKey, EntityMessage, LinkState};
use crate::software::SoftwareKind;

/// A driver that is this many events ahead of the node waits.
const EVENT_QUEUE: usize = 256;

/// A bridge, a dongle or a software device, with its running driver.
pub(super) struct Link {
    pub name: Name,
    /// Tells this driver's events from those of a driver that it replaced.
    driver_id: u64,
    pub attributes: Attributes,
    pub driver: Arc<DriverHandle>,
    pub management: Option<Management>,
    /// Whether it is a bridge, dongle or broker.
    pub is_remote: bool,
    pub state: LinkState,
    /// Why it is down, as the log has said.
    pub down_reason: Option<String>,
    /// It is `None` until the driver has listed them.
    pub devices: Option<Vec<Device>>,
    pub entities_by_device: HashMap<Name, SmallVec<[EntityKey; 2]>>,
    pub device_sets: Option<DeviceSetSender>,
    settings_hash: u64,
    driver_task: JoinHandle<()>,
}

impl Drop for Link {
    fn drop(&mut self) {
        self.driver_task.abort();
    }
}

impl Link {
    /// Says whether a write that is done was acknowledged by the device itself.
    pub(super) fn confirms_writes(&self) -> bool {
        self.management.as_ref().is_some_and(|management| management.confirms_writes)
    }

    /// Says whether only the device's report can confirm a write. A group's report is the bridge's guess.
    pub(super) fn confirms_by_report(&self, device: &str) -> bool {
        self.is_remote && !self.confirms_writes() && !hw::is_group_id(device)
    }

    pub(super) fn listing(&self) -> Listing<'_> {
        Listing {
            link: &self.name,
            attributes: &self.attributes,
            devices: self.devices.as_deref().unwrap_or_default(),
        }
    }

    fn start(setup: LinkSetup, driver_id: u64, node: Addr<NodeActor>, updates: UpdateSender) -> Self {
        let LinkSetup { name, attributes, command_expiry, settings_hash, driver } = setup;
        let (event_sender, events) = mpsc::channel(EVENT_QUEUE);
        let (requests, request_receiver) = mpsc::unbounded_channel();
        let device_sets = driver.device_sets();
        let management = driver.management();
        let driver_task = actix::spawn(driver.run(Port { events: event_sender, requests: request_receiver }));
        actix::spawn(forward_events(driver_id, events, node, updates));
        Self {
            driver: Arc::new(DriverHandle { requests, command_expiry, first_up: Default::default() }),
            state: LinkState::Starting,
            down_reason: None,
            devices: None,
            entities_by_device: HashMap::default(),
            management,
            is_remote: false,
            name,
            driver_id,
            attributes,
            settings_hash,
            device_sets,
            driver_task,
        }
    }

    fn has_settings_of(&self, setup: &LinkSetup) -> bool {
        self.settings_hash == setup.settings_hash && self.driver.command_expiry == setup.command_expiry
    }
}

/// Hands a driver's events to the node actor in batches, but only while the coordinator keeps up.
async fn forward_events(
    driver_id: u64,
    mut receiver: mpsc::Receiver<Event>,
    node: Addr<NodeActor>,
    updates: UpdateSender,
) {
    let mut events = Vec::new();
    while receiver.recv_many(&mut events, EVENT_QUEUE).await > 0 {
        drop(updates.reserve().await);
        if node.send(DriverEvents { driver_id, events: std::mem::take(&mut events) }).await.is_err() {
            return;
        }
    }
    // If the node stopped the driver itself, it no longer knows this id and ignores the event.
    let down = Event::Down { reason: "its driver has stopped".into(), bars_list: true };
    node.do_send(DriverEvents { driver_id, events: vec![down] });
}

struct DriverEvents {
    driver_id: u64,
    events: Vec<Event>,
}

impl Message for DriverEvents {
    type Result = ();
}

impl Handler<DriverEvents> for NodeActor {
    type Result = ();

    fn handle(&mut self, DriverEvents { driver_id, events }: DriverEvents, context: &mut Context<Self>) {
        if let Some(link) = self.links.iter().position(|link| link.driver_id == driver_id) {
            let received_at = Instant::now();
            events.into_iter().for_each(|event| self.handle_event(link, event, received_at, context));
        }
        self.check_silence_if_due(context);
        self.send_updates(context);
    }
}

impl NodeActor {
    /// Starts and stops drivers so that the links are those of `config`.
    pub(super) fn configure(&mut self, config: NodeConfig, context: &mut Context<Self>) {
        let mut old_links = std::mem::take(&mut self.links);
        for setup in config.links {
            let position = old_links.iter().position(|link| link.name == setup.name);
            let link = match position.map(|position| old_links.swap_remove(position)) {
                Some(mut same) if same.has_settings_of(&setup) => {
                    same.attributes = setup.attributes;
                    same
                }
                replaced => {
                    self.drivers_started += 1;
                    let mut link =
                        Link::start(setup, self.drivers_started, context.address(), self.updates.clone());
                    link.devices = replaced.and_then(|mut replaced| replaced.devices.take());
                    link
                }
            };
            self.links.push(link);
        }
        self.bindings = config.bindings;
        (0..self.links.len()).for_each(|link| self.links[link].is_remote = self.is_remote(link));
        self.rediscover_after_reload(context);
    }

    fn handle_event(&mut self, link: usize, event: Event, received_at: Instant, context: &mut Context<Self>) {
        match event {
            Event::Up => {
                self.set_link_state(link, None);
                self.expire_unrouted(context);
            }
            Event::Down { reason, .. } => self.set_link_state(link, Some(reason)),
            Event::Devices(devices) if self.links[link].devices.as_ref() == Some(&devices) => {}
            Event::Devices(devices) => {
                self.replace_devices(link, devices);
                self.rediscover_after_listing(context);
            }
            // A variable's report finishes the work of a command, so it is accepted even while the node drains.
            Event::Report(_)
                if self.is_draining
                    && !matches!(self.software_kind(link), Some(SoftwareKind::Variables(_))) => {}
            Event::Report(report) => self.deliver_report(link, report, received_at),
            // A device that has passed its silence limit comes back only by reporting.
            Event::Availability { device, online: true }
                if self.state_file.borrow().silent.contains(&device) => {}
            Event::Availability { device, online } => self.set_online(link, &device, online),
            Event::Written { ticket, outcome } => self.end_write(ticket, outcome),
            Event::Malformed { reason } => self.count_malformed(&self.links[link].name.clone(), &reason),
            Event::Dropped { source, count } => self.count_dropped(&source, count),
        }
    }

    /// Hands a report to each entity actor of its device. Their answers become one update.
    pub(super) fn deliver_report(&mut self, link: usize, report: Report, received_at: Instant) {
        self.counters.reports += 1;
        self.note_vitals(link, &report, received_at);
        let freshness = match report.freshness {
            hw::Freshness::Live => Freshness::Live,
            hw::Freshness::Learnt => Freshness::Learnt,
            hw::Freshness::Stale => Freshness::Stale,
        };
        if freshness == Freshness::Live {
            self.end_silence(&report.device);
            self.set_online(link, &report.device, true);
        } else {
            self.non_live_reports += 1;
        }
        let Some(keys) = self.links[link].entities_by_device.get(&report.device) else {
            let _ = self.links[link]
                .driver
                .requests
                .send(Request::Watch { device: report.device, keys: Vec::new() });
            return;
        };
        let span = debug_span!(parent: None, "report", device = %report.device, basis = span_word(freshness));
        let sequence = self.sequencer.reserve(freshness, keys.len(), received_at, span.clone());
        for (key, (report, span)) in keys.iter().zip(std::iter::repeat_n((report, span), keys.len())) {
            self.entities[*key].actor.do_send(EntityMessage::Report { sequence, report, span });
        }
    }

    fn set_link_state(&mut self, position: usize, down_reason: Option<String>) {
        let is_remote = self.is_remote(position);
        let link = &mut self.links[position];
        match (&down_reason, &link.down_reason) {
            (Some(reason), logged) if logged.as_ref() != Some(reason) => {
                warn!("{}: {}; waiting for it", link.name, printable(reason))
            }
            (None, Some(_)) => info!("{}: connected again", link.name),
            (None, None) if link.state == LinkState::Starting && is_remote => {
                info!("{}: connected", link.name)
            }
            _ => {}
        }
        let state = if down_reason.is_some() { LinkState::Down } else { LinkState::Up };
        link.down_reason = down_reason;
        if state == LinkState::Up {
            link.driver.first_up.get_or_init(tokio::time::Instant::now);
        }
        if std::mem::replace(&mut link.state, state) != state {
            let mut keys: Vec<EntityKey> = link.entities_by_device.values().flatten().copied().collect();
            keys.sort_unstable();
            self.send_availability(&keys);
            self.restart_silence(position);
        }
    }

    pub(super) fn set_online(&mut self, link: usize, device: &Name, is_online: bool) {
        let was_online = !self.state_file.borrow().offline.contains(device);
        if was_online == is_online {
            return;
        }
        self.state_file.send_if_modified(|state| {
            if is_online { state.offline.remove(device) } else { state.offline.insert(device.clone()) }
        });
        let keys = self.links[link].entities_by_device.get(device).cloned().unwrap_or_default();
        self.send_availability(&keys);
    }

    /// The answers become one update, so that no rule sees half of a bridge's devices gone.
    pub(super) fn send_availability(&mut self, keys: &[EntityKey]) {
        let sequence = self.sequencer.reserve(Freshness::Live, keys.len(), Instant::now(), Span::none());
        let state = self.state_file.borrow();
        for entity in keys.iter().map(|key| &self.entities[*key]) {
            let (link, is_online) =
                (self.links[entity.link].state, !state.offline.contains(&entity.attached.id));
            entity.actor.do_send(EntityMessage::Availability { sequence, link, is_online });
        }
    }

    fn count_dropped(&mut self, source: &str, count: u64) {
        self.counters.dropped += count;
        if self.throttle.allows_kind("dropped") {
            warn!(
                "{}: messages come faster than the rules can follow, so its oldest are dropped ({} so far)",
                printable(source),
                self.counters.dropped
            );
        }
    }

    pub(super) fn count_malformed(&mut self, source: &str, reason: &str) {
        self.counters.malformed += 1;
        if self.throttle.allows("malformed", source) {
            warn!(
                "{source}: dropped a malformed message or value ({} so far): {}",
                self.counters.malformed,
                printable(reason)
            );
        }
    }
}

/// Users' trace queries match these words, so they do not follow the names in the code.
fn span_word(freshness: Freshness) -> &'static str {
    match freshness {
        Freshness::Live | Freshness::Late => "Seen",
        Freshness::Learnt => "Learnt",
        Freshness::Stale => "Stale",
    }
}
