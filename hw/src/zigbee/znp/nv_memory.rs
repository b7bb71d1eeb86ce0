//! Reads and writes a Z-Stack dongle's non-volatile memory.

use super::adapter::ZStackAdapter;
use super::commands::{self as znp, status};
use super::nv_items::{ADDRESS_TABLE, AddressManagerEntry, NvTable, item};
use crate::zigbee::DongleError;
use crate::zigbee::wire::{WireFormat, WireMessage};

const CHUNK: usize = 240;
const MAX_ENTRIES: u16 = 2048;

fn item_id(table: NvTable, index: u16) -> znp::NvItemId {
    znp::NvItemId { system: 1, table: table.id, index }
}

impl ZStackAdapter {
    /// An item that does not exist is empty.
    pub(super) async fn read_bytes(&self, id: u16) -> Result<Vec<u8>, DongleError> {
        let length = self.ncp.call(&znp::OsalNvLength { id }).await?;
        let mut value = Vec::new();
        while value.len() < length.into() {
            let offset = value.len() as u16;
            match self.ncp.call(&znp::OsalNvRead { id, offset }).await? {
                (0, part) if !part.0.is_empty() => value.extend(part.0),
                (status, _) => {
                    return Err(DongleError::refused(&format!("to read item {id:#06x}"), status.into()));
                }
            }
        }
        Ok(value)
    }

    pub(super) async fn read<T: WireFormat>(&self, id: u16) -> Result<Option<T>, DongleError> {
        let bytes = self.read_bytes(id).await?;
        (!bytes.is_empty()).then(|| self.parse(&bytes)).transpose()
    }

    pub(super) async fn require<T: WireFormat>(&self, id: u16) -> Result<T, DongleError> {
        let missing = || DongleError(format!("the dongle's memory lacks item {id:#06x}"));
        self.read(id).await?.ok_or_else(missing)
    }

    pub(super) fn parse<T: WireFormat>(&self, bytes: &[u8]) -> Result<T, DongleError> {
        T::decode_in(self.layout, bytes)
            .map_err(|error| DongleError(format!("an item in the dongle's memory is damaged: {error}")))
    }

    pub(super) async fn write(&self, id: u16, value: &[u8]) -> Result<(), DongleError> {
        if self.ncp.call(&znp::OsalNvLength { id }).await? == 0 {
            let create = znp::OsalNvItemInit { id, length: value.len() as u16, ..Default::default() };
            match self.ncp.call(&create).await? {
                0 | status::ITEM_CREATED => {}
                status => return Err(DongleError::refused(znp::OsalNvItemInit::NAME, status.into())),
            }
        }
        for (index, part) in value.chunks(CHUNK).enumerate() {
            let offset = (index * CHUNK) as u16;
            self.call_checked(&znp::OsalNvWrite { id, offset, value: part.into() }).await?;
        }
        Ok(())
    }

    pub(super) async fn delete(&self, id: u16) -> Result<(), DongleError> {
        match self.ncp.call(&znp::OsalNvLength { id }).await? {
            0 => Ok(()),
            length => self.call_checked(&znp::OsalNvDelete { id, length }).await,
        }
    }

    pub(super) async fn read_table<T: WireFormat>(&self, table: NvTable) -> Result<Vec<T>, DongleError> {
        let mut entries = Vec::new();
        for index in 0..if self.has_tables() { MAX_ENTRIES } else { table.max_items } {
            let bytes = if self.has_tables() {
                self.read_entry(item_id(table, index)).await?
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

    async fn read_entry(&self, item_id: znp::NvItemId) -> Result<Vec<u8>, DongleError> {
        let length = self.ncp.call(&znp::NvLength { item_id: item_id.clone() }).await?;
        if length == 0 {
            return Ok(Vec::new());
        }
        match self.ncp.call(&znp::NvRead { item_id, offset: 0, length }).await? {
            (0, value) => Ok(value.0),
            (status, _) => Err(DongleError::refused(znp::NvRead::NAME, status.into())),
        }
    }

    /// Replaces the first entries of a table.
    pub(super) async fn write_table<T: WireFormat>(
        &self,
        table: NvTable,
        entries: &[T],
    ) -> Result<(), DongleError> {
        for (index, entry) in (0..).zip(entries) {
            let value = entry.encode_in(self.layout);
            if self.has_tables() {
                let item_id = item_id(table, index);
                self.call_checked(&znp::NvWrite { item_id, offset: 0, value: value.into() }).await?;
            } else {
                self.write(table.first_item + index, &value).await?;
            }
        }
        Ok(())
    }

    /// Parses an array of structures that is stored in one item.
    pub(super) fn parse_array<T: WireFormat + Default>(&self, bytes: &[u8]) -> Result<Vec<T>, DongleError> {
        let size = T::default().encode_in(self.layout).len();
        bytes.chunks_exact(size).map(|entry| self.parse(entry)).collect()
    }

    pub(super) fn encode_array<T: WireFormat>(&self, entries: &[T]) -> Vec<u8> {
        entries.iter().flat_map(|entry| entry.encode_in(self.layout)).collect()
    }

    pub(super) async fn read_addresses(&self) -> Result<Vec<AddressManagerEntry>, DongleError> {
        if self.has_tables() {
            return self.read_table(ADDRESS_TABLE).await;
        }
        self.parse_array(&self.read_bytes(item::ADDRESSES).await?)
    }

    pub(super) async fn write_addresses(&self, entries: &[AddressManagerEntry]) -> Result<(), DongleError> {
        if self.has_tables() {
            return self.write_table(ADDRESS_TABLE, entries).await;
        }
        self.write(item::ADDRESSES, &self.encode_array(entries)).await
    }
}
