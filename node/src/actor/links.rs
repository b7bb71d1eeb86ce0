//! The node's drivers, and what their events do.

use std::sync::Arc;
use std::time::Instant;

use actix::{Addr, AsyncContext, Context, Handler, Message};
use hw::{Device, Event, Freshness, Port, Report};
use protocol::{Basis, HotMap, Name};
use smallvec::SmallVec;
use text::printable;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tracing::{Span, debug_span, info, warn};
use transport::channel::{Sender, UpdateEnvelope};

use super::{LinkSetup, NodeActor, NodeConfig};
use crate::entity::{Number, Order, Route};
use crate::software::SoftwareKind;
use crate::{Attributes, Listing};

/// A driver that is this far ahead of the node waits.
const EVENT_QUEUE: usize = 256;

pub(super) struct Link {
    pub name: Name,
    /// Tells this driver's events from those of the one that it replaced.
    pub serial: u64,
    pub attributes: Attributes,
    pub route: Arc<Route>,
    /// `None` until the driver has said.
    pub is_up: Option<bool>,
    pub devices: Option<Vec<Device>>,
    /// By device, the numbers of its entities.
    pub entities: HotMap<Name, SmallVec<[Number; 2]>>,
    /// Why it is down, as the user was told.
    pub told: Option<String>,
    settings_hash: u64,
    task: JoinHandle<()>,
}

impl Drop for Link {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl Link {
    pub(super) fn listing(&self) -> Listing<'_> {
        Listing {
            link: &self.name,
            attributes: &self.attributes,
            devices: self.devices.as_deref().unwrap_or_default(),
        }
    }

    fn start(setup: LinkSetup, serial: u64, node: Addr<NodeActor>, updates: Sender<UpdateEnvelope>) -> Self {
        let LinkSetup { name, attributes, command_lifetime, settings_hash, driver } = setup;
        let (events, mut inbox) = mpsc::channel(EVENT_QUEUE);
        let (requests, driver_requests) = mpsc::unbounded_channel();
        let task = actix::spawn(driver.run(Port { events, requests: driver_requests }));
        actix::spawn(async move {
            let mut batch = Vec::new();
            while inbox.recv_many(&mut batch, EVENT_QUEUE).await > 0 {
                updates.lull().await;
                let Ok(emptied) = node.send(Events(serial, batch)).await else { return };
                batch = emptied;
            }
            // For a link that was stopped on purpose, nobody hears this.
            let down = Event::Down { reason: "its driver has stopped".into(), bars_list: true };
            node.do_send(Events(serial, vec![down]));
        });
        let route = Arc::new(Route { requests, lifetime: command_lifetime });
        Self {
            name,
            serial,
            attributes,
            route,
            is_up: None,
            devices: None,
            entities: HotMap::default(),
            told: None,
            settings_hash,
            task,
        }
    }
}

/// From the driver of the link with this serial number. The list comes back, to be used again.
struct Events(u64, Vec<Event>);

impl Message for Events {
    type Result = Vec<Event>;
}

impl Handler<Events> for NodeActor {
    type Result = Vec<Event>;

    fn handle(&mut self, Events(serial, mut events): Events, context: &mut Context<Self>) -> Vec<Event> {
        if let Some(link) = self.links.iter().position(|link| link.serial == serial) {
            self.read_ahead_for_events(link, &events);
            let now = Instant::now();
            events.drain(..).for_each(|event| self.take(link, event, now));
        }
        events.clear();
        self.mind_silence(context);
        self.pass_on();
        events
    }
}

impl NodeActor {
    pub(super) fn follow(&mut self, plan: NodeConfig, context: &Context<Self>) {
        let mut old = std::mem::take(&mut self.links);
        for setup in plan.links {
            let link =
                match old.iter().position(|link| link.name == setup.name).map(|place| old.swap_remove(place))
                {
                    Some(mut same)
                        if (same.settings_hash, same.route.lifetime)
                            == (setup.settings_hash, setup.command_lifetime) =>
                    {
                        same.attributes = setup.attributes;
                        same
                    }
                    replaced => {
                        self.links_started += 1;
                        let mut link =
                            Link::start(setup, self.links_started, context.address(), self.updates.clone());
                        link.devices = replaced.and_then(|mut replaced| replaced.devices.take());
                        link
                    }
                };
            self.links.push(link);
        }
        self.bindings = plan.bindings;
        self.is_counted = false;
        self.rediscover(true);
    }

