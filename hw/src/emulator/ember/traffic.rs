//! Frames between the host of an emulated EmberZNet chip and the air.

use super::state::EmberFirmware;
use crate::emulator::firmware::{Board, Firmware};
use crate::emulator::medium::Destination;
use crate::emulator::transmission::{Transmission, TransmissionKind, announcement};
use crate::zigbee::aps::ApsPacket;
use crate::zigbee::ezsp::commands::{self as ezsp, ApsFrame, SendResponse};
use crate::zigbee::ezsp::frame::EzspStatus;
use crate::zigbee::wire::{DecodeError, WireFormat, WireMessage};
use crate::zigbee::zcl::HOME_AUTOMATION;

/// EZSP's types of outgoing and incoming message.
const DIRECT: u8 = 0;
const TO_GROUP: u8 = 3;
const TO_ALL: u8 = 6;
const FOR_GROUP: u8 = 2;
const FOR_ALL: u8 = 4;

impl EmberFirmware {
    pub(super) fn send(
        &mut self,
        id: u16,
        data: &[u8],
        board: &mut Board,
    ) -> Result<SendResponse, DecodeError> {
        let encoding = self.encoding;
        let (kind, address, mut aps, tag, data) = match id {
            ezsp::SendUnicast::ID => ezsp::SendUnicast::decode_in(encoding, data)
                .map(|it| (DIRECT, it.address, it.aps, it.tag, it.data))?,
            ezsp::SendBroadcast::ID => ezsp::SendBroadcast::decode_in(encoding, data)
                .map(|it| (TO_ALL, it.address, it.aps, it.tag, it.data))?,
            _ => ezsp::SendMulticast::decode_in(encoding, data)
                .map(|it| (TO_GROUP, 0xfffd, it.aps, it.tag, it.data))?,
        };
        if board.is_busy() {
            return Ok(SendResponse { status: EzspStatus::TOO_MANY_MESSAGES, sequence: 0 });
        }
        let Some(network) = self.next_frame() else {
            return Ok(SendResponse { status: EzspStatus::NETWORK_DOWN, sequence: 0 });
        };
        self.ram.aps_sequence = self.ram.aps_sequence.wrapping_add(1);
        aps.sequence = self.ram.aps_sequence;
        let to = if kind == TO_GROUP { Destination::Group(aps.group) } else { Destination::Address(address) };
        let packet = ApsPacket { endpoint: aps.endpoint, cluster: aps.cluster, payload: data.0 };
        // EmberZNet searches for a route by itself.
        board.medium.device_at(address).into_iter().for_each(|device| device.search_route());
        let is_delivered = board.medium.transmit(&network, &self.ram.endpoints, to, &packet);
        let status = if is_delivered { EzspStatus::OK } else { EzspStatus::DELIVERY_FAILED };
        let sent = ezsp::MessageSentHandler {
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
            board.confirm_later(sent.encode_in(encoding));
        }
        Ok(SendResponse { status: EzspStatus::OK, sequence: self.ram.aps_sequence })
    }

    pub(super) fn forward_to_host(
        &mut self,
        Transmission { address, ieee, endpoint, content }: Transmission,
    ) {
        match content {
            TransmissionKind::Joined { is_child } => {
                self.flash.children.extend(is_child.then_some((ieee, address)));
                self.notify(&ezsp::TrustCenterJoinHandler {
                    address,
                    ieee,
                    status: ezsp::FIRST_JOIN,
                    ..Default::default()
                });
            }
            TransmissionKind::Rejoined => {
                self.notify(&ezsp::TrustCenterJoinHandler { address, ieee, ..Default::default() })
            }
            TransmissionKind::Left { rejoins: true } => {}
            TransmissionKind::Packet { packet, group: None }
                if packet.endpoint != 0
                    && self.ram.endpoints.iter().all(|known| known.endpoint != endpoint) => {}
            TransmissionKind::Left { rejoins: false } => {
                self.flash.children.remove(&ieee);
                self.notify(&ezsp::TrustCenterJoinHandler {
                    address,
                    ieee,
                    status: ezsp::LEFT,
                    decision: 3,
                    parent: 0xffff,
                });
            }
            TransmissionKind::Packet { group: Some(group), .. }
                if !self.ram.groups.iter().any(|it| it.endpoint != 0 && it.group == group) => {}
            TransmissionKind::Packet { packet, group } => {
                let is_zdo = packet.endpoint == 0;
                let signal = ezsp::SignalQuality { link_quality: 180, strength: -55 };
                self.notify(&ezsp::IncomingMessageHandler {
                    kind: if group.is_some() {
                        FOR_GROUP
                    } else {
                        announcement(&packet).map_or(DIRECT, |_| FOR_ALL)
                    },
                    aps: ApsFrame {
                        profile: if is_zdo { 0 } else { HOME_AUTOMATION },
                        cluster: packet.cluster,
                        source_endpoint: packet.endpoint,
                        endpoint: if is_zdo { 0 } else { endpoint },
                        group: group.unwrap_or(0),
                        ..ApsFrame::default()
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
