//! Frames between the host of an emulated Z-Stack chip and the air.

use super::ZStack;
use crate::emulator::air::{Destination, Heard, News, announcement};
use crate::emulator::bench::{Board, Firmware};
use crate::zigbee::radio::Packet;
use crate::zigbee::wire::{Malformed, Message, Rest, Wire};
use crate::zigbee::zdo;
use crate::zigbee::znp::commands::{self as znp, mode, status};
use crate::zigbee::znp::frame::Frame;
use crate::zigbee::znp::stored::item;

/// A ZDO request's command is this plus its cluster, and its reply's is `ZDO_REPLIES` plus the same.
const ZDO_REQUESTS: u16 = 0x2500;
const ZDO_REPLIES: u16 = 0x4580;
const BAD_PARAMETER: u8 = 0x02;

impl ZStack {
    pub(super) fn serve_traffic(
        &mut self,
        command: u16,
        data: &[u8],
        board: &mut Board,
    ) -> Result<Option<Vec<u8>>, Malformed> {
        let zdo =
            |body: &[u8]| Packet { endpoint: 0, cluster: command & 0xff, payload: [&[0], body].concat() };
        let status = match command {
            znp::Send::ID => {
                let znp::Send { address, endpoint, source_endpoint, cluster, tag, data, .. } =
                    Wire::decode(data)?;
                let packet = Packet { endpoint, cluster, payload: data.0 };
                self.send(Destination::Address(address), &packet, source_endpoint, tag, board)
            }
            znp::SendExtended::ID => {
                let znp::SendExtended {
                    mode, address, endpoint, source_endpoint, cluster, tag, data, ..
                } = Wire::decode(data)?;
                let to = if mode == mode::GROUP {
                    Destination::Group(address.0)
                } else {
                    Destination::Address(address.0)
                };
                self.send(to, &Packet { endpoint, cluster, payload: data.0 }, source_endpoint, tag, board)
            }
            znp::PermitJoin::ID if self.is_running() => {
                board.air.permit_join(znp::PermitJoin::decode(data)?.seconds);
                self.notify(&znp::JoinPermitted { from: 0, status: 0 });
                0
            }
            znp::PermitJoin::ID => status::NO_NETWORK,
            _ if command == ZDO_REQUESTS + zdo::NetworkAddress::ID => {
                self.send(Destination::Address(0xfffd), &zdo(data), 0, 0, board)
            }
            _ if command == ZDO_REQUESTS + zdo::IeeeAddress::ID => {
                self.send(Destination::Address(u16::decode(data)?), &zdo(data), 0, 0, board)
            }
            0x2502..=0x2506 | 0x2521 | 0x2522 | 0x2531..=0x2534 => {
                let (address, Rest(body)) = Wire::decode(data)?;
                self.send(Destination::Address(address), &zdo(&body), 0, 0, board)
            }
            _ => return Ok(None),
        };
        Ok(Some(vec![status]))
    }

    fn send(&mut self, to: Destination, packet: &Packet, endpoint: u8, tag: u8, board: &mut Board) -> u8 {
        if endpoint != 0 && self.volatile.endpoints.iter().all(|known| known.endpoint != endpoint) {
            return BAD_PARAMETER;
        }
        if board.is_busy() {
            return status::NO_BUFFERS;
        }
        let Some(network) = self.next_frame() else {
            return status::NO_NETWORK;
        };
        let is_delivered = board.air.transmit(&network, &self.volatile.endpoints, to, packet);
        let is_asleep = |address| {
            board.air.devices.iter().any(|device| device.address == address && device.model.is_sleepy)
        };
        let status = match to {
            _ if endpoint == 0 => return 0,
            _ if is_delivered => 0,
            Destination::Address(address) if is_asleep(address) => status::EXPIRED,
            _ => status::NO_MAC_ACK,
        };
        let confirm = znp::Confirm { status, endpoint, tag };
        if is_delivered {
            self.notify(&confirm);
        } else {
            board.confirm_later(Frame::of(&confirm).to_bytes());
        }
        0
    }

    pub(super) fn pass_on(&mut self, Heard { address, ieee, what }: Heard) {
        match what {
            News::Joined { is_child } => {
                self.memory.note_member(ieee, Some((address, is_child)));
                self.notify(&znp::Joined { address, ieee, parent: 0 });
            }
            News::Left { rejoins } => {
                if !rejoins {
                    self.memory.note_member(ieee, None);
                }
                self.notify(&znp::Left { address, ieee, rejoins: rejoins.into(), ..Default::default() });
            }
            News::Packet { packet, .. } if packet.endpoint == 0 => self.pass_on_zdo(address, &packet),
            News::Packet { packet, group } => {
                let endpoints = self.volatile.endpoints.iter().map(|known| known.endpoint);
                let is_meant = |endpoint: &u8| {
                    group.map_or(*endpoint == 1, |group| self.volatile.groups.contains(&(*endpoint, group)))
                };
                for endpoint in endpoints.filter(is_meant).collect::<Vec<_>>() {
                    self.notify(&znp::Incoming {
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

    fn pass_on_zdo(&mut self, from: u16, packet: &Packet) {
        let Some((&sequence, body)) = packet.payload.split_first() else {
            return;
        };
        let cluster = packet.cluster;
        if self.volatile.forwards_zdo {
            self.notify(&znp::ZdoMessage {
                from,
                cluster,
                sequence,
                data: Rest(body.into()),
                ..Default::default()
            });
        }
        if self.memory.get(item::ZDO_CALLBACKS) != Some(1u8) {
            return;
        }
        if let Some(zdo::Announce { address, ieee, capabilities }) = announcement(packet) {
            self.notify(&znp::Announced { from, address, ieee, capabilities });
        } else if cluster & zdo::REPLY != 0 {
            // The two replies about addresses name no sender, and always count their children.
            let data =
                if cluster & 0xff <= 1 { [body, &[0, 0]].concat() } else { [&from.encode(), body].concat() };
            self.notices.push(Frame { command: ZDO_REPLIES | cluster & 0x7f, data });
        }
    }
}
