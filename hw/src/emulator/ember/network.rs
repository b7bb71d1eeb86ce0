//! The stored network of an emulated EmberZNet chip, and who may join it.

use std::collections::BTreeMap;

use super::Ember;
use crate::emulator::bench::{Board, Network};
use crate::zigbee::Ieee;
use crate::zigbee::ezsp::commands as ezsp;
use crate::zigbee::ezsp::frame::Status;
use crate::zigbee::wire::{Bytes, Key, Malformed, Message, Wire};

pub(super) const KEY_ROOM: u8 = 12;
const SECURITY_STATE: u16 = 0x0069;
const FACTORY_RESET: u16 = 0x0077;
const JOINED: u8 = 2;
const SLEEPY_CHILD: u8 = 4;
/// A global, hashed trust center key.
const SECURITY_IN_USE: u16 = 0x0094;

#[derive(Default)]
pub(super) struct Flash {
    factory_address: Ieee,
    /// It takes effect at the next reset.
    written_address: Option<Ieee>,
    address: Ieee,
    network: Option<(ezsp::Network, ezsp::SetSecurity)>,
    pub(super) frame_counter: u32,
    pub(super) children: BTreeMap<Ieee, u16>,
    link_keys: BTreeMap<u8, (Ieee, Key)>,
}

impl Flash {
    pub(super) fn new(factory_address: Ieee) -> Self {
        Self { factory_address, address: factory_address, ..Self::default() }
    }

    pub(super) fn boot(&mut self) {
        self.address =
            self.written_address.filter(|address| address.is_real()).unwrap_or(self.factory_address);
    }

    pub(super) fn network(&self) -> Option<Network> {
        let (ezsp::Network { pan_id, extended_pan_id, channel, .. }, security) = self.network.clone()?;
        Some(Network {
            coordinator: self.address,
            pan_id,
            extended_pan_id,
            channel,
            frame_counter: self.frame_counter,
            key: security.network_key,
        })
    }
}

impl Ember {
    fn set_running(&mut self, is_running: bool) -> Status {
        self.volatile.is_running = is_running;
        self.notify(&ezsp::StackChanged {
            status: if is_running { Status::NETWORK_UP } else { Status::NETWORK_DOWN },
        });
        Status::OK
    }

    /// The commands whose reply is one status.
    fn change_network(
        &mut self,
        id: u16,
        data: &[u8],
        board: &mut Board,
    ) -> Result<Option<Status>, Malformed> {
        let is_running = self.volatile.is_running;
        match id {
            ezsp::NetworkInit::ID if self.flash.network.is_none() => {
                return Ok(Some(Status::NOT_JOINED));
            }
            ezsp::NetworkInit::ID | ezsp::FormNetwork::ID | ezsp::SetSecurity::ID if is_running => {
                return Ok(Some(Status::INVALID_STATE));
            }
            ezsp::LeaveNetwork::ID | ezsp::PermitJoining::ID if !is_running => {
                return Ok(Some(Status::INVALID_STATE));
            }
            ezsp::NetworkInit::ID => return Ok(Some(self.set_running(true))),
            ezsp::SetSecurity::ID => self.volatile.security = Some(Wire::decode(data)?),
            ezsp::FormNetwork::ID => {
                let Some(security) = self.volatile.security.clone() else {
                    return Ok(Some(Status::INVALID_STATE));
                };
                if security.options & ezsp::KEEP_COUNTER == 0 {
                    self.flash.frame_counter = 0;
                }
                self.flash.network = Some((Wire::decode(data)?, security));
                return Ok(Some(self.set_running(true)));
            }
            ezsp::LeaveNetwork::ID => {
                self.flash.network = None;
                self.flash.children.clear();
                return Ok(Some(self.set_running(false)));
            }
            // Without the policy and the key a device associates, but is never let in.
            ezsp::PermitJoining::ID if self.volatile.allows_joins && self.volatile.has_join_key => {
                board.air.permit_join(u8::decode(data)?)
            }
            ezsp::PermitJoining::ID => board.air.permit_join(0),
            ezsp::SetPolicy::ID => {
                if let ezsp::SetPolicy { id: ezsp::TRUST_CENTER_POLICY, decision } = Wire::decode(data)? {
                    self.volatile.allows_joins = decision & ezsp::ALLOW_JOINS != 0;
                }
            }
            ezsp::SetValue::ID => {
                if let ezsp::SetValue { id: ezsp::FRAME_COUNTER_VALUE, value } = Wire::decode(data)? {
                    self.flash.frame_counter = u32::decode(&value.0)?;
                }
            }
            ezsp::SetToken::ID => match Wire::decode(data)? {
                ezsp::SetToken { token: ezsp::IEEE_TOKEN, value, .. } => {
                    self.flash.written_address = Some(Ieee::decode(&value.0)?)
                }
                _ => return Ok(Some(Status::NOT_FOUND)),
            },
            ezsp::ClearLinkKeys::ID => self.flash.link_keys.clear(),
            _ => return Ok(None),
        }
        Ok(Some(Status::OK))
    }