    fn take(&mut self, link: usize, event: Event, now: Instant) {
        match event {
            Event::Up => self.set_link(link, None),
            Event::Down { reason, .. } => self.set_link(link, Some(reason)),
            Event::Devices(devices) if self.links[link].devices.as_ref() == Some(&devices) => {}
            Event::Devices(devices) => {
                self.links[link].devices = Some(devices);
                self.rediscover(false);
            }
            // A variable's report is what carries out its command.
            Event::Report(_)
                if self.is_draining && !matches!(self.sort(link), Some(SoftwareKind::Variables(_))) => {}
            Event::Report(report) => self.report(link, report, now),
            Event::Availability { device, online: true } if self.memory.borrow().silent.contains(&device) => {
            }
            Event::Availability { device, online } => self.set_online(link, &device, online),
            Event::Written { ticket, outcome } => self.written(ticket, outcome),
            Event::Malformed { reason } => self.malformed(&self.links[link].name.clone(), &reason),
            Event::Dropped { source, count } => self.dropped(&source, count),
        }
    }

    fn report(&mut self, link: usize, report: Report, now: Instant) {
        self.counts.reports += 1;
        crate::pacing::note_report();
        let basis = match report.freshness {
            Freshness::Live => Basis::Live,
            Freshness::Learnt => Basis::Learnt,
            Freshness::Stale => Basis::Stale,
        };
        if basis == Basis::Live {
            self.heard_from(&report.device);
            self.set_online(link, &report.device, true);
        } else {
            self.learnt_reports += 1;
        }
        let Some(numbers) = self.links[link].entities.get(&report.device) else { return };
        let span = debug_span!(parent: None, "report", device = %report.device, basis = ?basis);
        let turn = self.sequencer.open(basis, numbers.len(), now, span.clone());
        for (number, (report, span)) in numbers.iter().zip(std::iter::repeat_n((report, span), numbers.len()))
        {
            self.entities[*number].actor.send(Order::Hear(turn, report, span));
        }
    }

    /// `down` is the reason, if it is.
    fn set_link(&mut self, link: usize, down: Option<String>) {
        let is_remote = matches!(self.sort(link), None | Some(SoftwareKind::Mqtt));
        let Link { name, is_up, told, entities, .. } = &mut self.links[link];
        match (&down, &told) {
            (Some(reason), told) if told.as_ref() != Some(reason) => {
                warn!("{name}: {}; waiting for it", printable(reason))
            }
            (None, Some(_)) => info!("{name}: connected again"),
            (None, None) if is_up.is_none() && is_remote => info!("{name}: connected"),
            _ => {}
        }
        let is_news = is_up.replace(down.is_none()) != Some(down.is_none());
        *told = down;
        if is_news {
            let mut numbers: Vec<Number> = entities.values().flatten().copied().collect();
            numbers.sort_unstable();
            self.tell_reach(&numbers);
            self.restart_silence(link);
        }
    }

    pub(super) fn set_online(&mut self, link: usize, device: &Name, online: bool) {
        if self.memory.borrow().offline.contains(device) != online {
            return;
        }
        self.memory.send_if_modified(|memory| {
            if online { memory.offline.remove(device) } else { memory.offline.insert(device.clone()) }
        });
        let numbers = self.links[link].entities.get(device).cloned().unwrap_or_default();
        self.tell_reach(&numbers);
    }

    /// All in one round: no rule must see half a bridge's devices gone.
    pub(super) fn tell_reach(&mut self, numbers: &[Number]) {
        let turn = self.sequencer.open(Basis::Live, numbers.len(), Instant::now(), Span::none());
        let memory = self.memory.borrow();
        for hosted in numbers.iter().map(|number| &self.entities[*number]) {
            let online = !memory.offline.contains(&hosted.fitting.device);
            hosted.actor.send(Order::Reach { turn, link_is_up: self.links[hosted.link].is_up, online });
        }
    }

    fn dropped(&mut self, source: &str, count: u64) {
        self.counts.dropped += count;
        if self.throttle.allows("", "dropped") {
            warn!(
                "{}: messages come faster than the rules can follow, so its oldest are dropped ({} so far)",
                printable(source),
                self.counts.dropped
            );
        }
    }

    pub(super) fn malformed(&mut self, source: &str, reason: &str) {
        self.counts.malformed += 1;
        if self.throttle.allows("", &format!("malformed {source}")) {
            warn!(
                "{source}: dropped a malformed message or value ({} so far): {}",
                self.counts.malformed,
                printable(reason)
            );
        }
    }
}
