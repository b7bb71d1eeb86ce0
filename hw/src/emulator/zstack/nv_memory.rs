//! The non-volatile memory of an emulated Z-Stack chip. Hosts read and write the
//! network here directly, so this is the only place where it is kept.

use std::collections::BTreeMap;

use crate::emulator::network::Network;
use crate::zigbee::Ieee;
use crate::zigbee::wire::{DecodeError, Encoding, SecurityKey, WireFormat, WireMessage};
use crate::zigbee::znp::commands::{self as znp, status};
use crate::zigbee::znp::nv_items::*;

/// A table and an index; table 0 holds the plain items.
type NvKey = (u16, u16);

const DEVICES: usize = 128;
const MAX_READ: usize = 248;
/// Settings that hosts adjust, and that mean nothing here.
const TUNING: [u16; 6] = [0x30, 0x32, 0x33, 0x36, 0x38, 0x3e];

/// The chip's processor, which decides the version of Z-Stack and how structures are aligned.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Architecture {
    Arm,
    I8051,
}

pub(super) struct NvMemory {
    items: BTreeMap<NvKey, Vec<u8>>,
    factory_address: Ieee,
    pub(super) is_arm: bool,
}

#[derive(Clone, Copy)]
pub(super) struct JoinedDevice {
    pub(super) address: u16,
    pub(super) is_child: bool,
}

impl NvMemory {
    pub(super) fn new(factory_address: Ieee, architecture: Architecture) -> Self {
        let is_arm = architecture == Architecture::Arm;
        let mut memory = Self { items: BTreeMap::new(), factory_address, is_arm };
        memory.wipe();
        memory
    }

    fn layout(&self) -> Encoding {
        if self.is_arm { Encoding::Aligned } else { Encoding::Packed }
    }

    /// Applies the start-up option, as a real chip does when it boots.
    pub(super) fn boot(&mut self) {
        if self.get::<u8>(item::STARTUP_OPTION).is_some_and(|option| option & 3 != 0) {
            self.wipe();
        }
        self.items.entry((0, item::IEEE)).or_insert(self.factory_address.encode());
    }

    fn wipe(&mut self) {
        let address = self.get(item::IEEE).unwrap_or(self.factory_address);
        self.items.clear();
        self.put(item::IEEE, &address);
        let flags = [
            item::STARTUP_OPTION,
            item::LOGICAL_TYPE,
            item::ON_NETWORK,
            item::PRECONFIGURED_KEY_ENABLE,
            item::ZDO_CALLBACKS,
        ];
        let sizes = [
            (item::EXTENDED_PAN_ID, 8),
            (item::USE_EXTENDED_PAN_ID, 8),
            (item::PRECONFIGURED_KEY, 16),
            (item::TCLK_SEED, 16),
            (item::ACTIVE_KEY, 17),
            (item::ALTERNATE_KEY, 17),
            (item::CHANNELS, 4),
            (item::KEY_AND_COUNTER, if self.is_arm { 24 } else { 21 }),
        ];
        for (id, size) in flags.into_iter().chain(TUNING).map(|id| (id, 1)).chain(sizes) {
            self.items.insert((0, id), vec![0; size]);
        }
        self.put(item::PAN_ID, &0xffffu16);
        self.put(item::NIB, &Nib { pan_id: 0xffff, ..Nib::default() });
        let owner = SecurityManagerEntry { address_index: 0xfffe, ..SecurityManagerEntry::default() }
            .encode_in(self.layout());
        self.items.insert((0, item::SECURITY_MANAGER), [vec![0; 2], owner.repeat(3)].concat());
        self.set_addresses(&vec![AddressManagerEntry { uses: 0, address: 0xffff, ieee: Ieee::ANY }; DEVICES]);
        self.fill(TCLK_TABLE, DEVICES, &TclkEntry { verified: 0xff, ..TclkEntry::default() });
        self.fill(LINK_KEYS, 3, &LinkKeyEntry::default());
        self.fill(COUNTERS, 5, &FrameCounterEntry::default());
    }

    fn nv_key(&self, table: NvTable, index: usize) -> NvKey {
        if self.is_arm { (table.id, index as u16) } else { (0, table.first_item + index as u16) }
    }

    fn set_entry(&mut self, table: NvTable, index: usize, entry: &impl WireFormat) {
        self.items.insert(self.nv_key(table, index), entry.encode_in(self.layout()));
    }