    pub(super) fn serve_network(
        &mut self,
        id: u16,
        data: &[u8],
        board: &mut Board,
    ) -> Result<Option<Vec<u8>>, Malformed> {
        let dialect = self.dialect;
        let stored = self.flash.network.clone().filter(|_| self.volatile.is_running);
        let status = if stored.is_some() { Status::OK } else { Status::NOT_JOINED };
        let (network, security) = stored.unwrap_or_default();
        Ok(Some(match id {
            ezsp::OwnAddress::ID => self.flash.address.encode(),
            ezsp::NetworkState::ID => vec![if self.volatile.is_running { JOINED } else { 0 }],
            ezsp::GetNetwork::ID => (status, ezsp::COORDINATOR, network).encode_in(dialect),
            SECURITY_STATE => (status, SECURITY_IN_USE, self.flash.address).encode_in(dialect),
            ezsp::NetworkKeyInfo::ID => {
                let (sequence, frame_counter) = (security.key_sequence, self.flash.frame_counter);
                (
                    0u32,
                    ezsp::KeyInfo {
                        is_set: (status == Status::OK).into(),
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
                .encode_in(dialect)
            }
            ezsp::ImportLinkKey::ID => {
                let ezsp::ImportLinkKey { index, ieee, key } = Wire::decode(data)?;
                let stored = (index < KEY_ROOM).then(|| self.flash.link_keys.insert(index, (ieee, key)));
                stored.map_or(Status::INVALID_INDEX, |_| Status::OK).0.encode()
            }
            ezsp::ExportLinkKey::ID => {
                let entry = self.flash.link_keys.get(&u8::decode(data)?).copied();
                let status = entry.map_or(Status::NOT_FOUND, |_| Status::OK).0;
                let (ieee, key) = entry.unwrap_or_default();
                let context = ezsp::KeyContext { ieee, ..Default::default() }.into();
                let (status, old_status, old_ieee) = (status.into(), status.into(), ieee.into());
                ezsp::ExportedLinkKey { status, context, old_ieee, key, old_status, ..Default::default() }
                    .encode_in(dialect)
            }
            // Hosts disagree on whether flags follow the key.
            ezsp::ImportJoinKey::ID => {
                self.volatile.has_join_key |= <(Ieee, Key)>::decode(data)?.1 == Key(*b"ZigBeeAlliance09");
                0u32.encode()
            }
            ezsp::ClearJoinKeys::ID => {
                self.volatile.has_join_key = false;
                vec![]
            }
            ezsp::GetChild::ID => {
                let child = self.flash.children.iter().nth(u8::decode(data)?.into());
                let child = child.map(|(&ieee, &address)| ezsp::Child { ieee, role: SLEEPY_CHILD, address });
                let status = if child.is_some() { Status::OK } else { Status::NOT_JOINED };
                (status, child.unwrap_or_default(), [0; 7]).encode_in(dialect)
            }
            ezsp::GetToken::ID if u32::decode(data)? == ezsp::IEEE_TOKEN => {
                (Status::OK, Bytes::<u32>::from(self.flash.written_address.unwrap_or(Ieee::ANY).encode()))
                    .encode_in(dialect)
            }
            ezsp::GetToken::ID => Status::NOT_FOUND.encode_in(dialect),
            FACTORY_RESET => {
                self.flash = Flash::new(self.flash.factory_address);
                vec![]
            }
            _ => {
                return Ok(self.change_network(id, data, board)?.map(|status| status.encode_in(dialect)));
            }
        }))
    }
}
