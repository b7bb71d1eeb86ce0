//! Serves EZSP's commands about versions and settings, and passes the others on.

use super::network;
use super::state::{EmberFirmware, MULTICAST_TABLE_SIZE};
use crate::emulator::firmware::Board;
use crate::zigbee::Ieee;
use crate::zigbee::ezsp::commands::{self as ezsp, config};
use crate::zigbee::ezsp::frame::EzspStatus;
use crate::zigbee::wire::{CountedBytes, CountedList, DecodeError, Encoding, WireFormat, WireMessage};
use crate::zigbee::zdo::SimpleDescriptor;

const VERSION_VALUE: u8 = 0x11;

/// Commands that hosts send and that need no state here.
mod stateless {
    pub(super) const GET_EXTENDED_VALUE: u16 = 0x0003;
    pub(super) const GET_FACTORY_TOKEN: u16 = 0x000b;
    pub(super) const START_SCAN: u16 = 0x001a;
    pub(super) const SCAN_ENDED: u16 = 0x001c;
    pub(super) const OWN_SHORT_ADDRESS: u16 = 0x0027;
    pub(super) const ENERGY_MEASURED: u16 = 0x0048;
    pub(super) const ADDRESS_ENTRY: u16 = 0x005e;
    pub(super) const ADDRESS_ENTRY_SHORT: u16 = 0x005f;
    pub(super) const LOOK_UP_SHORT: u16 = 0x0060;
    pub(super) const COUNTERS: [u16; 2] = [0x0065, 0x00f1];
    pub(super) const FIND_LINK_KEY: u16 = 0x0075;
    pub(super) const REPLACE_ADDRESS_ENTRY: u16 = 0x0082;
    pub(super) const GET_EXTENDED_TIMEOUT: u16 = 0x007f;
    pub(super) const SET_POWER: u16 = 0x0099;
    pub(super) const CLEAR_GREEN_POWER: u16 = 0x00e2;
}

impl EmberFirmware {
    /// The release that brought this version of EZSP.
    fn release(&self) -> [u8; 2] {
        match self.version {
            ..=12 => [7, 3],
            13 => [7, 4],
            14 | 15 => [8, 0],
            16 => [8, 1],
            17 => [8, 2],
            later => [9, later - 18],
        }
    }

