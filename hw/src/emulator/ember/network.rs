//! The stored network of an emulated EmberZNet chip, and who may join it.

use super::flash::Flash;
use super::state::EmberFirmware;
use crate::emulator::firmware::Board;

use crate::zigbee::Ieee;
use crate::zigbee::ezsp::commands as ezsp;
use crate::zigbee::ezsp::frame::EzspStatus;
use crate::zigbee::wire::{CountedBytes, DecodeError, SecurityKey, WireFormat, WireMessage};

pub(super) const KEY_TABLE_SIZE: u8 = 12;
const SECURITY_STATE: u16 = 0x0069;
const FACTORY_RESET: u16 = 0x0077;
const JOINED: u8 = 2;
/// A global, hashed trust center key.
const SECURITY_IN_USE: u16 = 0x0094;

impl EmberFirmware {
    fn set_running(&mut self, is_running: bool) -> EzspStatus {
        self.ram.is_running = is_running;
        self.notify(&ezsp::StackStatusHandler {
            status: if is_running { EzspStatus::NETWORK_UP } else { EzspStatus::NETWORK_DOWN },
        });
        EzspStatus::OK
    }

    /// The commands whose reply is one status.
    fn change_network(
        &mut self,
        id: u16,
        data: &[u8],
        board: &mut Board,
    ) -> Result<Option<EzspStatus>, DecodeError> {
        let is_running = self.ram.is_running;
        match id {
            ezsp::NetworkInit::ID if self.flash.network.is_none() => {
                return Ok(Some(EzspStatus::NOT_JOINED));
            }
            ezsp::NetworkInit::ID | ezsp::FormNetwork::ID | ezsp::SetInitialSecurityState::ID
                if is_running =>
            {
                return Ok(Some(EzspStatus::INVALID_STATE));
            }
            ezsp::LeaveNetwork::ID | ezsp::PermitJoining::ID if !is_running => {
                return Ok(Some(EzspStatus::INVALID_STATE));
            }
            ezsp::NetworkInit::ID => return Ok(Some(self.set_running(true))),
            ezsp::SetInitialSecurityState::ID => self.ram.security = Some(WireFormat::decode(data)?),
            ezsp::FormNetwork::ID => {
                let Some(security) = self.ram.security.clone() else {
                    return Ok(Some(EzspStatus::INVALID_STATE));
                };
                if security.options & ezsp::KEEP_COUNTER == 0 {
                    self.flash.frame_counter = 0;
                }
                // The update id can only be set through its token.
                self.flash.network =
                    Some((ezsp::NetworkParameters { update_id: 0, ..WireFormat::decode(data)? }, security));
                return Ok(Some(self.set_running(true)));
            }
            ezsp::LeaveNetwork::ID => {
                self.flash.network = None;
                self.flash.children.clear();
                return Ok(Some(self.set_running(false)));
            }
            // Without the policy and the key a device associates, but is never let in.
            ezsp::PermitJoining::ID if self.ram.allows_joins && self.ram.has_join_key => {
                board.medium.permit_join(u8::decode(data)?)
            }
            ezsp::PermitJoining::ID => board.medium.permit_join(0),
            ezsp::SetPolicy::ID => {
                if let ezsp::SetPolicy { id: ezsp::TRUST_CENTER_POLICY, decision } = WireFormat::decode(data)?
                {
                    self.ram.allows_joins = decision & ezsp::ALLOW_JOINS != 0;
                }
            }
            ezsp::SetValue::ID => match WireFormat::decode(data)? {
                ezsp::SetValue { id: ezsp::FRAME_COUNTER_VALUE, value } => {
                    self.flash.frame_counter = u32::decode(&value.0)?
                }
                ezsp::SetValue { id: ezsp::APS_FRAME_COUNTER_VALUE, value } => {
                    self.flash.aps_frame_counter = u32::decode(&value.0)?
                }
                _ => {}
            },
            ezsp::SetChildData::ID => {
                let (index, ezsp::ChildData { ieee, address, .. }) = WireFormat::decode(data)?;
                self.flash.written_children.insert(index, ezsp::StoredChild { ieee, address, flags: 0 });
            }
            ezsp::SetTokenData::ID => match WireFormat::decode(data)? {
                ezsp::SetTokenData { token: ezsp::IEEE_TOKEN, value, .. } => {
                    self.flash.written_address = Some(Ieee::decode(&value.0)?)
                }
                ezsp::SetTokenData { token: ezsp::CHILD_TABLE_TOKEN, index, value } => {
                    self.flash.written_children.insert(index as u8, WireFormat::decode(&value.0)?);
                }
                ezsp::SetTokenData { token: ezsp::NETWORK_MANAGEMENT_TOKEN, value, .. }
                    if let Some((network, _)) = &mut self.flash.network =>
                {
                    network.update_id = ezsp::NetworkManagement::decode(&value.0)?.update_id;
                }
                _ => return Ok(Some(EzspStatus::NOT_FOUND)),
            },
            ezsp::ClearKeyTable::ID => self.flash.link_keys.clear(),
            _ => return Ok(None),
        }
        Ok(Some(EzspStatus::OK))
    }

