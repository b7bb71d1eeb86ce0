//! The radio between a chip and the virtual devices. Nothing is encrypted, but a device ignores another
//! network's key, and a frame counter that has gone back.

use std::collections::BTreeSet;
use std::time::Duration;

use tokio::time::Instant;

use super::air::Air;
use super::descriptors::ZdoNode;
use super::device::DeviceState;
use super::network::Network;
use super::transmission::{Transmission, TransmissionKind};
use crate::zigbee::aps::{ApsPacket, FIRST_BROADCAST};
use crate::zigbee::wire::WireMessage;
use crate::zigbee::zdo::{self, SimpleDescriptor};

#[derive(Clone, Copy)]
pub(super) enum Destination {
    /// One device, or a broadcast if the address is `FIRST_BROADCAST` or higher.
    Address(u16),
    Group(u16),
}

#[derive(Default)]
pub(super) struct RadioMedium {
    pub(super) devices: Vec<DeviceState>,
    /// Without it, every frame arrives, and at once.
    pub(super) air: Option<Air>,
    open_until: Option<Instant>,
    /// The coordinator's answers to itself.
    loopback: Vec<Transmission>,
    given_addresses: BTreeSet<u16>,
}

impl RadioMedium {
    pub(super) fn permit_join(&mut self, seconds: u8) {
        self.open_until = Some(Instant::now() + Duration::from_secs(seconds.into()));
    }

    pub(super) fn is_open(&self) -> bool {
        self.open_until.is_some_and(|end| Instant::now() < end)
    }

    /// Returns a free network address. They are scattered like real ones, but the same in every run.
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

    pub(super) fn device_at(&mut self, address: u16) -> Option<&mut DeviceState> {
        self.devices.iter_mut().find(|device| device.address == address)
    }

    /// Sends a frame, and returns whether it was acknowledged. `endpoints` are the coordinator's own.
    pub(super) fn transmit(
        &mut self,
        network: &Network,
        endpoints: &[SimpleDescriptor],
        to: Destination,
        packet: &ApsPacket,
    ) -> bool {
        match to {
            Destination::Address(0) => {
                let node = ZdoNode { address: 0, ieee: network.coordinator, is_sleepy: false, endpoints };
                if let Some(packet) = node.respond(packet, false).filter(|_| packet.endpoint == 0) {
                    self.loopback.push(Transmission {
                        address: 0,
                        ieee: node.ieee,
                        endpoint: 0,
                        content: TransmissionKind::Packet { packet, group: None },
                    });
                }
                true
            }
            Destination::Address(address @ ..FIRST_BROADCAST) => {
                let mut devices = self.devices.iter_mut().filter(|device| device.address == address);
                let device = devices.find(|device| device.is_on(network));
                let mut carry = || self.air.as_mut().map_or(Some(Instant::now()), Air::carry);
                // The acknowledgement is a frame too.
                device.zip(carry()).is_some_and(|(device, at)| device.receive_at(at, network, packet, false))
                    && carry().is_some()
            }
            Destination::Address(_) | Destination::Group(_) => {
                let is_meant = |device: &&mut DeviceState| match to {
                    Destination::Group(group) => device.groups.contains(&group),
                    Destination::Address(_) => {
                        !device.model.is_sleepy || packet.cluster == zdo::NwkAddrRequest::ID
                    }
                };
                let routers =
                    self.devices.iter().filter(|it| it.is_on(network) && !it.model.is_sleepy).count();
                let arrival = self.air.as_mut().map_or(Some(Instant::now()), |air| air.broadcast(routers));
                for device in self.devices.iter_mut().filter(is_meant) {
                    if let Some(at) = arrival.filter(|_| self.air.as_mut().is_none_or(Air::is_heard)) {
                        device.receive_at(at, network, packet, true);
                    }
                }
                true
            }
        }
    }

    /// Lets waiting devices join, and takes what has been sent since the last call.
    pub(super) fn take_transmissions(&mut self, network: Option<Network>) -> Vec<Transmission> {
        let mut transmissions = std::mem::take(&mut self.loopback);
        for index in 0..self.devices.len() {
            if let Some(network) = network.filter(|_| self.is_open() && self.devices[index].can_join()) {
                let address = self.new_address();
                self.devices[index].join(network, address);
            }
            let device = &mut self.devices[index];
            let sent = device.sent.drain(..).filter_map(|(on, sent)| network?.is_same(&on).then_some(sent));
            transmissions.extend(sent.filter(|_| self.air.as_mut().is_none_or(|air| air.carry().is_some())));
        }
        transmissions
    }
}
