//! A virtual device. It sends only what it was bound and configured to send, so
//! a host that skips a step of the set-up hears nothing.

mod knobs;
mod server;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use tokio::time::Instant;

use super::air::{Heard, News};
use super::bench::Network;
use super::descriptors::{self, Node};
use super::models::Model;
use crate::zigbee::Ieee;
use crate::zigbee::radio::Packet;
use crate::zigbee::wire::{List, Many, Message, Wire};
use crate::zigbee::zcl::commands::{self, Attribute, ReportAttributes};
use crate::zigbee::zcl::{self, Frame, Typed, Value, attribute, cluster, kind};
use crate::zigbee::zdo::{self, SimpleDescriptor, Target};

/// How long a sleeping device listens after it has spoken.
const AWAKE_TIME: Duration = Duration::from_secs(3);
const MAX_LOG: usize = 256;

/// An endpoint, a cluster and an attribute.
type Place = (u8, u16, u16);

/// The ways in which a device is told to misbehave.
#[derive(Default)]
pub(super) struct Habits {
    pub(super) is_gone: bool,
    pub(super) is_asleep: bool,
    pub(super) frames_to_drop: usize,
    pub(super) acks_to_drop: usize,
    pub(super) refuses_enrolment: bool,
    pub(super) refuses_reporting: bool,
}

pub(super) struct Device {
    pub(super) model: &'static Model,
    pub(super) ieee: Ieee,
    pub(super) address: u16,
    pub(super) habits: Habits,
    pub(super) wants_to_join: bool,
    pub(super) groups: BTreeSet<u16>,
    /// What it has sent and the air has not yet taken, and on which network.
    pub(super) sent: Vec<(Network, Heard)>,
    /// The latest frames it was sent.
    pub(super) received: VecDeque<Packet>,
    /// With the highest frame counter it has seen.
    network: Option<Network>,
    pub(super) awake_until: Instant,
    sequence: u8,
    values: BTreeMap<Place, Typed>,
    bindings: BTreeMap<(u8, u16), Target>,
    reported: BTreeSet<Place>,
}

impl Device {
    pub(super) fn new(model: &'static Model, ieee: Ieee) -> Self {
        let mut values = BTreeMap::new();
        for endpoint in 1..=model.gangs {
            let basic = [
                (0x0000, Typed::integer(kind::U8, 8)),
                (attribute::MANUFACTURER, Typed::text(model.vendor)),
                (attribute::MODEL, Typed::text(&model.identifier())),
                (0x0007, Typed::integer(kind::ENUM8, if model.is_sleepy { 3 } else { 1 })),
            ];
            values.extend(basic.map(|(id, value)| ((endpoint, cluster::BASIC, id), value)));
            values.extend(
                model
                    .attributes()
                    .map(|it| ((endpoint, it.cluster, it.id), Typed::integer(it.kind, it.initial))),
            );
        }
        Self {
            model,
            ieee,
            address: 0xffff,
            habits: Habits::default(),
            wants_to_join: true,
            groups: BTreeSet::new(),
            sent: Vec::new(),
            received: VecDeque::new(),
            network: None,
            awake_until: Instant::now(),
            sequence: 0,
            values,
            bindings: BTreeMap::new(),
            reported: BTreeSet::new(),
        }
    }

    pub(super) fn is_joined(&self) -> bool {
        self.network.is_some()
    }

    pub(super) fn is_on(&self, network: &Network) -> bool {
        self.network.is_some_and(|own| own.is_same(network))
    }

    pub(super) fn is_searching(&self) -> bool {
        self.wants_to_join && !self.habits.is_gone
    }

    pub(super) fn join(&mut self, network: Network, address: u16) {
        self.forget_network();
        (self.network, self.address, self.wants_to_join) = (Some(network), address, false);
        self.tell(News::Joined { is_child: self.model.is_sleepy });
        self.announce();
        if self.model.is_mute {
            self.send_report((1, cluster::BASIC, attribute::MODEL));
        }
    }

    pub(super) fn announce(&mut self) {
        let capabilities = descriptors::capabilities(self.model.is_sleepy);
        let announce = zdo::Announce { address: self.address, ieee: self.ieee, capabilities };
        let packet = Packet::zdo(self.next_sequence(), &announce);
        self.speak(packet, None);
    }

    pub(super) fn leave(&mut self) {
        self.tell(News::Left { rejoins: false });
        self.forget_network();
    }

    fn forget_network(&mut self) {
        self.network = None;
        self.bindings.clear();
        self.reported.clear();
        self.groups.clear();
        for id in [attribute::ZONE_STATE, attribute::ZONE_PANEL] {
            self.store((1, cluster::ZONE, id), 0);
        }
    }

    pub(super) fn tell(&mut self, what: News) {
        if let Some(network) = self.network.filter(|_| !self.habits.is_gone) {
            self.sent.push((network, Heard { address: self.address, ieee: self.ieee, what }));
        }
    }

    pub(super) fn speak(&mut self, packet: Packet, group: Option<u16>) {
        self.awake_until = Instant::now() + AWAKE_TIME;
        self.tell(News::Packet { packet, group });
    }

    fn next_sequence(&mut self) -> u8 {
        self.sequence = self.sequence.wrapping_add(1);
        self.sequence
    }

