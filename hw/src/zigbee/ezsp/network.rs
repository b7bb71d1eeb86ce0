//! The network that an EmberZNet dongle stores: resuming, reading and replacing it.

use super::Ember;
use super::commands::{self as ezsp, config};
use super::frame::Status;
use crate::zigbee::Fault;
use crate::zigbee::backup::{Backup, Member, MemberKey, Secrets};
use crate::zigbee::radio::Holds;
use crate::zigbee::wire::{Ieee, Key, Message, Wire, random};

/// Both keys are given, link keys are hashed from one secret, and the network
/// key is never sent in the clear.
const SECURITY: u16 = 0x0b84;
const HIGH_RAM_CONCENTRATOR: u16 = 0xfff9;
const POWER_DBM: i8 = 8;

impl Ember {
    /// Brings up the stored network, if there is one.
    async fn resume(&self) -> Result<bool, Fault> {
        if !self.exchange.is_running() {
            match self.exchange.call(&ezsp::NetworkInit { options: 0 }).await? {
                Status::NOT_JOINED => return Ok(false),
                status => self.check::<ezsp::NetworkInit>(status)?,
            }
            self.exchange.until_running(true).await?;
        }
        Ok(true)
    }

    pub(crate) async fn start(&self) -> Result<Holds, Fault> {
        if !self.resume().await? {
            return Ok(Holds::Nothing);
        }
        if self.exchange.call(&ezsp::GetNetwork {}).await?.1 != ezsp::COORDINATOR {
            return Ok(Holds::Unusable("it is a router of another network"));
        }
        self.order(&ezsp::SetConcentrator {
            on: 1,
            kind: HIGH_RAM_CONCENTRATOR,
            min_seconds: 5,
            max_seconds: 60,
            route_errors: 3,
            delivery_failures: 1,
            max_hops: 0,
        })
        .await?;
        self.exchange.call(&ezsp::DiscoverRoutes { mode: 2 }).await?;
        Ok(Holds::Network(Box::new(self.read_network().await?)))
    }

    async fn export(&self, kind: u8) -> Result<Key, Fault> {
        let context = ezsp::KeyContext { kind, ..Default::default() };
        let exported = self.exchange.call(&ezsp::ExportKey { context }).await?;
        match exported.status.0 | exported.old_status.0 {
            0 => Ok(exported.key),
            status => Err(Fault::refused(ezsp::ExportKey::NAME, status)),
        }
    }

    pub(crate) async fn read_network(&self) -> Result<Backup, Fault> {
        let (status, _, network) = self.exchange.call(&ezsp::GetNetwork {}).await?;
        self.check::<ezsp::GetNetwork>(status)?;
        let info = match self.exchange.call(&ezsp::NetworkKeyInfo {}).await? {
            (0, info) => info,
            (status, _) => return Err(Fault::refused(ezsp::NetworkKeyInfo::NAME, status)),
        };
        Ok(Backup {
            coordinator: self.exchange.call(&ezsp::OwnAddress {}).await?,
            pan_id: network.pan_id,
            extended_pan_id: network.extended_pan_id,
            channel: network.channel,
            update_id: network.update_id,
            key: self.export(ezsp::NETWORK_KEY).await?,
            key_sequence: info.sequence,
            frame_counter: info.frame_counter,
            secrets: Secrets { seed: None, hashed: Some(self.export(ezsp::TRUST_CENTER_KEY).await?) },
            devices: Vec::new(),
        })
    }

    async fn size_of(&self, id: u8) -> Result<u8, Fault> {
        let (status, size) = self.exchange.call(&ezsp::GetConfig { id }).await?;
        self.check::<ezsp::GetConfig>(status)?;
        Ok(size.try_into().unwrap_or(u8::MAX))
    }

    /// The stack lists only its own children and the devices with a stored key.
    pub(crate) async fn read_members(&self) -> Result<Vec<Member>, Fault> {
        let mut members: Vec<Member> = Vec::new();
        for index in 0..self.size_of(config::MAX_CHILDREN).await? {
            if let (Status::OK, Some(child)) = self.exchange.call(&ezsp::GetChild { index }).await? {
                members.push(Member { is_child: true, ..Member::new(child.ieee, Some(child.address)) });
            }
        }
        for index in 0..self.size_of(config::KEY_TABLE_SIZE).await? {
            let entry = self.exchange.call(&ezsp::ExportLinkKey { index }).await?;
            if entry.status.0 | entry.old_status.0 != 0 {
                continue;
            }
            let ieee = Ieee(entry.context.0.ieee.0 | entry.old_ieee.0.0);
            let link_key = Some(MemberKey { key: entry.key, sent: entry.sent, received: entry.received });
            match members.iter_mut().find(|member| member.ieee == ieee) {
                Some(member) => member.link_key = link_key,
                None => members.push(Member { link_key, ..Member::new(ieee, None) }),
            }
        }
        Ok(members)
    }

    pub(crate) async fn install(&self, backup: &Backup) -> Result<usize, Fault> {
        // Devices send their reports to the old address, so it must be taken
        // over. That is tried first: if it cannot be, nothing has been lost.
        let own = self.exchange.call(&ezsp::OwnAddress {}).await?;
        if backup.coordinator.is_real() && backup.coordinator != own {
            let value = backup.coordinator.encode().into();
            self.order(&ezsp::SetToken { token: ezsp::IEEE_TOKEN, index: 0, value }).await.map_err(
                |fault| {
                    Fault(format!(
                        "this firmware cannot take the address {}, so update it ({fault})",
                        backup.coordinator
                    ))
                },
            )?;
        }
        if self.resume().await? {
            self.order(&ezsp::LeaveNetwork::default()).await?;
            self.exchange.until_running(false).await?;
        }
        self.exchange.reset().await?;
        self.configure().await?;
        let value = backup.frame_counter.encode().into();
        self.order(&ezsp::SetValue { id: ezsp::FRAME_COUNTER_VALUE, value }).await?;
        self.order(&ezsp::SetSecurity {
            options: SECURITY | ezsp::KEEP_COUNTER,
            trust_center_key: backup.secrets.hashed.unwrap_or(Key(random()?)),
            network_key: backup.key,
            key_sequence: backup.key_sequence,
            trust_center: Ieee(0),
        })
        .await?;
        let left_out = self.write_link_keys(&backup.devices).await?;
        let network = ezsp::Network {
            extended_pan_id: backup.extended_pan_id,
            pan_id: backup.pan_id,
            power: POWER_DBM,
            channel: backup.channel,
            update_id: backup.update_id,
            channels: 1 << backup.channel,
            ..Default::default()
        };
        self.order(&ezsp::FormNetwork { network }).await?;
        self.exchange.until_running(true).await?;
        Ok(left_out)
    }

    /// Returns how many keys found no room.
    async fn write_link_keys(&self, members: &[Member]) -> Result<usize, Fault> {
        self.order(&ezsp::ClearLinkKeys {}).await?;
        let keys: Vec<_> =
            members.iter().filter_map(|member| Some((member.ieee, member.link_key?.key))).collect();
        let mut left_out = keys.len();
        for (index, (ieee, key)) in (0..self.size_of(config::KEY_TABLE_SIZE).await?).zip(keys) {
            if self.exchange.call(&ezsp::ImportLinkKey { index, ieee, key }).await? == 0 {
                left_out -= 1;
            }
        }
        Ok(left_out)
    }
}