    pub(super) fn serve_network(
        &mut self,
        id: u16,
        data: &[u8],
        board: &mut Board,
    ) -> Result<Option<Vec<u8>>, DecodeError> {
        let encoding = self.encoding;
        let stored = self.flash.network.clone().filter(|_| self.ram.is_running);
        let status = if stored.is_some() { EzspStatus::OK } else { EzspStatus::NOT_JOINED };
        let (network, security) = stored.unwrap_or_default();
        Ok(Some(match id {
            ezsp::GetEui64::ID => self.flash.address.encode(),
            ezsp::NetworkState::ID => vec![if self.ram.is_running { JOINED } else { 0 }],
            ezsp::GetNetworkParameters::ID => (status, ezsp::COORDINATOR, network).encode_in(encoding),
            SECURITY_STATE => (status, SECURITY_IN_USE, self.flash.address).encode_in(encoding),
            ezsp::GetNetworkKeyInfo::ID => {
                let (sequence, frame_counter) = (security.key_sequence, self.flash.frame_counter);
                (
                    0u32,
                    ezsp::NetworkKeyInfo {
                        is_set: (status == EzspStatus::OK).into(),
                        sequence,
                        frame_counter,
                        ..Default::default()
                    },
                )
                    .encode()
            }
            ezsp::ExportKey::ID => {
                let context = ezsp::KeyContext::decode(data)?;
                let key = if context.kind == ezsp::NETWORK_KEY {
                    security.network_key
                } else {
                    security.trust_center_key
                };
                ezsp::ExportedKey {
                    status: status.0.into(),
                    key,
                    old_status: status.0.into(),
                    context: context.into(),
                }
                .encode_in(encoding)
            }
            ezsp::ImportLinkKey::ID => {
                let ezsp::ImportLinkKey { index, ieee, key } = WireFormat::decode(data)?;
                let stored =
                    (index < KEY_TABLE_SIZE).then(|| self.flash.link_keys.insert(index, (ieee, key)));
                stored.map_or(EzspStatus::INVALID_INDEX, |_| EzspStatus::OK).0.encode()
            }
            ezsp::ExportLinkKeyByIndex::ID => {
                let entry = self.flash.link_keys.get(&u8::decode(data)?).copied();
                let status = entry.map_or(EzspStatus::NOT_FOUND, |_| EzspStatus::OK).0;
                let (ieee, key) = entry.unwrap_or_default();
                let context = ezsp::KeyContext { ieee, ..Default::default() }.into();
                let (status, old_status, old_ieee) = (status.into(), status.into(), ieee.into());
                ezsp::ExportedLinkKey { status, context, old_ieee, key, old_status, ..Default::default() }
                    .encode_in(encoding)
            }
            // Hosts disagree on whether flags follow the key.
            ezsp::ImportTransientKey::ID => {
                self.ram.has_join_key |=
                    <(Ieee, SecurityKey)>::decode(data)?.1 == SecurityKey(*b"ZigBeeAlliance09");
                0u32.encode()
            }
            ezsp::ClearTransientLinkKeys::ID => {
                self.ram.has_join_key = false;
                vec![]
            }
            ezsp::GetChildData::ID => {
                let child = self.flash.children.iter().nth(u8::decode(data)?.into());
                let child = child.map(|(&ieee, &address)| ezsp::ChildData {
                    ieee,
                    role: ezsp::SLEEPY_END_DEVICE,
                    address,
                });
                let status = if child.is_some() { EzspStatus::OK } else { EzspStatus::NOT_JOINED };
                (status, child.unwrap_or_default(), [0; 7]).encode_in(encoding)
            }
            ezsp::LookupEui64ByNodeId::ID => {
                let wanted = u16::decode(data)?;
                let child = self.flash.children.iter().find(|(_, address)| **address == wanted);
                child
                    .map_or((EzspStatus::FAILED, Ieee(0)), |(ieee, _)| (EzspStatus::OK, *ieee))
                    .encode_in(encoding)
            }
            ezsp::GetTokenData::ID => {
                let ezsp::GetTokenData { token, index } = WireFormat::decode(data)?;
                let ezsp::NetworkParameters { channels, manager, update_id, .. } = network;
                let value = match token {
                    ezsp::IEEE_TOKEN => Some(self.flash.written_address.unwrap_or(Ieee::ANY).encode()),
                    ezsp::CHILD_TABLE_TOKEN => {
                        self.flash.written_children.get(&(index as u8)).map(WireFormat::encode)
                    }
                    ezsp::NETWORK_MANAGEMENT_TOKEN => {
                        Some(ezsp::NetworkManagement { channels, manager, update_id, padding: 0 }.encode())
                    }
                    _ => None,
                };
                let status = if value.is_some() { EzspStatus::OK } else { EzspStatus::NOT_FOUND };
                (status, value.map(CountedBytes::<u32>::from)).encode_in(encoding)
            }
            FACTORY_RESET => {
                self.flash = Flash::new(self.flash.factory_address);
                vec![]
            }
            _ => {
                return Ok(self.change_network(id, data, board)?.map(|status| status.encode_in(encoding)));
            }
        }))
    }
}