    /// Whether it acknowledged the frame.
    pub(super) fn receive(&mut self, network: &Network, packet: &Packet, was_broadcast: bool) -> bool {
        let is_deaf = self.habits.is_gone
            || self.model.is_mute
            || (self.habits.is_asleep && Instant::now() > self.awake_until);
        let is_replay = self.network.is_some_and(|own| network.frame_counter <= own.frame_counter);
        if is_deaf
            || is_replay
            || !self.is_on(network)
            || (!was_broadcast && spend(&mut self.habits.frames_to_drop))
        {
            return false;
        }
        self.network = self.network.map(|own| Network { frame_counter: network.frame_counter, ..own });
        if self.received.len() == MAX_LOG {
            self.received.pop_front();
        }
        self.received.push_back(packet.clone());
        match packet.endpoint {
            0 => drop(self.serve_zdo(packet, was_broadcast)),
            0xff => self.serve(1, packet, was_broadcast),
            endpoint if endpoint <= self.model.gangs => self.serve(endpoint, packet, was_broadcast),
            _ => {}
        }
        was_broadcast || !spend(&mut self.habits.acks_to_drop)
    }

    fn serve_zdo(&mut self, request: &Packet, was_broadcast: bool) -> Option<()> {
        let body = request.payload.get(1..)?;
        let done = descriptors::reply(request, &[0]);
        match request.cluster {
            zdo::Bind::ID => {
                let zdo::Bind { endpoint, cluster, target, .. } = Wire::decode(body).ok()?;
                self.bindings.insert((endpoint, cluster), target);
                self.speak(done, None);
            }
            zdo::Unbind::ID => {
                let zdo::Unbind { endpoint, cluster, .. } = Wire::decode(body).ok()?;
                self.bindings.remove(&(endpoint, cluster));
                self.speak(done, None);
            }
            zdo::Leave::ID => {
                self.speak(done, None);
                self.leave();
            }
            _ => {
                let endpoints: Vec<_> =
                    (1..=self.model.gangs).map(|endpoint| self.descriptor(endpoint)).collect();
                let node = Node {
                    address: self.address,
                    ieee: self.ieee,
                    is_sleepy: self.model.is_sleepy,
                    endpoints: &endpoints,
                };
                self.speak(node.answer(request, was_broadcast)?, None);
            }
        }
        Some(())
    }

    fn descriptor(&self, endpoint: u8) -> SimpleDescriptor {
        let inputs: BTreeSet<u16> = self.values.keys().map(|place| place.1).collect();
        let outputs: BTreeSet<u16> = self.model.buttons.iter().map(|button| button.1).collect();
        SimpleDescriptor {
            endpoint,
            profile: zcl::HOME_AUTOMATION,
            device_type: self.model.device_type,
            version: 1,
            outputs: List(outputs.difference(&inputs).copied().collect()),
            inputs: List(inputs.into_iter().collect()),
        }
    }

    fn number(&self, place: Place) -> Option<i128> {
        match self.values.get(&place)?.value {
            Value::Integer(number) => Some(number),
            _ => None,
        }
    }

    fn store(&mut self, place: Place, number: i128) {
        if let Some(typed) = self.values.get_mut(&place) {
            typed.value = Value::Integer(number);
        }
    }

    /// Stores a value, and reports it if it is new and someone has asked for that.
    fn change(&mut self, place @ (endpoint, cluster, id): Place, number: i128) {
        if self.number(place).is_none_or(|before| before == number) {
            return;
        }
        self.store(place, number);
        if (cluster, id) == (cluster::ZONE, attribute::ZONE_STATUS) {
            let panel = self.number((endpoint, cluster, attribute::ZONE_PANEL));
            let is_enrolled = self.number((endpoint, cluster, attribute::ZONE_STATE)) == Some(1);
            if is_enrolled && panel == self.network.map(|network| network.coordinator.0.into()) {
                let change = commands::ZoneChanged {
                    status: number as u16,
                    extended: Some(0),
                    zone: Some(1),
                    delay: Some(0),
                };
                self.send(
                    endpoint,
                    cluster,
                    Frame { from_server: true, ..Frame::specific(commands::ZONE_CHANGED, &change) },
                    None,
                );
            }
        } else if self.model.is_mute || (self.reported.contains(&place) && self.is_bound(endpoint, cluster)) {
            self.send_report(place);
        }
    }

    fn is_bound(&self, endpoint: u8, cluster: u16) -> bool {
        let coordinator = self.network.map(|network| network.coordinator);
        matches!(self.bindings.get(&(endpoint, cluster)), Some(Target::Endpoint(ieee, _)) if Some(*ieee) == coordinator)
    }

    fn send_report(&mut self, place @ (endpoint, cluster, id): Place) {
        let Some(value) = self.values.get(&place).cloned() else {
            return;
        };
        let report = Frame::global(&ReportAttributes { records: Many(vec![Attribute { id, value }]) });
        self.send(endpoint, cluster, Frame { from_server: true, ..report }, None);
    }

    fn send(&mut self, endpoint: u8, cluster: u16, mut frame: Frame, group: Option<u16>) {
        frame.sequence = self.next_sequence();
        self.speak(Packet::zcl(endpoint, cluster, &frame), group);
    }
}

fn spend(count: &mut usize) -> bool {
    std::mem::replace(count, count.saturating_sub(1)) > 0
}