    fn fill(&mut self, table: NvTable, count: usize, entry: &impl WireFormat) {
        (0..count).for_each(|index| self.set_entry(table, index, entry));
    }

    fn entries<T: WireFormat>(&self, table: NvTable, count: usize) -> Vec<T> {
        (0..count)
            .map_while(|index| T::decode_in(self.layout(), self.items.get(&self.nv_key(table, index))?).ok())
            .collect()
    }

    fn addresses(&self) -> Vec<AddressManagerEntry> {
        if self.is_arm {
            return self.entries(ADDRESS_TABLE, DEVICES);
        }
        let run = self.items.get(&(0, item::ADDRESSES)).into_iter().flat_map(|bytes| bytes.chunks(11));
        run.filter_map(|entry| AddressManagerEntry::decode(entry).ok()).collect()
    }

    fn set_addresses(&mut self, addresses: &[AddressManagerEntry]) {
        if self.is_arm {
            addresses
                .iter()
                .enumerate()
                .for_each(|(index, entry)| self.set_entry(ADDRESS_TABLE, index, entry));
        } else {
            self.items.insert(
                (0, item::ADDRESSES),
                addresses.iter().flat_map(AddressManagerEntry::encode).collect(),
            );
        }
    }

    pub(super) fn get<T: WireFormat>(&self, id: u16) -> Option<T> {
        T::decode_in(self.layout(), self.items.get(&(0, id))?).ok()
    }

    fn put(&mut self, id: u16, value: &impl WireFormat) {
        self.items.insert((0, id), value.encode_in(self.layout()));
    }

    pub(super) fn own_address(&self) -> Ieee {
        self.get(item::IEEE).unwrap_or(self.factory_address)
    }

    /// Forms the network that the items ask for.
    pub(super) fn form(&mut self, channels: u32) {
        let requested = self.get::<Ieee>(item::USE_EXTENDED_PAN_ID).filter(|id| id.is_real());
        let extended_pan_id = requested.unwrap_or(self.own_address());
        self.put(
            item::NIB,
            &Nib {
                security_level: 5,
                channel: if channels == 0 { 11 } else { channels.trailing_zeros() as u8 },
                channels,
                pan_id: self.get(item::PAN_ID).filter(|id| *id != 0xffff).unwrap_or(0x7e57),
                extended_pan_id,
                key_loaded: 1,
                state: 8,
                ..Nib::default()
            },
        );
        let key = NetworkKey {
            sequence: 0,
            key: self.get::<SecurityKey>(item::PRECONFIGURED_KEY).unwrap_or_default(),
        }
        .encode();
        self.items.insert((0, item::ACTIVE_KEY), key.clone());
        self.items.insert((0, item::ALTERNATE_KEY), key);
        self.items.insert((0, item::ON_NETWORK), vec![1]);
        self.set_entry(COUNTERS, 0, &FrameCounterEntry { frames: 0, extended_pan_id });
    }

    /// The index and the value of the network's frame counter.
    fn counter(&self, network: Ieee) -> Option<(usize, FrameCounterEntry)> {
        let counters = self.entries::<FrameCounterEntry>(COUNTERS, 5).into_iter().enumerate();
        counters
            .filter(|(_, it)| [network, Ieee::ANY].contains(&it.extended_pan_id))
            .min_by_key(|(_, it)| it.extended_pan_id)
    }

    pub(super) fn network(&self) -> Option<Network> {
        let is_on_network = self.get(item::ON_NETWORK) == Some(1u8);
        let Nib { pan_id, extended_pan_id, channel, .. } =
            self.get(item::NIB).filter(|nib: &Nib| nib.has_network() && is_on_network)?;
        let frame_counter = self.counter(extended_pan_id).map_or(0, |(_, counter)| counter.frames);
        let key = self.get::<NetworkKey>(item::ACTIVE_KEY)?.key;
        Some(Network {
            coordinator: self.own_address(),
            pan_id,
            extended_pan_id,
            channel,
            frame_counter,
            key,
        })
    }

    pub(super) fn set_frame_counter(&mut self, frames: u32) {
        if let Some((index, counter)) =
            self.network().and_then(|network| self.counter(network.extended_pan_id))
        {
            self.set_entry(COUNTERS, index, &FrameCounterEntry { frames, ..counter });
        }
    }

