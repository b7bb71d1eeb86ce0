//! Frames between the host of an emulated Z-Stack chip and the air.

use super::nv_memory::JoinedDevice;
use super::state::ZStackFirmware;
use crate::emulator::firmware::{Board, Firmware};
use crate::emulator::medium::Destination;
use crate::emulator::transmission::{Transmission, TransmissionKind, announcement};
use crate::zigbee::aps::ApsPacket;
use crate::zigbee::wire::{DecodeError, TrailingBytes, WireFormat, WireMessage};
use crate::zigbee::zdo;
use crate::zigbee::znp::commands::{self as znp, mode, status};
use crate::zigbee::znp::frame::ZnpFrame;
use crate::zigbee::znp::nv_items::item;

/// A ZDO request's command is this plus its cluster, and its reply's is `ZDO_REPLIES` plus the same.
const ZDO_REQUESTS: u16 = 0x2500;
const ZDO_REPLIES: u16 = 0x4580;
const BAD_PARAMETER: u8 = 0x02;

impl ZStackFirmware {
    pub(super) fn serve_traffic(
        &mut self,
        command: u16,
        data: &[u8],
        board: &mut Board,
    ) -> Result<Option<Vec<u8>>, DecodeError> {
        let zdo =
            |body: &[u8]| ApsPacket { endpoint: 0, cluster: command & 0xff, payload: [&[0], body].concat() };
        let status = match command {
            znp::AfDataRequest::ID => {
                let znp::AfDataRequest { address, endpoint, source_endpoint, cluster, tag, data, .. } =
                    WireFormat::decode(data)?;
                let packet = ApsPacket { endpoint, cluster, payload: data.0 };
                self.send(Destination::Address(address), &packet, source_endpoint, tag, board)
            }
            znp::AfDataRequestExt::ID => {
                let znp::AfDataRequestExt {
                    mode,
                    address,
                    endpoint,
                    source_endpoint,
                    cluster,
                    tag,
                    data,
                    ..
                } = WireFormat::decode(data)?;
                let to = if mode == mode::GROUP {
                    Destination::Group(address.0)
                } else {
                    Destination::Address(address.0)
                };
                self.send(to, &ApsPacket { endpoint, cluster, payload: data.0 }, source_endpoint, tag, board)
            }
            znp::ZdoPermitJoinRequest::ID if self.is_running() => {
                board.medium.permit_join(znp::ZdoPermitJoinRequest::decode(data)?.seconds);
                self.notify(&znp::ZdoPermitJoinResponse { from: 0, status: 0 });
                0
            }
            znp::ZdoPermitJoinRequest::ID => status::NO_NETWORK,
            _ if command == ZDO_REQUESTS + zdo::NwkAddrRequest::ID => {
                self.send(Destination::Address(0xfffd), &zdo(data), 0, 0, board)
            }
            _ if command == ZDO_REQUESTS + zdo::IeeeAddrRequest::ID => {
                self.send(Destination::Address(u16::decode(data)?), &zdo(data), 0, 0, board)
            }
            0x2502..=0x2506 | 0x2521 | 0x2522 | 0x2531..=0x2534 => {
                let (address, TrailingBytes(body)) = WireFormat::decode(data)?;
                self.send(Destination::Address(address), &zdo(&body), 0, 0, board)
            }
            _ => return Ok(None),
        };
        Ok(Some(vec![status]))
    }

