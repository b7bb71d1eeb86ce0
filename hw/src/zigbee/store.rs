//! The driver's files. A network's are named after the network, not the port,
//! so that dongles can change ports and none overwrites another's keys.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::fs::{self, DirBuilder};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::backup::Backup;
use super::record::Record;
use super::{Address, Fault, Ieee, Settings};
use crate::{Json, write_private};

const VERSION: u64 = 1;

pub(super) type Records = BTreeMap<Ieee, Record>;

#[derive(Serialize, Deserialize)]
struct DevicesFile {
    version: u64,
    devices: Records,
}

/// Which network was last seen on a port.
#[derive(Serialize, Deserialize)]
struct PortFile {
    version: u64,
    network: Ieee,
}

pub(super) struct Store {
    folder: Option<PathBuf>,
    port: String,
    last_number: Cell<u64>,
    /// The number of the last write to each file. A write goes on though its
    /// caller has gone, and must not undo a later one.
    written: Arc<Mutex<BTreeMap<PathBuf, u64>>>,
}

/// A short file name that differs for each port.
pub(super) fn port_name(port: &Address) -> String {
    let port = port.to_string();
    // FNV-1a, because the name must be the same in every release.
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

fn file_of(network: Ieee, what: &str) -> String {
    format!("{:016x}-{what}.json", network.0)
}

impl Store {
    pub(super) fn new(settings: &Settings) -> Self {
        Self {
            folder: settings.folder.clone(),
            port: port_name(&settings.port) + ".json",
            last_number: Cell::new(0),
            written: Arc::default(),
        }
    }

    pub(super) fn last_network(&self) -> Result<Option<Ieee>, Fault> {
        Ok(self.read(&self.port, versioned::<PortFile>)?.map(|file| file.network))
    }

    pub(super) fn devices(&self, network: Ieee) -> Result<Option<Records>, Fault> {
        Ok(self.read(&file_of(network, "devices"), versioned::<DevicesFile>)?.map(|file| file.devices))
    }

    pub(super) fn backup(&self, network: Ieee) -> Result<Option<Backup>, Fault> {
        self.read(&file_of(network, "backup"), Backup::parse)
    }

    pub(super) fn backup_path(&self, network: Ieee) -> PathBuf {
        self.folder.clone().unwrap_or_default().join(file_of(network, "backup"))
    }

    pub(super) async fn save_network(&self, network: Ieee) -> Result<(), Fault> {
        self.write(&self.port, pretty(&PortFile { version: VERSION, network })?).await
    }

    pub(super) async fn save_devices(&self, network: Ieee, devices: Records) -> Result<(), Fault> {
        self.write(&file_of(network, "devices"), pretty(&DevicesFile { version: VERSION, devices })?).await
    }

    pub(super) fn save_devices_now(&self, network: Ieee, devices: Records) -> Result<(), Fault> {
        self.writer(&file_of(network, "devices"), pretty(&DevicesFile { version: VERSION, devices })?)()
    }

    pub(super) async fn save_backup(&self, backup: &Backup) -> Result<(), Fault> {
        self.write(&file_of(backup.extended_pan_id, "backup"), backup.to_text()).await
    }

    /// Keeps a backup whose place another network of the same extended PAN ID is about to take.
    pub(super) async fn set_aside(&self, backup: &Backup) -> Result<(), Fault> {
        let now = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        self.write(&file_of(backup.extended_pan_id, &format!("replaced-{now}")), backup.to_text()).await
    }

    fn read<T>(&self, name: &str, parse: fn(&str) -> Result<T, Fault>) -> Result<Option<T>, Fault> {
        let Some(folder) = &self.folder else {
            return Ok(None);
        };
        let path = folder.join(name);
        let parsed = match fs::read_to_string(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            Err(error) => Err(Fault(error.to_string())),
            Ok(text) => parse(&text),
        };
        parsed.map(Some).map_err(|fault| {
            Fault(format!(
                "{} cannot be read ({fault}); it was left as it is, so repair it or move it away",
                path.display()
            ))
        })
    }

    async fn write(&self, name: &str, text: String) -> Result<(), Fault> {
        let written = tokio::task::spawn_blocking(self.writer(name, text)).await;
        written.map_err(|error| Fault(error.to_string()))?
    }

    fn writer(&self, name: &str, text: String) -> impl FnOnce() -> Result<(), Fault> + use<> {
        self.last_number.update(|number| number + 1);
        let (number, written) = (self.last_number.get(), self.written.clone());
        let place = self.folder.clone().map(|folder| (folder.join(name), folder));
        move || {
            let Some((path, folder)) = place else {
                return Ok(());
            };
            let mut written = written.lock().unwrap_or_else(PoisonError::into_inner);
            if written.get(&path).is_some_and(|later| *later > number) {
                return Ok(());
            }
            written.insert(path.clone(), number);
            let done = create_folder(&folder).and_then(|()| write_private(&path, text.as_bytes()));
            done.map_err(|error| Fault(format!("{} cannot be written: {error}", path.display())))
        }
    }
}

fn pretty(file: &impl Serialize) -> Result<String, Fault> {
    serde_json::to_string_pretty(file).map_err(|error| Fault(error.to_string()))
}

fn versioned<T: DeserializeOwned>(text: &str) -> Result<T, Fault> {
    let damaged = |error| Fault(format!("it is damaged: {error}"));
    match serde_json::from_str::<Json>(text).map_err(damaged)?["version"].as_u64() {
        Some(version) if version > VERSION => {
            Err(Fault(format!("a newer release wrote it, as version {version}")))
        }
        _ => serde_json::from_str(text).map_err(damaged),
    }
}
