//! The network that a Z-Stack dongle stores: resuming, reading and replacing it.

use std::time::Duration;

use super::ZStack;
use super::commands as znp;
use super::stored::{COUNTERS, Counter, NetworkKey, Nib, item};
use crate::zigbee::Fault;
use crate::zigbee::backup::{Backup, Secrets};
use crate::zigbee::radio::Holds;
use crate::zigbee::wire::{Ieee, Key, Wire, random};

const WIPE: u8 = 0x03;

impl ZStack {
    pub(crate) async fn start(&self) -> Result<Holds, Fault> {
        if !self.read::<Nib>(item::NIB).await?.is_some_and(|nib| nib.has_network()) {
            return Ok(Holds::Nothing);
        }
        if self.read::<u8>(item::ROLE).await?.unwrap_or(0) != 0 {
            return Ok(Holds::Unusable("it is a router of another network"));
        }
        // Starting it now would form a new network over what is left.
        if self.read::<u8>(item::ON_NETWORK).await? != Some(1) {
            return Ok(Holds::Unusable("it holds the remains of a network that it has left"));
        }
        self.run_network().await?;
        Ok(Holds::Network(Box::new(self.read_network().await?)))
    }

    pub(crate) async fn read_network(&self) -> Result<Backup, Fault> {
        let nib: Nib = self.require(item::NIB).await?;
        let key: NetworkKey = self.require(item::ACTIVE_KEY).await?;
        let counters: Vec<Counter> = self.read_table(COUNTERS).await?;
        let counter_of = |network| counters.iter().find(|entry| entry.extended_pan_id == network);
        let counter = counter_of(nib.extended_pan_id).or_else(|| counter_of(Ieee::ANY));
        Ok(Backup {
            coordinator: self.exchange.call(&znp::OwnAddress {}).await?,
            pan_id: nib.pan_id,
            extended_pan_id: nib.extended_pan_id,
            channel: nib.channel,
            update_id: nib.update_id,
            key: key.key,
            key_sequence: key.sequence,
            frame_counter: counter.map_or(0, |entry| entry.frames),
            secrets: Secrets { seed: self.read(item::SEED).await?, ..Secrets::default() },
            devices: Vec::new(),
        })
    }

    /// Z-Stack only fills its memory by forming a network, so this forms a
    /// throw-away one and writes the wanted one over it.
    pub(crate) async fn install(&self, backup: &Backup) -> Result<usize, Fault> {
        let channels = 1u32 << backup.channel;
        let nib = Nib {
            pan_id: backup.pan_id,
            extended_pan_id: backup.extended_pan_id,
            channel: backup.channel,
            update_id: backup.update_id,
            channels,
            ..self.form_any(channels).await?
        };
        let key = NetworkKey { sequence: backup.key_sequence, key: backup.key };
        let seed = backup.secrets.seed.unwrap_or(Key(random()?));
        if backup.coordinator.is_real() {
            self.write(item::IEEE, &backup.coordinator.encode()).await?;
        }
        for (id, value) in [
            (item::NIB, nib.encode_in(self.layout)),
            (item::PAN_ID, backup.pan_id.encode()),
            (item::EXTENDED_PAN_ID, backup.extended_pan_id.encode()),
            (item::USE_EXTENDED_PAN_ID, backup.extended_pan_id.encode()),
            (item::PRESET_KEY, backup.key.encode()),
            (item::ACTIVE_KEY, key.encode()),
            (item::ALTERNATE_KEY, key.encode()),
            (item::SEED, seed.encode()),
            (item::CONFIGURED, vec![0x55]),
        ] {
            self.write(id, &value).await?;
        }
        let mut counters = vec![Counter::default(); self.read_table::<Counter>(COUNTERS).await?.len()];
        let frames = backup.frame_counter;
        if let Some(last) = counters.last_mut() {
            *last = Counter { frames, extended_pan_id: Ieee::ANY };
            counters[0] = Counter { frames, extended_pan_id: backup.extended_pan_id };
        }
        self.write_table(COUNTERS, &counters).await?;
        let left_out = self.write_members(&backup.devices, seed).await?;
        self.exchange.reset().await?;
        Ok(left_out)
    }

    async fn form_any(&self, channels: u32) -> Result<Nib, Fault> {
        self.delete(item::NIB).await?;
        self.write(item::STARTUP_OPTION, &[WIPE]).await?;
        self.exchange.reset().await?;
        let extended_pan_id = random::<8>()?;
        for (id, value) in [
            (item::STARTUP_OPTION, &[0][..]),
            (item::ROLE, &[0]),
            (item::ZDO_CALLBACKS, &[1]),
            (item::CHANNELS, &channels.encode()),
            (item::PAN_ID, &[0xff, 0xff]),
            (item::EXTENDED_PAN_ID, &extended_pan_id),
            (item::USE_EXTENDED_PAN_ID, &extended_pan_id),
            (item::PRESET_KEY_SHARED, &[0]),
            (item::PRESET_KEY, &random::<16>()?),
        ] {
            self.write(id, value).await?;
        }
        self.order(&znp::SetChannels { primary: 1, mask: channels }).await?;
        self.order(&znp::SetChannels { primary: 0, mask: 0 }).await?;
        self.order(&znp::Commission { mode: znp::FORMATION }).await?;
        self.exchange.until_running(true).await?;
        // The network is stored a few seconds after it has started.
        for _ in 0..30 {
            if self.read::<Nib>(item::NIB).await?.is_some_and(|nib| nib.has_network()) {
                self.exchange.reset().await?;
                return self.require(item::NIB).await;
            }
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
        Err(Fault("the dongle formed a network but did not store it".into()))
    }
}