    fn send(&mut self, to: Destination, packet: &ApsPacket, endpoint: u8, tag: u8, board: &mut Board) -> u8 {
        if endpoint != 0 && self.ram.endpoints.iter().all(|known| known.endpoint != endpoint) {
            return BAD_PARAMETER;
        }
        if board.is_busy() {
            return status::NO_BUFFERS;
        }
        let Some(network) = self.next_frame() else {
            return status::NO_NETWORK;
        };
        let device = match to {
            Destination::Address(address) => board.medium.device_at(address),
            Destination::Group(_) => None,
        };
        let (failure, is_misrouted) = device.map_or((status::NO_MAC_ACK, false), |device| {
            let is_listed = device.model.is_sleepy && !self.ram.removed_children.contains(&device.ieee);
            let is_child = device.model.is_sleepy && !device.faults.has_other_parent;
            // A listed child's frames are held for it, and any other device's are routed.
            let failure = match (is_listed, device.has_route() && !is_child) {
                (true, _) => status::EXPIRED,
                (false, true) => status::NO_MAC_ACK,
                (false, false) => status::NO_ROUTE,
            };
            (failure, is_listed != is_child)
        });
        let is_delivered = !is_misrouted && board.medium.transmit(&network, &self.ram.endpoints, to, packet);
        if endpoint == 0 {
            return 0;
        }
        let status = if is_delivered { 0 } else { failure };
        let confirm = znp::AfDataConfirm { status, endpoint, tag };
        if is_delivered {
            self.notify(&confirm);
        } else {
            board.confirm_later(ZnpFrame::of(&confirm).to_bytes());
        }
        0
    }

    pub(super) fn forward_to_host(
        &mut self,
        Transmission { address, ieee, endpoint: destination, content }: Transmission,
    ) {
        match content {
            TransmissionKind::Joined { is_child } => {
                self.memory.set_device(ieee, Some(JoinedDevice { address, is_child }));
                self.notify(&znp::ZdoTrustCenterDevice { address, ieee, parent: 0 });
            }
            TransmissionKind::Rejoined => {
                self.notify(&znp::ZdoTrustCenterDevice { address, ieee, parent: 0 })
            }
            TransmissionKind::Left { rejoins } => {
                if !rejoins {
                    self.memory.set_device(ieee, None);
                }
                self.notify(&znp::ZdoLeaveIndication {
                    address,
                    ieee,
                    rejoins: rejoins.into(),
                    ..Default::default()
                });
            }
            TransmissionKind::Packet { packet, .. } if packet.endpoint == 0 => {
                self.forward_zdo_to_host(address, &packet)
            }
            TransmissionKind::Packet { packet, group } => {
                let endpoints = self.ram.endpoints.iter().map(|known| known.endpoint);
                let is_meant = |endpoint: &u8| {
                    group.map_or(*endpoint == destination, |group| {
                        self.ram.groups.contains(&(*endpoint, group))
                    })
                };
                for endpoint in endpoints.filter(is_meant).collect::<Vec<_>>() {
                    self.notify(&znp::AfIncomingMessage {
                        group: group.unwrap_or(0),
                        cluster: packet.cluster,
                        address,
                        source_endpoint: packet.endpoint,
                        endpoint,
                        was_broadcast: group.is_some().into(),
                        link_quality: 180,
                        data: packet.payload.clone().into(),
                        last_hop: Some(address),
                        radius: Some(29),
                        ..Default::default()
                    });
                }
            }
        }
    }

    fn forward_zdo_to_host(&mut self, from: u16, packet: &ApsPacket) {
        let Some((&sequence, body)) = packet.payload.split_first() else {
            return;
        };
        let cluster = packet.cluster;
        if self.ram.forwards_zdo {
            self.notify(&znp::ZdoIncomingMessage {
                from,
                cluster,
                sequence,
                data: TrailingBytes(body.into()),
                ..Default::default()
            });
        }
        if self.memory.get(item::ZDO_CALLBACKS) != Some(1u8) {
            return;
        }
        if let Some(zdo::DeviceAnnounce { address, ieee, capabilities }) = announcement(packet) {
            self.notify(&znp::ZdoDeviceAnnounce { from, address, ieee, capabilities });
        } else if cluster & zdo::RESPONSE != 0 {
            // The two replies about addresses name no sender, and always count their children.
            let data =
                if cluster & 0xff <= 1 { [body, &[0, 0]].concat() } else { [&from.encode(), body].concat() };
            self.indications.push(ZnpFrame { command: ZDO_REPLIES | cluster & 0x7f, data });
        }
    }
}
