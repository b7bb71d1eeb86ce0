//! Reads and writes a Z-Stack dongle's non-volatile memory.

use super::ZStack;
use super::commands::{self as znp, status};
use super::stored::{ADDRESS_TABLE, Address, Table, item};
use crate::zigbee::Fault;
use crate::zigbee::wire::{Message, Wire};

const CHUNK: usize = 240;
const MAX_ENTRIES: u16 = 2048;

fn place(table: Table, index: u16) -> znp::Place {
    znp::Place { system: 1, table: table.id, index }
}

impl ZStack {
    /// An item that does not exist is empty.
    pub(super) async fn read_bytes(&self, id: u16) -> Result<Vec<u8>, Fault> {
        let length = self.exchange.call(&znp::ItemLength { id }).await?;
        let mut value = Vec::new();
        while value.len() < length.into() {
            let offset = value.len() as u16;
            match self.exchange.call(&znp::ItemRead { id, offset }).await? {
                (0, part) if !part.0.is_empty() => value.extend(part.0),
                (status, _) => {
                    return Err(Fault::refused(&format!("to read item {id:#06x}"), status.into()));
                }
            }
        }
        Ok(value)
    }

    pub(super) async fn read<T: Wire>(&self, id: u16) -> Result<Option<T>, Fault> {
        let bytes = self.read_bytes(id).await?;
        (!bytes.is_empty()).then(|| self.parse(&bytes)).transpose()
    }

    pub(super) async fn require<T: Wire>(&self, id: u16) -> Result<T, Fault> {
        let missing = || Fault(format!("the dongle's memory lacks item {id:#06x}"));
        self.read(id).await?.ok_or_else(missing)
    }

    pub(super) fn parse<T: Wire>(&self, bytes: &[u8]) -> Result<T, Fault> {
        T::decode_in(self.layout, bytes)
            .map_err(|flaw| Fault(format!("an item in the dongle's memory is damaged: {flaw}")))
    }

    pub(super) async fn write(&self, id: u16, value: &[u8]) -> Result<(), Fault> {
        if self.exchange.call(&znp::ItemLength { id }).await? == 0 {
            let create = znp::ItemCreate { id, length: value.len() as u16, ..Default::default() };
            match self.exchange.call(&create).await? {
                0 | status::ITEM_CREATED => {}
                status => return Err(Fault::refused(znp::ItemCreate::NAME, status.into())),
            }
        }
        for (index, part) in value.chunks(CHUNK).enumerate() {
            let offset = (index * CHUNK) as u16;
            self.order(&znp::ItemWrite { id, offset, value: part.into() }).await?;
        }
        Ok(())
    }

    pub(super) async fn delete(&self, id: u16) -> Result<(), Fault> {
        match self.exchange.call(&znp::ItemLength { id }).await? {
            0 => Ok(()),
            length => self.order(&znp::ItemDelete { id, length }).await,
        }
    }

    pub(super) async fn read_table<T: Wire>(&self, table: Table) -> Result<Vec<T>, Fault> {
        let mut entries = Vec::new();
        for index in 0..if self.has_tables() { MAX_ENTRIES } else { table.max_items } {
            let bytes = if self.has_tables() {
                self.read_entry(place(table, index)).await?
            } else {
                self.read_bytes(table.first_item + index).await?
            };
            if bytes.is_empty() {
                break;
            }
            entries.push(self.parse(&bytes)?);
        }
        Ok(entries)
    }

    async fn read_entry(&self, place: znp::Place) -> Result<Vec<u8>, Fault> {
        let length = self.exchange.call(&znp::EntryLength { place: place.clone() }).await?;
        if length == 0 {
            return Ok(Vec::new());
        }
        match self.exchange.call(&znp::EntryRead { place, offset: 0, length }).await? {
            (0, value) => Ok(value.0),
            (status, _) => Err(Fault::refused(znp::EntryRead::NAME, status.into())),
        }
    }

    /// Replaces the first entries of a table.
    pub(super) async fn write_table<T: Wire>(&self, table: Table, entries: &[T]) -> Result<(), Fault> {
        for (index, entry) in (0..).zip(entries) {
            let value = entry.encode_in(self.layout);
            if self.has_tables() {
                let place = place(table, index);
                self.order(&znp::EntryWrite { place, offset: 0, value: value.into() }).await?;
            } else {
                self.write(table.first_item + index, &value).await?;
            }
        }
        Ok(())
    }

    /// Splits a run of structures that are stored in one item.
    pub(super) fn parse_run<T: Wire + Default>(&self, bytes: &[u8]) -> Result<Vec<T>, Fault> {
        let size = T::default().encode_in(self.layout).len();
        bytes.chunks_exact(size).map(|entry| self.parse(entry)).collect()
    }

    pub(super) fn join_run<T: Wire>(&self, entries: &[T]) -> Vec<u8> {
        entries.iter().flat_map(|entry| entry.encode_in(self.layout)).collect()
    }

    pub(super) async fn read_addresses(&self) -> Result<Vec<Address>, Fault> {
        if self.has_tables() {
            return self.read_table(ADDRESS_TABLE).await;
        }
        self.parse_run(&self.read_bytes(item::ADDRESSES).await?)
    }

    pub(super) async fn write_addresses(&self, entries: &[Address]) -> Result<(), Fault> {
        if self.has_tables() {
            return self.write_table(ADDRESS_TABLE, entries).await;
        }
        self.write(item::ADDRESSES, &self.join_run(entries)).await
    }
}
