//! The network that a Z-Stack dongle stores: resuming, reading and replacing it.

use std::time::Duration;

use super::adapter::ZStackAdapter;
use super::commands as znp;
use super::keys::best_seed;
use super::nv_items::{COUNTERS, FrameCounterEntry, NetworkKey, Nib, item};
use crate::zigbee::DongleError;
use crate::zigbee::backup::{NetworkBackup, StackSecrets, StoredNetwork};
use crate::zigbee::wire::{Ieee, SecurityKey, WireFormat, random};

const WIPE: u8 = 0x03;

impl ZStackAdapter {
    pub(crate) async fn start(&self) -> Result<StoredNetwork, DongleError> {
        if !self.read::<Nib>(item::NIB).await?.is_some_and(|nib| nib.has_network()) {
            return Ok(StoredNetwork::Blank);
        }
        if self.read::<u8>(item::LOGICAL_TYPE).await?.unwrap_or(0) != 0 {
            return Ok(StoredNetwork::Unusable("it is a router of another network"));
        }
        // Starting it now would form a new network over what is left.
        if self.read::<u8>(item::ON_NETWORK).await? != Some(1) {
            return Ok(StoredNetwork::Unusable("it holds the remains of a network that it has left"));
        }
        self.run_network().await?;
        Ok(StoredNetwork::Running(Box::new(self.read_network().await?)))
    }

    pub(crate) async fn read_network(&self) -> Result<NetworkBackup, DongleError> {
        let nib: Nib = self.require(item::NIB).await?;
        let key: NetworkKey = self.require(item::ACTIVE_KEY).await?;
        let counters: Vec<FrameCounterEntry> = self.read_table(COUNTERS).await?;
        let counter_of = |network| counters.iter().find(|entry| entry.extended_pan_id == network);
        let counter = counter_of(nib.extended_pan_id).or_else(|| counter_of(Ieee::ANY));
        Ok(NetworkBackup {
            coordinator: self.ncp.call(&znp::GetExtAddress {}).await?,
            pan_id: nib.pan_id,
            extended_pan_id: nib.extended_pan_id,
            channel: nib.channel,
            update_id: nib.update_id,
            key: key.key,
            key_sequence: key.sequence,
            frame_counter: counter.map_or(0, |entry| entry.frames),
            secrets: StackSecrets { tclk_seed: self.read(item::TCLK_SEED).await?, ..StackSecrets::default() },
            devices: Vec::new(),
        })
    }

    /// Z-Stack only fills its memory by forming a network, so this forms a
    /// throw-away one and writes the wanted one over it.
    pub(crate) async fn write_network(&self, backup: &NetworkBackup) -> Result<usize, DongleError> {
        let channels = 1u32 << backup.channel;
        let nib = Nib {
            pan_id: backup.pan_id,
            extended_pan_id: backup.extended_pan_id,
            channel: backup.channel,
            update_id: backup.update_id,
            channels,
            ..self.form_temporary_network(channels).await?
        };
        let key = NetworkKey { sequence: backup.key_sequence, key: backup.key };
        let tclk_seed =
            best_seed(&backup.devices, backup.secrets.tclk_seed.unwrap_or(SecurityKey(random()?)));
        if backup.coordinator.is_real() {
            self.write(item::IEEE, &backup.coordinator.encode()).await?;
        }
        for (id, value) in [
            (item::NIB, nib.encode_in(self.layout)),
            (item::PAN_ID, backup.pan_id.encode()),
            (item::EXTENDED_PAN_ID, backup.extended_pan_id.encode()),
            (item::USE_EXTENDED_PAN_ID, backup.extended_pan_id.encode()),
            (item::PRECONFIGURED_KEY, backup.key.encode()),
            (item::ACTIVE_KEY, key.encode()),
            (item::ALTERNATE_KEY, key.encode()),
            (item::TCLK_SEED, tclk_seed.encode()),
            (item::CONFIGURED, vec![0x55]),
        ] {
            self.write(id, &value).await?;
        }
        let mut counters =
            vec![FrameCounterEntry::default(); self.read_table::<FrameCounterEntry>(COUNTERS).await?.len()];
        let frames = backup.frame_counter;
        if let Some(last) = counters.last_mut() {
            *last = FrameCounterEntry { frames, extended_pan_id: Ieee::ANY };
            counters[0] = FrameCounterEntry { frames, extended_pan_id: backup.extended_pan_id };
        }
        self.write_table(COUNTERS, &counters).await?;
        let dropped_keys = self.write_devices(&backup.devices, tclk_seed).await?;
        self.ncp.reset().await?;
        Ok(dropped_keys)
    }

    async fn form_temporary_network(&self, channels: u32) -> Result<Nib, DongleError> {
        self.delete(item::NIB).await?;
        self.write(item::STARTUP_OPTION, &[WIPE]).await?;
        self.ncp.reset().await?;
        let extended_pan_id = random::<8>()?;
        for (id, value) in [
            (item::STARTUP_OPTION, &[0][..]),
            (item::LOGICAL_TYPE, &[0]),
            (item::ZDO_CALLBACKS, &[1]),
            (item::CHANNELS, &channels.encode()),
            (item::PAN_ID, &[0xff, 0xff]),
            (item::EXTENDED_PAN_ID, &extended_pan_id),
            (item::USE_EXTENDED_PAN_ID, &extended_pan_id),
            (item::PRECONFIGURED_KEY_ENABLE, &[0]),
            (item::PRECONFIGURED_KEY, &random::<16>()?),
        ] {
            self.write(id, value).await?;
        }
        self.call_checked(&znp::BdbSetChannel { primary: 1, mask: channels }).await?;
        self.call_checked(&znp::BdbSetChannel { primary: 0, mask: 0 }).await?;
        self.call_checked(&znp::BdbStartCommissioning { mode: znp::FORMATION }).await?;
        self.ncp.until_running(true).await?;
        // The network is stored a few seconds after it has started.
        for _ in 0..30 {
            if self.read::<Nib>(item::NIB).await?.is_some_and(|nib| nib.has_network()) {
                self.ncp.reset().await?;
                return self.require(item::NIB).await;
            }
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
        Err(DongleError("the dongle formed a network but did not store it".into()))
    }
}
