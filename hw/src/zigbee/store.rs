//! The driver's files. A network's are named after the network, not the port,
//! so that dongles can change ports and none overwrites another's keys.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::convert::Infallible;
use std::fs::{self, DirBuilder};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError, mpsc};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::backup::NetworkBackup;
use super::record::DeviceRecord;
use super::{DongleError, DongleSettings, Ieee, PortAddress};
use crate::{Json, write_private};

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

pub(super) struct DongleStore {
    folder: Option<PathBuf>,
    port: String,
    last_number: Cell<u64>,
    /// The number of the last write to each file. A write goes on though its
    /// caller has gone, and must not undo a later one.
    written: Arc<Mutex<BTreeMap<PathBuf, u64>>>,
    writes_in_progress: RefCell<WaitGroup>,
}

/// Each write holds a clone of the sender until it has ended, so the receiver can wait for them all.
struct WaitGroup {
    sender: mpsc::Sender<Infallible>,
    receiver: mpsc::Receiver<Infallible>,
}

impl Default for WaitGroup {
    fn default() -> Self {
        let (sender, receiver) = mpsc::channel();
        Self { sender, receiver }
    }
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

pub(super) fn create_folder(folder: &Path) -> io::Result<()> {
    if let Some(parent) = folder.parent() {
        fs::create_dir_all(parent)?;
    }
    DirBuilder::new().recursive(true).mode(0o700).create(folder)
}

fn network_file_name(network: Ieee, what: &str) -> String {
    format!("{:016x}-{what}.json", network.0)
}

impl DongleStore {
    pub(super) fn new(settings: &DongleSettings) -> Self {
        Self {
            folder: settings.folder.clone(),
            port: port_name(&settings.port) + ".json",
            last_number: Cell::new(0),
            written: Arc::default(),
            writes_in_progress: RefCell::default(),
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
        self.read(&network_file_name(network, "backup"), NetworkBackup::parse)
    }

    pub(super) fn backup_path(&self, network: Ieee) -> PathBuf {
        self.folder.clone().unwrap_or_default().join(network_file_name(network, "backup"))
    }

    pub(super) async fn save_network(&self, network: Ieee) -> Result<(), DongleError> {
        self.write(&self.port, pretty(&PortFile { version: VERSION, network })?).await
    }

    pub(super) async fn save_devices(
        &self,
        network: Ieee,
        devices: DeviceRecords,
    ) -> Result<(), DongleError> {
        self.write(
            &network_file_name(network, "devices"),
            pretty(&DevicesFile { version: VERSION, devices })?,
        )
        .await
    }

    pub(super) fn save_devices_now(&self, network: Ieee, devices: DeviceRecords) -> Result<(), DongleError> {
        self.write_job(
            &network_file_name(network, "devices"),
            pretty(&DevicesFile { version: VERSION, devices })?,
        )()
    }

    pub(super) async fn save_backup(&self, backup: &NetworkBackup) -> Result<(), DongleError> {
        self.write(&network_file_name(backup.extended_pan_id, "backup"), backup.to_text()).await
    }

    /// Archives a backup that another network with the same extended PAN ID is about to replace.
    pub(super) async fn archive_backup(&self, backup: &NetworkBackup) -> Result<(), DongleError> {
        let now = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        self.write(&network_file_name(backup.extended_pan_id, &format!("replaced-{now}")), backup.to_text())
            .await
    }

    /// Blocks until every write has ended, also those whose callers were cancelled.
    pub(super) fn wait_for_writes(&self) {
        let WaitGroup { sender, receiver } = self.writes_in_progress.take();
        drop(sender);
        let Err(mpsc::RecvError) = receiver.recv();
    }

    fn read<T>(
        &self,
        name: &str,
        parse: fn(&str) -> Result<T, DongleError>,
    ) -> Result<Option<T>, DongleError> {
        let Some(folder) = &self.folder else {
            return Ok(None);
        };
        let path = folder.join(name);
        let parsed = match fs::read_to_string(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            Err(error) => Err(DongleError(error.to_string())),
            Ok(text) => parse(&text),
        };
        parsed.map(Some).map_err(|error| {
            DongleError(format!(
                "{} cannot be read ({error}); it was left as it is, so repair it or move it away",
                path.display()
            ))
        })
    }

    async fn write(&self, name: &str, text: String) -> Result<(), DongleError> {
        let written = tokio::task::spawn_blocking(self.write_job(name, text)).await;
        written.map_err(|error| DongleError(error.to_string()))?
    }

    fn write_job(&self, name: &str, text: String) -> impl FnOnce() -> Result<(), DongleError> + use<> {
        self.last_number.update(|number| number + 1);
        let (number, written) = (self.last_number.get(), self.written.clone());
        let target = self.folder.clone().map(|folder| (folder.join(name), folder));
        let in_progress = self.writes_in_progress.borrow().sender.clone();
        move || {
            let _in_progress = in_progress;
            let Some((path, folder)) = target else {
                return Ok(());
            };
            let mut written = written.lock().unwrap_or_else(PoisonError::into_inner);
            if written.get(&path).is_some_and(|later| *later > number) {
                return Ok(());
            }
            written.insert(path.clone(), number);
            let done = create_folder(&folder).and_then(|()| write_private(&path, text.as_bytes()));
            done.map_err(|error| DongleError(format!("{} cannot be written: {error}", path.display())))
        }
    }
}

fn pretty(file: &impl Serialize) -> Result<String, DongleError> {
    serde_json::to_string_pretty(file).map_err(|error| DongleError(error.to_string()))
}

fn parse_versioned<T: DeserializeOwned>(text: &str) -> Result<T, DongleError> {
    let damaged = |error| DongleError(format!("it is damaged: {error}"));
    match serde_json::from_str::<Json>(text).map_err(damaged)?["version"].as_u64() {
        Some(version) if version > VERSION => {
            Err(DongleError(format!("a newer release wrote it, as version {version}")))
        }
        _ => serde_json::from_str(text).map_err(damaged),
    }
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
        to.save_network(network).await.unwrap();
        to.save_devices(network, from.devices(network).unwrap().unwrap()).await.unwrap();
        to.save_backup(&from.backup(network).unwrap().unwrap()).await.unwrap();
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
        assert_eq!(store.save_network(Ieee(7)).now_or_never(), None);
        store.wait_for_writes();
        assert_eq!(store.last_network(), Ok(Some(Ieee(7))));
    }
}
