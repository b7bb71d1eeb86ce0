//! A virtual device's attributes, bindings and membership, and what it sends when they change.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use tokio::time::Instant;

use crate::emulator::descriptors;
use crate::emulator::models::Model;
use crate::emulator::network::Network;
use crate::emulator::transmission::{Transmission, TransmissionKind};
use crate::zigbee::Ieee;
use crate::zigbee::aps::ApsPacket;
use crate::zigbee::wire::{Repeated, TrailingBytes};
use crate::zigbee::zcl::commands::{self, AttributeRecord, ReportAttributes};
use crate::zigbee::zcl::{TypedValue, ZclFrame, ZclValue, attribute, cluster, data_type};
use crate::zigbee::zdo::{self, BindingDestination};

/// How long a sleeping device listens after it has sent something.
const AWAKE_TIME: Duration = Duration::from_secs(3);

/// An endpoint, a cluster and an attribute.
pub(crate) type AttributePath = (u8, u16, u16);

/// The ways in which a device is told to misbehave.
#[derive(Default)]
pub(crate) struct InjectedFaults {
    pub(crate) is_out_of_range: bool,
    pub(crate) is_asleep: bool,
    pub(crate) frames_to_drop: usize,
    pub(crate) broadcasts_to_drop: usize,
    pub(crate) acks_to_drop: usize,
    pub(crate) refuses_enrolment: bool,
    pub(crate) refuses_reporting: bool,
    /// It is enrolled as a zone, but its state says that it is not.
    pub(crate) hides_enrolment: bool,
    /// It acknowledges reads of these clusters, and never answers them.
    pub(crate) unanswered_clusters: BTreeSet<u16>,
    /// The coordinator's endpoint that it sends to, if that is not the first.
    pub(crate) destination_endpoint: Option<u8>,
    /// It has taken another parent, and the coordinator was not told.
    pub(crate) has_other_parent: bool,
    pub(crate) route: Route,
}

/// Whether the coordinator knows a way to a device.
#[derive(Clone, Copy, Default)]
pub(crate) enum Route {
    #[default]
    Known,
    /// A search will take this long.
    Lost(Duration),
    FoundAt(Instant),
}

pub(crate) struct DeviceState {
    pub(crate) model: &'static Model,
    pub(crate) ieee: Ieee,
    pub(crate) address: u16,
    pub(crate) faults: InjectedFaults,
    pub(crate) wants_to_join: bool,
    pub(crate) groups: BTreeSet<u16>,
    /// When the last frame that changed something reached it.
    pub(crate) obeyed_at: Option<Instant>,
    /// What it has sent and the medium has not yet taken, each with the network that it was sent on.
    pub(crate) sent: Vec<(Network, Transmission)>,
    /// The latest frames it was sent.
    pub(crate) received: VecDeque<ApsPacket>,
    /// The network that it has joined, with the highest frame counter that it has seen.
    pub(super) network: Option<Network>,
    pub(crate) awake_until: Instant,
    /// After a check-in it listens for the response alone, which may ask it to stay awake.
    pub(super) awaits_check_in_response: bool,
    sequence: u8,
    pub(super) values: BTreeMap<AttributePath, TypedValue>,
    pub(super) bindings: BTreeMap<(u8, u16), BindingDestination>,
    pub(super) reported: BTreeSet<AttributePath>,
}

impl DeviceState {
    pub(crate) fn new(model: &'static Model, ieee: Ieee) -> Self {
        let mut values = BTreeMap::new();
        for endpoint in 1..=model.endpoint_count {
            let basic = [
                (0x0000, TypedValue::integer(data_type::U8, 8)),
                (attribute::MANUFACTURER, TypedValue::text(model.vendor)),
                (attribute::MODEL, TypedValue::text(&model.identifier())),
                (0x0007, TypedValue::integer(data_type::ENUM8, if model.is_sleepy { 3 } else { 1 })),
            ];
            values.extend(basic.map(|(id, value)| ((endpoint, cluster::BASIC, id), value)));
            values.extend(
                model
                    .attributes()
                    .map(|it| ((endpoint, it.cluster, it.id), TypedValue::integer(it.data_type, it.initial))),
            );
        }
        Self {
            model,
            ieee,
            address: 0xffff,
            faults: InjectedFaults::default(),
            wants_to_join: true,
            groups: BTreeSet::new(),
            obeyed_at: None,
            sent: Vec::new(),
            received: VecDeque::new(),
            network: None,
            awake_until: Instant::now(),
            awaits_check_in_response: false,
            sequence: 0,
            values,
            bindings: BTreeMap::new(),
            reported: BTreeSet::new(),
        }
    }

    pub(crate) fn is_joined(&self) -> bool {
        self.network.is_some()
    }

    pub(crate) fn is_on(&self, network: &Network) -> bool {
        self.network.is_some_and(|own| own.is_same(network))
    }

    pub(crate) fn can_join(&self) -> bool {
        self.wants_to_join && !self.faults.is_out_of_range
    }

    pub(crate) fn join(&mut self, network: Network, address: u16) {
        self.forget_network();
        (self.network, self.address, self.wants_to_join) = (Some(network), address, false);
        self.transmit(TransmissionKind::Joined { is_child: self.model.is_sleepy });
        self.announce();
        if self.model.is_report_only {
            self.send_report((1, cluster::BASIC, attribute::MODEL));
        }
    }

