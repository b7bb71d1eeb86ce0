//! What devices send over the air to the chip.

use crate::zigbee::aps::ApsPacket;
use crate::zigbee::wire::{WireFormat, WireMessage};
use crate::zigbee::{Ieee, zdo};

/// What a device has sent to the chip.
#[derive(Clone, Debug)]
pub(super) struct Transmission {
    pub(super) address: u16,
    pub(super) ieee: Ieee,
    /// The coordinator's endpoint that a ZCL packet is for.
    pub(super) endpoint: u8,
    pub(super) content: TransmissionKind,
}

#[derive(Clone, Debug)]
pub(super) enum TransmissionKind {
    Packet {
        packet: ApsPacket,
        group: Option<u16>,
    },
    Joined {
        is_child: bool,
    },
    /// It has found the network again, and has kept all that it knew.
    Rejoined,
    Left {
        rejoins: bool,
    },
}

/// The announcement in a packet, if it is one.
pub(super) fn announcement(packet: &ApsPacket) -> Option<zdo::DeviceAnnounce> {
    let is_one = (packet.endpoint, packet.cluster) == (0, zdo::DeviceAnnounce::ID);
    WireFormat::decode(packet.payload.get(1..).filter(|_| is_one)?).ok()
}
