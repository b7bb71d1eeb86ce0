//! The driver's files. A network's are named after the network, not the port,
//! so that dongles can change ports and none overwrites another's keys.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::backup::NetworkBackup;
use super::record::DeviceRecord;
use super::{DongleError, DongleSettings, Ieee, PortAddress};
use crate::driver_files::{ContentError, DriverFiles, FaultSummaries, FileError};
use crate::{Json, write_state_file};

const VERSION: u64 = 1;

pub(super) type DeviceRecords = BTreeMap<Ieee, DeviceRecord>;

#[derive(Serialize, Deserialize)]
struct DevicesFile {
    version: u64,
    devices: DeviceRecords,
}

/// Which network was last seen on a port.
#[derive(Serialize, Deserialize)]
struct PortFile {
    version: u64,
    network: Ieee,
}

/// Saving only queues a file in `files`, so the network runs whatever the disk does.
pub(super) struct DongleStore {
    pub(super) files: DriverFiles,
    folder: Option<PathBuf>,
    port: String,
}

/// A short file name that differs for each port.
pub(super) fn port_name(port: &PortAddress) -> String {
    let port = port.to_string();
    // The hash is FNV-1a, because the name must be the same in every release.
    let hash =
        port.bytes().fold(0x811c_9dc5_u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193));
    let last = port.rsplit('/').next().unwrap_or_default().chars().take(24);
    let last: String = last.map(|c| if c.is_ascii_alphanumeric() { c } else { '-' }).collect();
    format!("port-{last}-{hash:08x}")
}

fn network_file_name(network: Ieee, what: &str) -> String {
    format!("{:016x}-{what}.json", network.0)
}

impl DongleStore {
    pub(super) fn new(settings: &DongleSettings) -> Self {
        Self {
            files: DriverFiles::new(FaultSummaries {
                unwritable: "a dongle's files cannot be written",
                damaged: "a dongle's file is damaged",
            }),
            folder: settings.folder.clone(),
            port: port_name(&settings.port) + ".json",
        }
    }

    pub(super) fn last_network(&self) -> Result<Option<Ieee>, DongleError> {
        Ok(self.read(&self.port, parse_versioned::<PortFile>)?.map(|file| file.network))
    }

    pub(super) fn devices(&self, network: Ieee) -> Result<Option<DeviceRecords>, DongleError> {
        Ok(self
            .read(&network_file_name(network, "devices"), parse_versioned::<DevicesFile>)?
            .map(|file| file.devices))
    }

    pub(super) fn backup(&self, network: Ieee) -> Result<Option<NetworkBackup>, DongleError> {
        self.read(&network_file_name(network, "backup"), parse_backup)
    }

    pub(super) fn backup_path(&self, network: Ieee) -> PathBuf {
        self.path(&network_file_name(network, "backup"))
            .unwrap_or(network_file_name(network, "backup").into())
    }

    pub(super) fn save_network(&self, network: Ieee) {
        self.save_json(&self.port, &PortFile { version: VERSION, network });
    }

    pub(super) fn save_devices(&self, network: Ieee, devices: DeviceRecords) {
        self.save_json(&network_file_name(network, "devices"), &DevicesFile { version: VERSION, devices });
    }

    pub(super) fn save_backup(&self, backup: &NetworkBackup) {
        self.save(&network_file_name(backup.extended_pan_id, "backup"), &backup.to_text());
    }

    /// Archives a backup that another network with the same extended PAN ID is about to replace. Files are written
    /// in order, so it is not replaced before the copy is on disk.
    pub(super) fn archive_backup(&self, backup: &NetworkBackup) {
        let now = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let free_name = (now..u64::MAX)
            .map(|time| network_file_name(backup.extended_pan_id, &format!("replaced-{time}")))
            .find(|name| self.path(name).is_none_or(|path| !self.files.exists(&path)));
        if let Some(name) = free_name {
            self.save(&name, &backup.to_text());
        }
    }

    /// Fails unless all that was saved is on disk, and another file can be written.
    pub(super) async fn ensure_writable(&self) -> Result<(), DongleError> {
        let Some(path) = self.path(&format!("{}.probe", self.port)) else { return Ok(()) };
        self.files.flush().await?;
        let probe = move || {
            let written = write_state_file(&path, b"probe").and_then(|()| fs::remove_file(&path));
            written.map_err(|source| FileError::Write { path, source })
        };
        Ok(tokio::task::spawn_blocking(probe).await.map_err(|error| DongleError(error.to_string()))??)
    }

    fn path(&self, name: &str) -> Option<PathBuf> {
        Some(self.folder.as_ref()?.join(name))
    }

    fn read<T>(
        &self,
        name: &str,
        parse: fn(&[u8]) -> Result<T, ContentError>,
    ) -> Result<Option<T>, DongleError> {
        self.path(name).map_or(Ok(None), |path| Ok(self.files.read(&path, parse)?))
    }

    fn save_json(&self, name: &str, file: &impl Serialize) {
        match serde_json::to_string_pretty(file) {
            Ok(text) => self.save(name, &text),
            Err(error) => tracing::warn!("{name} cannot be saved: {error}"),
        }
    }

