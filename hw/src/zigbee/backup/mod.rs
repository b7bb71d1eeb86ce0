//! Backups of a network, in the open coordinator backup format that zigpy and zigbee2mqtt also use.

mod dialects;
mod network;
mod open_format;

pub(crate) use network::{BackupDevice, DeviceLinkKey, NetworkBackup, StackSecrets, StoredNetwork};
