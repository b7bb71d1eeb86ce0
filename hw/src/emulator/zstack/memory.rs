//! The non-volatile memory of an emulated Z-Stack chip. Hosts read and write the
//! network here directly, so this is the only place where it is kept.

use std::collections::BTreeMap;

use crate::emulator::Network;
use crate::zigbee::Ieee;
use crate::zigbee::wire::{Dialect, Key, Malformed, Message, Wire};
use crate::zigbee::znp::commands::{self as znp, status};
use crate::zigbee::znp::stored::*;

/// A table and an index; table 0 holds the plain items.
type Cell = (u16, u16);

const DEVICES: usize = 128;
const MAX_READ: usize = 248;
/// Settings that hosts adjust, and that mean nothing here.
const TUNING: [u16; 6] = [0x30, 0x32, 0x33, 0x36, 0x38, 0x3e];

pub(super) struct Memory {
    cells: BTreeMap<Cell, Vec<u8>>,
    factory_address: Ieee,
    pub(super) is_arm: bool,
}

impl Memory {
    pub(super) fn new(factory_address: Ieee, is_arm: bool) -> Self {
        let mut memory = Self { cells: BTreeMap::new(), factory_address, is_arm };
        memory.wipe();
        memory
    }

    fn layout(&self) -> Dialect {
        if self.is_arm { Dialect::Padded } else { Dialect::Plain }
    }

    /// What a start-up does: it obeys the start-up option.
    pub(super) fn boot(&mut self) {
        if self.get::<u8>(item::STARTUP_OPTION).is_some_and(|option| option & 3 != 0) {
            self.wipe();
        }
        self.cells.entry((0, item::IEEE)).or_insert(self.factory_address.encode());
    }

    fn wipe(&mut self) {
        let address = self.get(item::IEEE).unwrap_or(self.factory_address);
        self.cells.clear();
        self.put(item::IEEE, &address);
        let flags = [
            item::STARTUP_OPTION,
            item::ROLE,
            item::ON_NETWORK,
            item::PRESET_KEY_SHARED,
            item::ZDO_CALLBACKS,
        ];
        let sizes = [
            (item::EXTENDED_PAN_ID, 8),
            (item::USE_EXTENDED_PAN_ID, 8),
            (item::PRESET_KEY, 16),
            (item::SEED, 16),
            (item::ACTIVE_KEY, 17),
            (item::ALTERNATE_KEY, 17),
            (item::CHANNELS, 4),
            (item::KEY_AND_COUNTER, if self.is_arm { 24 } else { 21 }),
        ];
        for (id, size) in flags.into_iter().chain(TUNING).map(|id| (id, 1)).chain(sizes) {
            self.cells.insert((0, id), vec![0; size]);
        }
        self.put(item::PAN_ID, &0xffffu16);
        self.put(item::NIB, &Nib { pan_id: 0xffff, ..Nib::default() });
        let owner = KeyOwner { address_index: 0xfffe, ..KeyOwner::default() }.encode_in(self.layout());
        self.cells.insert((0, item::KEY_OWNERS), [vec![0; 2], owner.repeat(3)].concat());
        self.set_addresses(&vec![Address { uses: 0, address: 0xffff, ieee: Ieee::ANY }; DEVICES]);
        self.fill(SEEDED_KEYS, DEVICES, &SeededKey { verified: 0xff, ..SeededKey::default() });
        self.fill(LINK_KEYS, 3, &LinkKey::default());
        self.fill(COUNTERS, 5, &Counter::default());
    }

    fn cell(&self, table: Table, index: usize) -> Cell {
        if self.is_arm { (table.id, index as u16) } else { (0, table.first_item + index as u16) }
    }

    fn set_entry(&mut self, table: Table, index: usize, entry: &impl Wire) {
        self.cells.insert(self.cell(table, index), entry.encode_in(self.layout()));
    }

    fn fill(&mut self, table: Table, count: usize, entry: &impl Wire) {
        (0..count).for_each(|index| self.set_entry(table, index, entry));
    }

    fn entries<T: Wire>(&self, table: Table, count: usize) -> Vec<T> {
        (0..count)
            .map_while(|index| T::decode_in(self.layout(), self.cells.get(&self.cell(table, index))?).ok())
            .collect()
    }

    fn addresses(&self) -> Vec<Address> {
        if self.is_arm {
            return self.entries(ADDRESS_TABLE, DEVICES);
        }
        let run = self.cells.get(&(0, item::ADDRESSES)).into_iter().flat_map(|bytes| bytes.chunks(11));
        run.filter_map(|entry| Address::decode(entry).ok()).collect()
    }

    fn set_addresses(&mut self, addresses: &[Address]) {
        if self.is_arm {
            addresses
                .iter()
                .enumerate()
                .for_each(|(index, entry)| self.set_entry(ADDRESS_TABLE, index, entry));
        } else {
            self.cells.insert((0, item::ADDRESSES), addresses.iter().flat_map(Address::encode).collect());
        }
    }

    pub(super) fn get<T: Wire>(&self, id: u16) -> Option<T> {
        T::decode_in(self.layout(), self.cells.get(&(0, id))?).ok()
    }

    fn put(&mut self, id: u16, value: &impl Wire) {
        self.cells.insert((0, id), value.encode_in(self.layout()));
    }

