//! Decides whether a virtual device gets a frame, and serves its ZDO requests.

use std::collections::BTreeSet;

use tokio::time::Instant;

use super::state::DeviceState;
use crate::emulator::descriptors::{self, ZdoNode};
use crate::emulator::network::Network;
use crate::zigbee::aps::ApsPacket;
use crate::zigbee::wire::{CountedList, WireFormat, WireMessage};
use crate::zigbee::zcl;
use crate::zigbee::zdo::{self, SimpleDescriptor};

const MAX_LOG: usize = 256;

impl DeviceState {
    /// Receives a frame that the air brings at `arrival`, and returns whether it acknowledged it.
    pub(crate) fn receive_at(
        &mut self,
        arrival: Instant,
        network: &Network,
        packet: &ApsPacket,
        was_broadcast: bool,
    ) -> bool {
        let before = self.values.clone();
        let is_acknowledged = self.receive(network, packet, was_broadcast);
        if self.values != before {
            self.obeyed_at = Some(arrival);
        }
        is_acknowledged
    }

    fn receive(&mut self, network: &Network, packet: &ApsPacket, was_broadcast: bool) -> bool {
        let is_awaited = packet.cluster == zcl::cluster::POLL_CONTROL
            && std::mem::take(&mut self.awaits_check_in_response);
        let is_unreachable = self.faults.is_out_of_range
            || (!was_broadcast && !self.has_route())
            || self.model.is_report_only
            || (self.faults.is_asleep && Instant::now() > self.awake_until && !is_awaited);
        let is_replay = self.network.is_some_and(|own| network.frame_counter <= own.frame_counter);
        if is_unreachable
            || is_replay
            || !self.is_on(network)
            || count_down(if was_broadcast {
                &mut self.faults.broadcasts_to_drop
            } else {
                &mut self.faults.frames_to_drop
            })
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
            endpoint if endpoint <= self.model.endpoint_count => self.serve(endpoint, packet, was_broadcast),
            _ => {}
        }
        was_broadcast || !count_down(&mut self.faults.acks_to_drop)
    }

    fn serve_zdo(&mut self, request: &ApsPacket, was_broadcast: bool) -> Option<()> {
        let body = request.payload.get(1..)?;
        let done = descriptors::reply(request, &[0]);
        match request.cluster {
            zdo::BindRequest::ID => {
                let zdo::BindRequest { endpoint, cluster, target, .. } = WireFormat::decode(body).ok()?;
                self.bindings.insert((endpoint, cluster), target);
                self.send_packet(done, None);
            }
            zdo::UnbindRequest::ID => {
                let zdo::UnbindRequest { endpoint, cluster, .. } = WireFormat::decode(body).ok()?;
                self.bindings.remove(&(endpoint, cluster));
                self.send_packet(done, None);
            }
            zdo::MgmtLeaveRequest::ID => {
                self.send_packet(done, None);
                self.leave();
            }
            _ => {
                let endpoints: Vec<_> =
                    (1..=self.model.endpoint_count).map(|endpoint| self.descriptor(endpoint)).collect();
                let node = ZdoNode {
                    address: self.address,
                    ieee: self.ieee,
                    is_sleepy: self.model.is_sleepy,
                    endpoints: &endpoints,
                };
                self.send_packet(node.respond(request, was_broadcast)?, None);
            }
        }
        Some(())
    }

    fn descriptor(&self, endpoint: u8) -> SimpleDescriptor {
        let inputs: BTreeSet<u16> = self.values.keys().map(|path| path.1).collect();
        let outputs: BTreeSet<u16> = self.model.buttons.iter().map(|button| button.cluster).collect();
        SimpleDescriptor {
            endpoint,
            profile: zcl::HOME_AUTOMATION,
            device_type: self.model.device_type,
            version: 1,
            outputs: CountedList(outputs.difference(&inputs).copied().collect()),
            inputs: CountedList(inputs.into_iter().collect()),
        }
    }
}

fn count_down(count: &mut usize) -> bool {
    std::mem::replace(count, count.saturating_sub(1)) > 0
}
