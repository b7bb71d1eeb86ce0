//! Frames between the host of an emulated EmberZNet chip and the air.

use super::Ember;
use crate::emulator::air::{Destination, Heard, News, announcement};
use crate::emulator::bench::{Board, Firmware};
use crate::zigbee::ezsp::commands::{self as ezsp, Accepted, Aps};
use crate::zigbee::ezsp::frame::Status;
use crate::zigbee::radio::Packet;
use crate::zigbee::wire::{Malformed, Message, Wire};
use crate::zigbee::zcl::HOME_AUTOMATION;

/// The kinds of outgoing message, and then of incoming.
const DIRECT: u8 = 0;
const TO_GROUP: u8 = 3;
const TO_ALL: u8 = 6;
const FOR_GROUP: u8 = 2;
const FOR_ALL: u8 = 4;

impl Ember {
    pub(super) fn send(&mut self, id: u16, data: &[u8], board: &mut Board) -> Result<Accepted, Malformed> {
        let dialect = self.dialect;
        let (kind, address, mut aps, tag, data) = match id {
            ezsp::SendUnicast::ID => ezsp::SendUnicast::decode_in(dialect, data)
                .map(|it| (DIRECT, it.address, it.aps, it.tag, it.data))?,
            ezsp::SendBroadcast::ID => ezsp::SendBroadcast::decode_in(dialect, data)
                .map(|it| (TO_ALL, it.address, it.aps, it.tag, it.data))?,
            _ => ezsp::SendMulticast::decode_in(dialect, data)
                .map(|it| (TO_GROUP, 0xfffd, it.aps, it.tag, it.data))?,
        };
        if board.is_busy() {
            return Ok(Accepted { status: Status::TOO_MANY_MESSAGES, sequence: 0 });
        }
        let Some(network) = self.next_frame() else {
            return Ok(Accepted { status: Status::NETWORK_DOWN, sequence: 0 });
        };
        self.volatile.aps_sequence = self.volatile.aps_sequence.wrapping_add(1);
        aps.sequence = self.volatile.aps_sequence;
        let to = if kind == TO_GROUP { Destination::Group(aps.group) } else { Destination::Address(address) };
        let packet = Packet { endpoint: aps.endpoint, cluster: aps.cluster, payload: data.0 };
        let is_delivered = board.air.transmit(&network, &self.volatile.endpoints, to, &packet);
        let status = if is_delivered { Status::OK } else { Status::DELIVERY_FAILED };
        let sent = ezsp::MessageSent {
            status: status.into(),
            kind,
            address,
            aps,
            tag,
            old_status: status.into(),
            ..Default::default()
        };
        if is_delivered {
            self.notify(&sent);
        } else {
            board.confirm_later(sent.encode_in(dialect));
        }
        Ok(Accepted { status: Status::OK, sequence: self.volatile.aps_sequence })
    }

    pub(super) fn pass_on(&mut self, Heard { address, ieee, what }: Heard) {
        match what {
            News::Joined { is_child } => {
                self.flash.children.extend(is_child.then_some((ieee, address)));
                self.notify(&ezsp::JoinChanged {
                    address,
                    ieee,
                    status: ezsp::FIRST_JOIN,
                    ..Default::default()
                });
            }
            News::Left { rejoins: true } => {}
            News::Left { rejoins: false } => {
                self.flash.children.remove(&ieee);
                self.notify(&ezsp::JoinChanged {
                    address,
                    ieee,
                    status: ezsp::LEFT,
                    decision: 3,
                    parent: 0xffff,
                });
            }
            News::Packet { group: Some(group), .. }
                if !self.volatile.groups.iter().any(|it| it.endpoint != 0 && it.group == group) => {}
            News::Packet { packet, group } => {
                let is_zdo = packet.endpoint == 0;
                let signal = ezsp::Signal { link_quality: 180, strength: -55 };
                self.notify(&ezsp::Incoming {
                    kind: if group.is_some() {
                        FOR_GROUP
                    } else {
                        announcement(&packet).map_or(DIRECT, |_| FOR_ALL)
                    },
                    aps: Aps {
                        profile: if is_zdo { 0 } else { HOME_AUTOMATION },
                        cluster: packet.cluster,
                        source_endpoint: packet.endpoint,
                        endpoint: (!is_zdo).into(),
                        group: group.unwrap_or(0),
                        ..Aps::default()
                    },
                    old_signal: signal.clone().into(),
                    address,
                    binding_index: 0xff,
                    address_index: 0xff,
                    signal: signal.into(),
                    data: packet.payload.into(),
                    ..Default::default()
                });
            }
        }
    }
}