    pub(super) fn own_address(&self) -> Ieee {
        self.get(item::IEEE).unwrap_or(self.factory_address)
    }

    /// Forms the network that the items ask for.
    pub(super) fn form(&mut self, channels: u32) {
        let wished = self.get::<Ieee>(item::USE_EXTENDED_PAN_ID).filter(|id| id.is_real());
        let extended_pan_id = wished.unwrap_or(self.own_address());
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
        let key =
            NetworkKey { sequence: 0, key: self.get::<Key>(item::PRESET_KEY).unwrap_or_default() }.encode();
        self.cells.insert((0, item::ACTIVE_KEY), key.clone());
        self.cells.insert((0, item::ALTERNATE_KEY), key);
        self.cells.insert((0, item::ON_NETWORK), vec![1]);
        self.set_entry(COUNTERS, 0, &Counter { frames: 0, extended_pan_id });
    }

    /// The index and the value of the network's frame counter.
    fn counter(&self, network: Ieee) -> Option<(usize, Counter)> {
        let counters = self.entries::<Counter>(COUNTERS, 5).into_iter().enumerate();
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
            self.set_entry(COUNTERS, index, &Counter { frames, ..counter });
        }
    }

    /// Gives a device an entry in the address table and a link key, or with `None` takes them away.
    pub(super) fn note_member(&mut self, ieee: Ieee, member: Option<(u16, bool)>) {
        let mut addresses = self.addresses();
        let owners: Vec<_> = addresses.iter().map(|entry| entry.ieee).collect();
        if let Some(index) = place_for(ieee, &owners) {
            addresses[index] = match member {
                Some((address, is_child)) => {
                    Address { uses: HAS_KEY | if is_child { CHILD } else { 0 }, address, ieee }
                }
                None => Address { uses: 0, address: 0xffff, ieee: Ieee::ANY },
            };
            self.set_addresses(&addresses);
        }
        let owners: Vec<_> =
            self.entries::<SeededKey>(SEEDED_KEYS, DEVICES).iter().map(|entry| entry.ieee).collect();
        if let Some(index) = place_for(ieee, &owners) {
            let key = member.map(|_| SeededKey {
                ieee,
                verified: 2,
                shift: ieee.0 as u8 % 16,
                ..SeededKey::default()
            });
            self.set_entry(SEEDED_KEYS, index, &key.unwrap_or_default());
        }
    }

    /// The reply to a command, if it is one about memory.
    pub(super) fn serve(&mut self, command: u16, data: &[u8]) -> Result<Option<Vec<u8>>, Malformed> {
        let entry = |place: znp::Place| (place.table, place.index);
        Ok(Some(match command {
            znp::ItemLength::ID => (self.length((0, u16::decode(data)?)) as u16).encode(),
            znp::ItemRead::ID => {
                let znp::ItemRead { id, offset } = Wire::decode(data)?;
                self.read((0, id), offset, MAX_READ)
            }
            znp::ItemWrite::ID => {
                let znp::ItemWrite { id, offset, value } = Wire::decode(data)?;
                self.write((0, id), offset, &value.0)
            }
            znp::ItemCreate::ID => {
                let znp::ItemCreate { id, length, start } = Wire::decode(data)?;
                if self.length((0, id)) > 0 {
                    return Ok(Some(vec![0]));
                }
                self.cells.insert((0, id), vec![0; usize::from(length).min(4096)]);
                self.write((0, id), 0, &start.0);
                vec![status::ITEM_CREATED]
            }
            znp::ItemDelete::ID => {
                vec![self.cells.remove(&(0, u16::decode(data)?)).map_or(status::ITEM_CREATED, |_| 0)]
            }
            _ if !self.is_arm => return Ok(None),
            znp::EntryLength::ID => (self.length(entry(Wire::decode(data)?)) as u32).encode(),
            znp::EntryRead::ID => {
                let znp::EntryRead { place, offset, length } = Wire::decode(data)?;
                self.read(entry(place), offset, MAX_READ.min(length.into()))
            }
            znp::EntryWrite::ID => {
                let znp::EntryWrite { place, offset, value } = Wire::decode(data)?;
                self.write(entry(place), offset, &value.0)
            }
            _ => return Ok(None),
        }))
    }

    fn length(&self, cell: Cell) -> usize {
        self.cells.get(&cell).map_or(0, Vec::len)
    }

    fn read(&self, cell: Cell, offset: u16, most: usize) -> Vec<u8> {
        match self.cells.get(&cell).and_then(|value| value.get(offset.into()..)) {
            Some(rest) => [&[0, rest.len().min(most) as u8], &rest[..rest.len().min(most)]].concat(),
            None => vec![status::MEMORY_FAILED, 0],
        }
    }

    fn write(&mut self, cell: Cell, offset: u16, bytes: &[u8]) -> Vec<u8> {
        let room = self
            .cells
            .get_mut(&cell)
            .and_then(|value| value.get_mut(offset.into()..)?.get_mut(..bytes.len()));
        vec![room.map(|room| room.copy_from_slice(bytes)).map_or(status::MEMORY_FAILED, |()| 0)]
    }
}

/// The device's own entry, or else a free one.
fn place_for(ieee: Ieee, owners: &[Ieee]) -> Option<usize> {
    owners
        .iter()
        .position(|owner| *owner == ieee)
        .or_else(|| owners.iter().position(|owner| !owner.is_real()))
}
