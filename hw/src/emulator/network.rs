//! A network, as a chip stores it and a device remembers it.

use crate::zigbee::Ieee;
use crate::zigbee::wire::SecurityKey;

/// A network as a chip stores it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Network {
    /// The chip's own address.
    pub coordinator: Ieee,
    /// The network's 16-bit identifier.
    pub pan_id: u16,
    /// The network's 64-bit identifier.
    pub extended_pan_id: Ieee,
    /// The radio channel.
    pub channel: u8,
    /// The network key's outgoing frame counter.
    pub frame_counter: u32,
    pub(super) key: SecurityKey,
}

impl Network {
    /// Whether devices of one can be reached on the other.
    pub fn is_same(&self, other: &Self) -> bool {
        (self.pan_id, self.extended_pan_id, self.channel, self.key)
            == (other.pan_id, other.extended_pan_id, other.channel, other.key)
    }
}
