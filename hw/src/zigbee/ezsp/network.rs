//! The network that an EmberZNet dongle stores: resuming, reading and replacing it.

use tracing::warn;

use super::adapter::EmberAdapter;
use super::commands::{self as ezsp, config};
use super::frame::EzspStatus;
use crate::zigbee::DongleError;
use crate::zigbee::backup::{BackupDevice, DeviceLinkKey, NetworkBackup, StackSecrets, StoredNetwork};
use crate::zigbee::wire::{Ieee, SecurityKey, WireFormat, WireMessage, random};

/// The initial security bitmask: both keys are given, link keys are hashed from one secret, and the network
/// key is never sent in the clear.
const SECURITY: u16 = 0x0b84;
const HIGH_RAM_CONCENTRATOR: u16 = 0xfff9;
const POWER_DBM: i8 = 8;

impl EmberAdapter {
    /// Brings up the stored network, if there is one.
    async fn resume(&self) -> Result<bool, DongleError> {
        if !self.ncp.is_running() {
            match self.ncp.call(&ezsp::NetworkInit { options: 0 }).await? {
                EzspStatus::NOT_JOINED => return Ok(false),
                status => self.check::<ezsp::NetworkInit>(status)?,
            }
            self.ncp.until_running(true).await?;
        }
        Ok(true)
    }

    pub(crate) async fn start(&self) -> Result<StoredNetwork, DongleError> {
        if !self.resume().await? {
            return Ok(StoredNetwork::Blank);
        }
        if self.ncp.call(&ezsp::GetNetworkParameters {}).await?.1 != ezsp::COORDINATOR {
            return Ok(StoredNetwork::Unusable("it is a router of another network"));
        }
        self.call_checked(&ezsp::SetConcentrator {
            on: 1,
            kind: HIGH_RAM_CONCENTRATOR,
            min_seconds: 5,
            max_seconds: 60,
            route_errors: 3,
            delivery_failures: 1,
            max_hops: 0,
        })
        .await?;
        self.ncp.call(&ezsp::SetSourceRouteDiscoveryMode { mode: 2 }).await?;
        Ok(StoredNetwork::Running(Box::new(self.read_network().await?)))
    }

    async fn export(&self, kind: u8) -> Result<SecurityKey, DongleError> {
        let context = ezsp::KeyContext { kind, ..Default::default() };
        let exported = self.ncp.call(&ezsp::ExportKey { context }).await?;
        match exported.status.0 | exported.old_status.0 {
            0 => Ok(exported.key),
            status => Err(DongleError::refused(ezsp::ExportKey::NAME, status)),
        }
    }

    pub(crate) async fn read_network(&self) -> Result<NetworkBackup, DongleError> {
        let (status, _, network) = self.ncp.call(&ezsp::GetNetworkParameters {}).await?;
        self.check::<ezsp::GetNetworkParameters>(status)?;
        let info = match self.ncp.call(&ezsp::GetNetworkKeyInfo {}).await? {
            (0, info) => info,
            (status, _) => return Err(DongleError::refused(ezsp::GetNetworkKeyInfo::NAME, status)),
        };
        Ok(NetworkBackup {
            coordinator: self.ncp.call(&ezsp::GetEui64 {}).await?,
            pan_id: network.pan_id,
            extended_pan_id: network.extended_pan_id,
            channel: network.channel,
            update_id: network.update_id,
            key: self.export(ezsp::NETWORK_KEY).await?,
            key_sequence: info.sequence,
            frame_counter: info.frame_counter,
            secrets: StackSecrets {
                tclk_seed: None,
                hashed_tclk: Some(self.export(ezsp::TRUST_CENTER_KEY).await?),
            },
            devices: Vec::new(),
        })
    }

    async fn size_of(&self, id: u8) -> Result<u8, DongleError> {
        let (status, size) = self.ncp.call(&ezsp::GetConfigurationValue { id }).await?;
        self.check::<ezsp::GetConfigurationValue>(status)?;
        Ok(size.try_into().unwrap_or(u8::MAX))
    }

    /// The stack lists only its own children and the devices with a stored key.
    pub(crate) async fn read_devices(&self) -> Result<Vec<BackupDevice>, DongleError> {
        let mut devices: Vec<BackupDevice> = Vec::new();
        for index in 0..self.size_of(config::MAX_CHILDREN).await? {
            if let (EzspStatus::OK, Some(child)) = self.ncp.call(&ezsp::GetChildData { index }).await? {
                devices.push(BackupDevice {
                    is_child: true,
                    ..BackupDevice::new(child.ieee, Some(child.address))
                });
            }
        }
        for index in 0..self.size_of(config::KEY_TABLE_SIZE).await? {
            let entry = self.ncp.call(&ezsp::ExportLinkKeyByIndex { index }).await?;
            if entry.status.0 | entry.old_status.0 != 0 {
                continue;
            }
            let ieee = Ieee(entry.context.0.ieee.0 | entry.old_ieee.0.0);
            let link_key = Some(DeviceLinkKey {
                key: entry.key,
                tx_counter: entry.tx_counter,
                rx_counter: entry.rx_counter,
            });
            match devices.iter_mut().find(|device| device.ieee == ieee) {
                Some(device) => device.link_key = link_key,
                None => devices.push(BackupDevice { link_key, ..BackupDevice::new(ieee, None) }),
            }
        }
        Ok(devices)
    }