    /// Gives a device an entry in the address table and a link key. With `None` it takes them away.
    pub(super) fn set_device(&mut self, ieee: Ieee, joined: Option<JoinedDevice>) {
        let mut addresses = self.addresses();
        let owners: Vec<_> = addresses.iter().map(|entry| entry.ieee).collect();
        if let Some(index) = entry_index_for(ieee, &owners) {
            addresses[index] = match joined {
                Some(JoinedDevice { address, is_child }) => {
                    AddressManagerEntry { uses: HAS_KEY | if is_child { CHILD } else { 0 }, address, ieee }
                }
                None => AddressManagerEntry { uses: 0, address: 0xffff, ieee: Ieee::ANY },
            };
            self.set_addresses(&addresses);
        }
        let owners: Vec<_> =
            self.entries::<TclkEntry>(TCLK_TABLE, DEVICES).iter().map(|entry| entry.ieee).collect();
        if let Some(index) = entry_index_for(ieee, &owners) {
            let key = joined.map(|_| TclkEntry {
                ieee,
                verified: 2,
                shift: ieee.0 as u8 % 16,
                ..TclkEntry::default()
            });
            self.set_entry(TCLK_TABLE, index, &key.unwrap_or_default());
        }
    }

    /// The reply to a command, if it is one about memory.
    pub(super) fn serve(&mut self, command: u16, data: &[u8]) -> Result<Option<Vec<u8>>, DecodeError> {
        let entry = |item_id: znp::NvItemId| (item_id.table, item_id.index);
        Ok(Some(match command {
            znp::OsalNvLength::ID => (self.length((0, u16::decode(data)?)) as u16).encode(),
            znp::OsalNvRead::ID => {
                let znp::OsalNvRead { id, offset } = WireFormat::decode(data)?;
                self.read((0, id), offset, MAX_READ)
            }
            znp::OsalNvWrite::ID => {
                let znp::OsalNvWrite { id, offset, value } = WireFormat::decode(data)?;
                self.write((0, id), offset, &value.0)
            }
            znp::OsalNvItemInit::ID => {
                let znp::OsalNvItemInit { id, length, start } = WireFormat::decode(data)?;
                if self.length((0, id)) > 0 {
                    return Ok(Some(vec![0]));
                }
                self.items.insert((0, id), vec![0; usize::from(length).min(4096)]);
                self.write((0, id), 0, &start.0);
                vec![status::ITEM_CREATED]
            }
            znp::OsalNvDelete::ID => {
                vec![self.items.remove(&(0, u16::decode(data)?)).map_or(status::ITEM_CREATED, |_| 0)]
            }
            _ if !self.is_arm => return Ok(None),
            znp::NvLength::ID => (self.length(entry(WireFormat::decode(data)?)) as u32).encode(),
            znp::NvRead::ID => {
                let znp::NvRead { item_id, offset, length } = WireFormat::decode(data)?;
                self.read(entry(item_id), offset, MAX_READ.min(length.into()))
            }
            znp::NvWrite::ID => {
                let znp::NvWrite { item_id, offset, value } = WireFormat::decode(data)?;
                self.write(entry(item_id), offset, &value.0)
            }
            _ => return Ok(None),
        }))
    }

    fn length(&self, nv_key: NvKey) -> usize {
        self.items.get(&nv_key).map_or(0, Vec::len)
    }

    fn read(&self, nv_key: NvKey, offset: u16, most: usize) -> Vec<u8> {
        match self.items.get(&nv_key).and_then(|value| value.get(offset.into()..)) {
            Some(rest) => [&[0, rest.len().min(most) as u8], &rest[..rest.len().min(most)]].concat(),
            None => vec![status::MEMORY_FAILED, 0],
        }
    }

    fn write(&mut self, nv_key: NvKey, offset: u16, bytes: &[u8]) -> Vec<u8> {
        let room = self
            .items
            .get_mut(&nv_key)
            .and_then(|value| value.get_mut(offset.into()..)?.get_mut(..bytes.len()));
        vec![room.map(|room| room.copy_from_slice(bytes)).map_or(status::MEMORY_FAILED, |()| 0)]
    }
}

/// The device's own entry, or else a free one.
fn entry_index_for(ieee: Ieee, owners: &[Ieee]) -> Option<usize> {
    owners
        .iter()
        .position(|owner| *owner == ieee)
        .or_else(|| owners.iter().position(|owner| !owner.is_real()))
}
