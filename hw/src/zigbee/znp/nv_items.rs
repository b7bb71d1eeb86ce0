//! What Z-Stack keeps in its non-volatile memory, and where.

use crate::zigbee::wire::{Ieee, SecurityKey, records};

pub(crate) mod item {
    pub(crate) const IEEE: u16 = 0x0001;
    /// Setting this to 3 wipes the network at the next reset.
    pub(crate) const STARTUP_OPTION: u16 = 0x0003;
    pub(crate) const NIB: u16 = 0x0021;
    /// Z-Stack 3.0 keeps the whole address table in this one item.
    pub(crate) const ADDRESSES: u16 = 0x0023;
    pub(crate) const EXTENDED_PAN_ID: u16 = 0x002d;
    pub(crate) const ACTIVE_KEY: u16 = 0x003a;
    pub(crate) const ALTERNATE_KEY: u16 = 0x003b;
    pub(crate) const USE_EXTENDED_PAN_ID: u16 = 0x0047;
    /// A count, then a `SecurityManagerEntry` for each entry of `LINK_KEYS`.
    pub(crate) const SECURITY_MANAGER: u16 = 0x004c;
    pub(crate) const ON_NETWORK: u16 = 0x0055;
    /// zigbee2mqtt forms a new network on a stick that lacks this.
    pub(crate) const CONFIGURED: u16 = 0x0060;
    pub(crate) const PRECONFIGURED_KEY: u16 = 0x0062;
    pub(crate) const PRECONFIGURED_KEY_ENABLE: u16 = 0x0063;
    /// This item has 21 bytes where structures are packed, which tells the chip's alignment.
    pub(crate) const KEY_AND_COUNTER: u16 = 0x0082;
    pub(crate) const PAN_ID: u16 = 0x0083;
    pub(crate) const CHANNELS: u16 = 0x0084;
    pub(crate) const LOGICAL_TYPE: u16 = 0x0087;
    pub(crate) const ZDO_CALLBACKS: u16 = 0x008f;
    pub(crate) const TCLK_SEED: u16 = 0x0101;
}

/// Where a table is. Z-Stack 3.x.0 has real tables, and 3.0 has ranges of items.
#[derive(Clone, Copy)]
pub(crate) struct NvTable {
    pub(crate) id: u16,
    pub(crate) first_item: u16,
    pub(crate) max_items: u16,
}

pub(crate) const ADDRESS_TABLE: NvTable = NvTable { id: 1, first_item: item::ADDRESSES, max_items: 1 };
pub(crate) const TCLK_TABLE: NvTable = NvTable { id: 4, first_item: 0x0111, max_items: 239 };
pub(crate) const LINK_KEYS: NvTable = NvTable { id: 6, first_item: 0x0201, max_items: 255 };
pub(crate) const COUNTERS: NvTable = NvTable { id: 7, first_item: 0x0075, max_items: 12 };

/// Bits of `AddressManagerEntry::uses`.
pub(crate) const CHILD: u8 = 0x01;
pub(crate) const HAS_KEY: u8 = 0x02;

records! {
    /// The network information base. Fields that we never change are grouped in byte arrays.
    Nib {
        limits: [u8; 12], security_level: u8, capabilities: [u8; 2], persistence: u16,
        routing: [u8; 3], address: u16, channel: u8, parent: u16, parent_ieee: Ieee, pan_id: u16,
        state: u8, channels: u32, beacons: [u8; 4], allocated: (u32, u32), depth: u8,
        extended_pan_id: Ieee, key_loaded: u8, spare: ([u8; 18], [u8; 18]), links: [u8; 7],
        manager: u16, transmissions: u16, update_id: u8,
    }
    NetworkKey { sequence: u8, key: SecurityKey }
    /// An entry for `Ieee::ANY` stands for every network.
    FrameCounterEntry { frames: u32, extended_pan_id: Ieee }
    AddressManagerEntry { uses: u8, address: u16, ieee: Ieee }
    TclkEntry { tx_counter: u32, rx_counter: u32, ieee: Ieee, verified: u8, kind: u8, shift: u8 }
    LinkKeyEntry { key: SecurityKey, tx_counter: u32, rx_counter: u32 }
    SecurityManagerEntry { address_index: u16, key_index: u16, authenticated: u8 }
}

impl Nib {
    pub(crate) fn has_network(&self) -> bool {
        self.channel != 0 && self.key_loaded != 0 && self.pan_id < 0xfffe
    }
}

/// The link key that Z-Stack derives for a device.
pub(crate) fn derive_link_key(tclk_seed: SecurityKey, shift: u8, ieee: Ieee) -> SecurityKey {
    let address = ieee.0.to_le_bytes();
    SecurityKey(std::array::from_fn(|at| tclk_seed.0[(at + usize::from(shift)) % 16] ^ address[at % 8]))
}