    pub(crate) async fn write_network(&self, backup: &NetworkBackup) -> Result<usize, DongleError> {
        // Devices send their reports to the old address, so it must be taken
        // over. That is tried first: if it cannot be, nothing has been lost.
        let own = self.ncp.call(&ezsp::GetEui64 {}).await?;
        if backup.coordinator.is_real() && backup.coordinator != own {
            let value = backup.coordinator.encode().into();
            self.call_checked(&ezsp::SetTokenData { token: ezsp::IEEE_TOKEN, index: 0, value })
                .await
                .map_err(|error| {
                    DongleError(format!(
                        "this firmware cannot take the address {}, so update it ({error})",
                        backup.coordinator
                    ))
                })?;
        }
        if self.resume().await? {
            self.call_checked(&ezsp::LeaveNetwork::default()).await?;
            self.ncp.until_running(false).await?;
        }
        self.ncp.reset().await?;
        self.configure().await?;
        // Backups have no APS counter. Every frame that raised it also raised the network's, so that one is high enough.
        for id in [ezsp::FRAME_COUNTER_VALUE, ezsp::APS_FRAME_COUNTER_VALUE] {
            self.call_checked(&ezsp::SetValue { id, value: backup.frame_counter.encode().into() }).await?;
        }
        self.call_checked(&ezsp::SetInitialSecurityState {
            options: SECURITY | ezsp::KEEP_COUNTER,
            trust_center_key: backup.secrets.hashed_tclk.unwrap_or(SecurityKey(random()?)),
            network_key: backup.key,
            key_sequence: backup.key_sequence,
            trust_center: Ieee(0),
        })
        .await?;
        let dropped_keys = self.write_link_keys(&backup.devices).await?;
        let network = ezsp::NetworkParameters {
            extended_pan_id: backup.extended_pan_id,
            pan_id: backup.pan_id,
            power: POWER_DBM,
            channel: backup.channel,
            update_id: backup.update_id,
            channels: 1 << backup.channel,
            ..Default::default()
        };
        self.call_checked(&ezsp::FormNetwork { network }).await?;
        self.ncp.until_running(true).await?;
        let has_children = self.write_children(&backup.devices).await?;
        // The stack ignores the update id when it forms a network.
        let update_id = backup.update_id;
        if update_id != 0 {
            let change = |old| Some(ezsp::NetworkManagement { update_id, ..old });
            if !self.edit_token(ezsp::NETWORK_MANAGEMENT_TOKEN, 0, change).await {
                warn!("the dongle's firmware cannot take the network's update id, {update_id}");
            }
        }
        // Tokens take effect at a reset.
        if has_children || update_id != 0 {
            self.ncp.reset().await?;
            self.configure().await?;
        }
        Ok(dropped_keys)
    }

    /// A dongle tells a child that it does not know to leave, and many sensors then stay away. Returns whether
    /// any child was written.
    async fn write_children(&self, devices: &[BackupDevice]) -> Result<bool, DongleError> {
        let children = devices.iter().filter(|it| it.is_child).filter_map(|it| Some((it.ieee, it.address?)));
        let mut has_children = false;
        for (index, (ieee, address)) in (0..self.size_of(config::MAX_CHILDREN).await?).zip(children) {
            let child = ezsp::ChildData { ieee, role: ezsp::SLEEPY_END_DEVICE, address };
            if let Err(error) = self.call_checked(&ezsp::SetChildData { index, child, unused: [0; 7] }).await
            {
                warn!("{ieee} may have to be paired again: {error}");
                continue;
            }
            has_children = true;
            // The command leaves this flag out.
            let mark = |old: ezsp::StoredChild| {
                (old.ieee == ieee)
                    .then_some(ezsp::StoredChild { flags: old.flags | ezsp::CHILD_IS_PRESENT, ..old })
            };
            self.edit_token(ezsp::CHILD_TABLE_TOKEN, index.into(), mark).await;
        }
        Ok(has_children)
    }

    /// Changes a token if it has the expected layout, and returns whether it did.
    async fn edit_token<T: WireFormat>(
        &self,
        token: u32,
        index: u32,
        change: impl FnOnce(T) -> Option<T>,
    ) -> bool {
        let Ok((EzspStatus::OK, Some(old))) = self.ncp.call(&ezsp::GetTokenData { token, index }).await
        else {
            return false;
        };
        match T::decode(&old.0)
            .ok()
            .and_then(change)
            .map(|new| new.encode())
            .filter(|new| new.len() == old.0.len())
        {
            Some(new) => {
                self.call_checked(&ezsp::SetTokenData { token, index, value: new.into() }).await.is_ok()
            }
            None => false,
        }
    }

    /// Returns how many keys found no room.
    async fn write_link_keys(&self, devices: &[BackupDevice]) -> Result<usize, DongleError> {
        self.call_checked(&ezsp::ClearKeyTable {}).await?;
        let keys: Vec<_> =
            devices.iter().filter_map(|device| Some((device.ieee, device.link_key?.key))).collect();
        let mut dropped_keys = keys.len();
        for (index, (ieee, key)) in (0..self.size_of(config::KEY_TABLE_SIZE).await?).zip(keys) {
            if self.ncp.call(&ezsp::ImportLinkKey { index, ieee, key }).await? == 0 {
                dropped_keys -= 1;
            }
        }
        Ok(dropped_keys)
    }
}
