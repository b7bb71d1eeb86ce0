//! The radio between a chip and the virtual devices. Nothing is encrypted, but a
//! device only hears its own network's key, and never a frame counter that has gone back.

use std::collections::BTreeSet;
use std::time::Duration;

use tokio::time::Instant;

use super::bench::Network;
use super::descriptors::Node;
use super::device::Device;
use crate::zigbee::Ieee;
use crate::zigbee::radio::{FIRST_BROADCAST, Packet};
use crate::zigbee::wire::{Message, Wire};
use crate::zigbee::zdo::{self, SimpleDescriptor};

/// What reaches the chip.
#[derive(Clone, Debug)]
pub(super) struct Heard {
    pub(super) address: u16,
    pub(super) ieee: Ieee,
    pub(super) what: News,
}

#[derive(Clone, Debug)]
pub(super) enum News {
    Packet { packet: Packet, group: Option<u16> },
    Joined { is_child: bool },
    Left { rejoins: bool },
}

#[derive(Clone, Copy)]
pub(super) enum Destination {
    /// One device, or all from `FIRST_BROADCAST` on.
    Address(u16),
    Group(u16),
}

#[derive(Default)]
pub(super) struct Air {
    pub(super) devices: Vec<Device>,
    open_until: Option<Instant>,
    /// The coordinator's answers to itself.
    looped: Vec<Heard>,
    given_addresses: BTreeSet<u16>,
}

impl Air {
    pub(super) fn permit_join(&mut self, seconds: u8) {
        self.open_until = Some(Instant::now() + Duration::from_secs(seconds.into()));
    }

    pub(super) fn is_open(&self) -> bool {
        self.open_until.is_some_and(|end| Instant::now() < end)
    }

    /// Scattered like real ones, but the same in every run.
    pub(super) fn new_address(&mut self) -> u16 {
        let mut address = (self.given_addresses.len() as u16).wrapping_mul(0x2f4b).wrapping_add(0x1a2b);
        while !(1..FIRST_BROADCAST).contains(&address)
            || self.devices.iter().any(|device| device.address == address)
        {
            address = address.wrapping_add(1);
        }
        self.given_addresses.insert(address);
        address
    }

    /// Whether the frame was acknowledged. `endpoints` are the coordinator's own.
    pub(super) fn transmit(
        &mut self,
        network: &Network,
        endpoints: &[SimpleDescriptor],
        to: Destination,
        packet: &Packet,
    ) -> bool {
        match to {
            Destination::Address(0) => {
                let node = Node { address: 0, ieee: network.coordinator, is_sleepy: false, endpoints };
                if let Some(packet) = node.answer(packet, false).filter(|_| packet.endpoint == 0) {
                    self.looped.push(Heard {
                        address: 0,
                        ieee: node.ieee,
                        what: News::Packet { packet, group: None },
                    });
                }
                true
            }
            Destination::Address(address @ ..FIRST_BROADCAST) => {
                let mut devices = self.devices.iter_mut().filter(|device| device.address == address);
                let device = devices.find(|device| device.is_on(network));
                device.is_some_and(|device| device.receive(network, packet, false))
            }
            Destination::Address(_) | Destination::Group(_) => {
                let is_meant = |device: &&mut Device| match to {
                    Destination::Group(group) => device.groups.contains(&group),
                    Destination::Address(_) => {
                        !device.model.is_sleepy || packet.cluster == zdo::NetworkAddress::ID
                    }
                };
                for device in self.devices.iter_mut().filter(is_meant) {
                    device.receive(network, packet, true);
                }
                true
            }
        }
    }

    /// Lets waiting devices join, and takes what has been sent since the last call.
    pub(super) fn listen(&mut self, network: Option<Network>) -> Vec<Heard> {
        let mut heard = std::mem::take(&mut self.looped);
        for index in 0..self.devices.len() {
            if let Some(network) = network.filter(|_| self.is_open() && self.devices[index].is_searching()) {
                let address = self.new_address();
                self.devices[index].join(network, address);
            }
            let device = &mut self.devices[index];
            heard
                .extend(device.sent.drain(..).filter_map(|(on, sent)| network?.is_same(&on).then_some(sent)));
        }
        heard
    }
}

/// The announcement in a packet, if it is one.
pub(super) fn announcement(packet: &Packet) -> Option<zdo::Announce> {
    let is_one = (packet.endpoint, packet.cluster) == (0, zdo::Announce::ID);
    Wire::decode(packet.payload.get(1..).filter(|_| is_one)?).ok()
}