    pub(super) fn serve(
        &mut self,
        id: u16,
        data: &[u8],
        board: &mut Board,
    ) -> Result<Option<Vec<u8>>, DecodeError> {
        let (encoding, [major, minor]) = (self.encoding, self.release());
        let is_ezsp_14 = encoding == Encoding::Ezsp14;
        let ok = EzspStatus::OK.encode_in(encoding);
        Ok(Some(match id {
            ezsp::EzspVersion::ID => ezsp::VersionResponse {
                version: self.version,
                stack_type: 2,
                stack_version: u16::from_be_bytes([major << 4 | minor & 15, 0]),
            }
            .encode(),
            ezsp::GetValue::ID => {
                // The last byte says that it is a general release.
                let value = if u8::decode(data)? == VERSION_VALUE {
                    vec![1, 0, major, minor, 0, 0, 0xaa]
                } else {
                    vec![0]
                };
                (EzspStatus::OK, CountedBytes::<u8>::from(value)).encode_in(encoding)
            }
            ezsp::SetConfigurationValue::ID => {
                let ezsp::SetConfigurationValue { id, value } = WireFormat::decode(data)?;
                self.ram.config.insert(id, value);
                ok
            }
            ezsp::GetConfigurationValue::ID => {
                let value = match u8::decode(data)? {
                    config::MULTICAST_TABLE_SIZE => MULTICAST_TABLE_SIZE as u16,
                    config::KEY_TABLE_SIZE => network::KEY_TABLE_SIZE.into(),
                    id => self.ram.config.get(&id).copied().unwrap_or(0),
                };
                (EzspStatus::OK, value).encode_in(encoding)
            }
            ezsp::AddEndpoint::ID => {
                let ezsp::AddEndpoint {
                    endpoint, profile, device_type, version, input_count, clusters, ..
                } = WireFormat::decode(data)?;
                let (inputs, outputs) =
                    clusters.0.split_at_checked(input_count.into()).ok_or(DecodeError("it is cut short"))?;
                let (inputs, outputs) = (CountedList(inputs.into()), CountedList(outputs.into()));
                self.ram.endpoints.retain(|known| known.endpoint != endpoint);
                self.ram.endpoints.push(SimpleDescriptor {
                    endpoint,
                    profile,
                    device_type,
                    version,
                    inputs,
                    outputs,
                });
                ok
            }
            ezsp::SetMulticastTableEntry::ID => {
                let ezsp::SetMulticastTableEntry { index, entry } = WireFormat::decode(data)?;
                let stored = self.ram.groups.get_mut(usize::from(index)).map(|slot| *slot = entry);
                stored.map_or(EzspStatus::INVALID_INDEX, |()| EzspStatus::OK).encode_in(encoding)
            }
            ezsp::GetMulticastTableEntry::ID => match self.ram.groups.get(usize::from(u8::decode(data)?)) {
                Some(entry) => (EzspStatus::OK, entry.clone()).encode_in(encoding),
                None => (EzspStatus::INVALID_INDEX, ezsp::MulticastTableEntry::default()).encode_in(encoding),
            },
            stateless::START_SCAN => {
                let (_, channels): (u8, u32) = WireFormat::decode(data)?;
                let quiet = (11..=26)
                    .filter(|channel| channels >> channel & 1 == 1)
                    .map(|channel: u8| (channel, -90i8).encode());
                self.ram.callbacks.extend(quiet.map(|result| (stateless::ENERGY_MEASURED, result)));
                self.ram.callbacks.push((stateless::SCAN_ENDED, (0u8, EzspStatus::OK).encode_in(encoding)));
                ok
            }
            ezsp::SetConcentrator::ID | stateless::SET_POWER => ok,
            ezsp::SetManufacturerCode::ID | ezsp::SetExtendedTimeout::ID if is_ezsp_14 => ok,
            stateless::ADDRESS_ENTRY_SHORT if !is_ezsp_14 => vec![0xff; 2],
            ezsp::SetManufacturerCode::ID | ezsp::SetExtendedTimeout::ID | ezsp::Nop::ID => vec![],
            // From EZSP 17 on, the second number clears the Green Power proxy table.
            stateless::CLEAR_GREEN_POWER | stateless::ADDRESS_ENTRY_SHORT => vec![],
            ezsp::SetSourceRouteDiscoveryMode::ID => vec![0; 4],
            stateless::OWN_SHORT_ADDRESS => vec![0; 2],
            stateless::GET_FACTORY_TOKEN => CountedBytes::<u8>::from([0xff; 8]).encode(),
            stateless::GET_EXTENDED_VALUE => {
                (EzspStatus::NOT_FOUND, CountedBytes::<u8>::from([0; 2])).encode_in(encoding)
            }
            stateless::GET_EXTENDED_TIMEOUT => ok,
            stateless::FIND_LINK_KEY => vec![0xff],
            stateless::REPLACE_ADDRESS_ENTRY => (EzspStatus::OK, Ieee(0), 0xffffu16, 0u8).encode_in(encoding),
            stateless::ADDRESS_ENTRY if is_ezsp_14 => {
                (EzspStatus::NOT_FOUND, 0xffffu16, Ieee(0)).encode_in(encoding)
            }
            stateless::ADDRESS_ENTRY => vec![0; 8],
            stateless::LOOK_UP_SHORT if is_ezsp_14 => (EzspStatus::NOT_FOUND, 0xffffu16).encode_in(encoding),
            stateless::LOOK_UP_SHORT => vec![0xff; 2],
            _ if stateless::COUNTERS.contains(&id) => vec![0; 2 * 42],
            ezsp::SendUnicast::ID | ezsp::SendBroadcast::ID | ezsp::SendMulticast::ID => {
                self.send(id, data, board)?.encode_in(encoding)
            }
            _ => return self.serve_network(id, data, board),
        }))
    }
}