    fn save(&self, name: &str, text: &str) {
        if let Some(path) = self.path(name) {
            self.files.save(path, text.as_bytes());
        }
    }
}

impl From<FileError> for DongleError {
    fn from(error: FileError) -> Self {
        Self(error.to_string())
    }
}

fn parse_versioned<T: DeserializeOwned>(content: &[u8]) -> Result<T, ContentError> {
    refuse_newer(content, "/version")?;
    serde_json::from_slice(content).map_err(damaged)
}

fn parse_backup(content: &[u8]) -> Result<NetworkBackup, ContentError> {
    refuse_newer(content, "/metadata/version")?;
    NetworkBackup::parse(str::from_utf8(content).map_err(damaged)?).map_err(damaged)
}

/// `pointer` leads to the file's version.
fn refuse_newer(content: &[u8], pointer: &str) -> Result<(), ContentError> {
    let json: Json = serde_json::from_slice(content).unwrap_or_default();
    match json.pointer(pointer).and_then(Json::as_u64) {
        Some(version) if version > VERSION => Err(ContentError::Newer(version)),
        _ => Ok(()),
    }
}

fn damaged(error: impl std::fmt::Display) -> ContentError {
    ContentError::Damaged(format!("it is damaged: {error}"))
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use futures_util::FutureExt;

    use super::*;

    /// A devices file as release 0.1.0 writes it, with every key.
    const DEVICES_FILE: &str = r#"{"version": 1, "devices": {"0x00158d0001a2b3c4": {
        "address": 6699, "always_listens": true, "vendor": "Acme", "model": "M", "listed": true,
        "endpoints": {"1": {"role": [260, 256], "outputs": [25], "bound": [6], "inputs": {"6": {
            "probed": true, "answered": [0], "constants": {"769": 1000.0}, "reports": {"0": true}}}}},
        "stage": "unfinished"}}}"#;
    const PORT_FILE: &str = r#"{"version": 1, "network": "0x0000000000000007"}"#;
    const BACKUP_FILE: &str = concat!(
        r#"{"metadata": {"format": "zigpy/open-coordinator-backup", "version": 1, "internal": {},
            "source": "pantagruel@"#,
        env!("CARGO_PKG_VERSION"),
        r#""},
        "stack_specific": {"zstack": {"tclk_seed": "01010101010101010101010101010101"},
            "ezsp": {"hashed_tclk": "02020202020202020202020202020202"}},
        "coordinator_ieee": "00124b0000000001", "pan_id": "1a62", "extended_pan_id": "0000000000000007",
        "nwk_update_id": 3, "security_level": 5, "channel": 15, "channel_mask": [15],
        "network_key": {"key": "03030303030303030303030303030303", "sequence_number": 4, "frame_counter": 5},
        "devices": [{"ieee_address": "00158d0001a2b3c4", "nwk_address": "1a2b", "is_child": true,
            "link_key": {"key": "04040404040404040404040404040404", "tx_counter": 6, "rx_counter": 7}}]}"#
    );

    fn store_in(folder: &tempfile::TempDir) -> DongleStore {
        let settings = DongleSettings::new(PortAddress::Serial("/dev/ttyUSB0".into()));
        DongleStore::new(&DongleSettings { folder: Some(folder.path().into()), ..settings })
    }

    #[tokio::test]
    async fn stored_files_keep_their_names_and_keys() {
        let (old, new) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
        let files = [
            ("port-ttyUSB0-09dc2083.json", PORT_FILE),
            ("0000000000000007-devices.json", DEVICES_FILE),
            ("0000000000000007-backup.json", BACKUP_FILE),
        ];
        for (name, text) in files {
            fs::write(old.path().join(name), text).unwrap();
        }
        let (from, to) = (store_in(&old), store_in(&new));
        let network = from.last_network().unwrap().unwrap();
        to.save_network(network);
        to.save_devices(network, from.devices(network).unwrap().unwrap());
        to.save_backup(&from.backup(network).unwrap().unwrap());
        to.files.flush().await.unwrap();
        let json = |text: &str| serde_json::from_str::<Json>(text).unwrap();
        for (name, text) in files {
            assert_eq!(json(&fs::read_to_string(new.path().join(name)).unwrap()), json(text), "{name}");
        }
    }

    #[test]
    fn a_write_whose_caller_was_cancelled_is_waited_for() {
        let folder = tempfile::tempdir().unwrap();
        let store = store_in(&folder);
        let runtime = tokio::runtime::Builder::new_current_thread().max_blocking_threads(1).build().unwrap();
        let _entered = runtime.enter();
        // This stands for a slow disk, as the write has to wait behind it.
        runtime.spawn_blocking(|| std::thread::sleep(Duration::from_millis(200)));
        store.save_network(Ieee(7));
        assert!(store.files.flush().now_or_never().is_none());
        store.files.close();
        assert_eq!(store_in(&folder).last_network(), Ok(Some(Ieee(7))));
    }
}