    pub(crate) fn announce(&mut self) {
        let capabilities = descriptors::capabilities(self.model.is_sleepy);
        let announce = zdo::DeviceAnnounce { address: self.address, ieee: self.ieee, capabilities };
        let packet = ApsPacket::zdo(self.next_sequence(), &announce);
        self.send_packet(packet, None);
    }

    /// Gives it an attribute, or another value for one.
    pub(crate) fn define(&mut self, path: AttributePath, value: TypedValue) {
        self.values.insert(path, value);
    }

    /// Checks in, if its Poll Control cluster is bound.
    pub(crate) fn check_in(&mut self) {
        if self.is_bound(1, cluster::POLL_CONTROL) {
            let awake_until = self.awake_until;
            let frame =
                ZclFrame { from_server: true, ..ZclFrame::cluster_specific(0, &TrailingBytes(Vec::new())) };
            self.send(1, cluster::POLL_CONTROL, frame, None);
            (self.awake_until, self.awaits_check_in_response) = (awake_until, true);
        }
    }

    pub(crate) fn has_route(&self) -> bool {
        match self.faults.route {
            Route::Known => true,
            Route::Lost(_) => false,
            Route::FoundAt(time) => time <= Instant::now(),
        }
    }

    pub(crate) fn search_route(&mut self) {
        if let Route::Lost(time) = self.faults.route {
            self.faults.route = Route::FoundAt(Instant::now() + time);
        }
    }

    pub(crate) fn leave(&mut self) {
        self.transmit(TransmissionKind::Left { rejoins: false });
        self.forget_network();
    }

    fn forget_network(&mut self) {
        self.network = None;
        self.bindings.clear();
        self.reported.clear();
        self.groups.clear();
        for id in [attribute::ZONE_STATE, attribute::IAS_CIE_ADDRESS] {
            self.store((1, cluster::IAS_ZONE, id), 0);
        }
    }

    pub(crate) fn transmit(&mut self, content: TransmissionKind) {
        if let Some(network) = self.network.filter(|_| !self.faults.is_out_of_range) {
            let endpoint = self.faults.destination_endpoint.unwrap_or(1);
            self.sent
                .push((network, Transmission { address: self.address, ieee: self.ieee, endpoint, content }));
        }
    }

    pub(crate) fn send_packet(&mut self, packet: ApsPacket, group: Option<u16>) {
        self.awake_until = Instant::now() + AWAKE_TIME;
        self.transmit(TransmissionKind::Packet { packet, group });
    }

    fn next_sequence(&mut self) -> u8 {
        self.sequence = self.sequence.wrapping_add(1);
        self.sequence
    }

    pub(super) fn number(&self, path: AttributePath) -> Option<i128> {
        match self.values.get(&path)?.value {
            ZclValue::Integer(number) => Some(number),
            _ => None,
        }
    }

    pub(super) fn store(&mut self, path: AttributePath, number: i128) {
        if let Some(typed) = self.values.get_mut(&path) {
            typed.value = ZclValue::Integer(number);
        }
    }

    /// Stores a value, and reports it if it is new and someone has asked for that.
    pub(super) fn change(&mut self, path @ (endpoint, cluster, id): AttributePath, number: i128) {
        if self.number(path).is_none_or(|before| before == number) {
            return;
        }
        self.store(path, number);
        if (cluster, id) == (cluster::IAS_ZONE, attribute::ZONE_STATUS) {
            let panel = self.number((endpoint, cluster, attribute::IAS_CIE_ADDRESS));
            let is_enrolled = self.number((endpoint, cluster, attribute::ZONE_STATE)) == Some(1);
            if is_enrolled && panel == self.network.map(|network| network.coordinator.0.into()) {
                let change = commands::ZoneStatusChange {
                    status: number as u16,
                    extended: Some(0),
                    zone: Some(1),
                    delay: Some(0),
                };
                self.send(
                    endpoint,
                    cluster,
                    ZclFrame {
                        from_server: true,
                        ..ZclFrame::cluster_specific(commands::ZONE_STATUS_CHANGE, &change)
                    },
                    None,
                );
            }
        } else if self.model.is_report_only
            || (self.reported.contains(&path) && self.is_bound(endpoint, cluster))
        {
            self.send_report(path);
        }
    }

    pub(crate) fn is_bound(&self, endpoint: u8, cluster: u16) -> bool {
        let coordinator = self.network.map(|network| network.coordinator);
        let binding = self.bindings.get(&(endpoint, cluster));
        matches!(binding, Some(BindingDestination::Endpoint(ieee, _)) if Some(*ieee) == coordinator)
    }

    fn send_report(&mut self, path @ (endpoint, cluster, id): AttributePath) {
        let Some(value) = self.values.get(&path).cloned() else {
            return;
        };
        let report =
            ZclFrame::global(&ReportAttributes { records: Repeated(vec![AttributeRecord { id, value }]) });
        self.send(endpoint, cluster, ZclFrame { from_server: true, ..report }, None);
    }

    pub(super) fn send(&mut self, endpoint: u8, cluster: u16, mut frame: ZclFrame, group: Option<u16>) {
        frame.sequence = self.next_sequence();
        self.send_packet(ApsPacket::zcl(endpoint, cluster, &frame), group);
    }
}
