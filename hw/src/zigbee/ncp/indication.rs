//! What a dongle tells the host, in the same form for both families.

use crate::zigbee::Ieee;
use crate::zigbee::aps::ApsPacket;

/// What a dongle reports without being asked.
#[derive(Debug)]
pub(crate) enum Indication {
    Packet {
        from: u16,
        link_quality: u8,
        was_broadcast: bool,
        packet: ApsPacket,
    },
    /// The device was given the network key, so it may have forgotten its bindings.
    Joined {
        address: u16,
        ieee: Ieee,
    },
    /// The device is back, perhaps at a new address.
    Rejoined {
        address: u16,
        ieee: Ieee,
    },
    /// The device has joined or rejoined. Z-Stack does not say which.
    Admitted {
        address: u16,
        ieee: Ieee,
    },
    /// The dongle's own tables have this address for the device.
    AddressFound {
        address: u16,
        ieee: Ieee,
    },
    Left {
        ieee: Ieee,
    },
    Unreadable(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum DeliveryError {
    #[error("the dongle or the channel is busy")]
    Busy,
    #[error("there is no route to the device")]
    NoRoute,
    /// The dongle held the frame for a child of its own, which never asked for it.
    #[error("the device did not ask for its messages")]
    NotPolled,
    /// Unlike with the errors above, the device may have received the frame.
    #[error("the device did not acknowledge")]
    NoAck,
    #[error("the link to the dongle is down")]
    LinkDown,
}
