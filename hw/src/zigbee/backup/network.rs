//! A network's parameters, keys and devices.

use crate::zigbee::wire::{Ieee, SecurityKey, random};
use crate::zigbee::{DongleError, DongleSettings};

/// The name by which the file format identifies itself.
pub(super) const FORMAT: &str = "zigpy/open-coordinator-backup";

const DEFAULT_CHANNEL: u8 = 15;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct NetworkBackup {
    /// The coordinator's address. With `Ieee::ANY` the dongle keeps its own.
    pub(crate) coordinator: Ieee,
    pub(crate) pan_id: u16,
    pub(crate) extended_pan_id: Ieee,
    pub(crate) channel: u8,
    pub(crate) update_id: u8,
    pub(crate) key: SecurityKey,
    pub(crate) key_sequence: u8,
    pub(crate) frame_counter: u32,
    pub(crate) secrets: StackSecrets,
    pub(crate) devices: Vec<BackupDevice>,
}

/// The secrets from which the stacks derive trust center link keys (TCLK): Z-Stack's seed, and EmberZNet's
/// hashed key.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct StackSecrets {
    pub(crate) tclk_seed: Option<SecurityKey>,
    pub(crate) hashed_tclk: Option<SecurityKey>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct BackupDevice {
    pub(crate) ieee: Ieee,
    pub(crate) address: Option<u16>,
    pub(crate) is_child: bool,
    pub(crate) link_key: Option<DeviceLinkKey>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct DeviceLinkKey {
    pub(crate) key: SecurityKey,
    pub(crate) tx_counter: u32,
    pub(crate) rx_counter: u32,
}

/// What a dongle has stored.
pub(crate) enum StoredNetwork {
    Blank,
    /// It holds something that we must not overwrite unasked. The words can follow "because".
    Unusable(&'static str),
    /// It holds this network, which now runs. The backup lists no devices.
    Running(Box<NetworkBackup>),
}

impl NetworkBackup {
    /// A new network with a random key, and random identifiers where the settings give none.
    pub(crate) fn new_network(settings: &DongleSettings) -> Result<Self, DongleError> {
        Ok(Self {
            coordinator: Ieee::ANY,
            pan_id: settings.pan_id.unwrap_or(u16::from_le_bytes(random()?) % 0xfff0 + 1),
            extended_pan_id: settings.extended_pan_id.unwrap_or(Ieee(u64::from_le_bytes(random()?))),
            channel: settings.channel.unwrap_or(DEFAULT_CHANNEL),
            update_id: 0,
            key: SecurityKey(random()?),
            key_sequence: 0,
            frame_counter: 0,
            secrets: StackSecrets::default(),
            devices: Vec::new(),
        })
    }
}

impl BackupDevice {
    pub(crate) fn new(ieee: Ieee, address: Option<u16>) -> Self {
        Self { ieee, address, is_child: false, link_key: None }
    }
}
