//! Keeps the last device list on disk: a broker that restarts without
//! persistence forgets it, and the bridge does not send it again.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use foldhash::HashMap;
use protocol::Name;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use tokio::sync::watch;
use tokio::task::{JoinHandle, spawn_blocking};

use super::device_list::{ListedDevice, ParsedDefinition, is_address};
use crate::write_private;

const VERSION: u64 = 1;

/// Why the file cannot be used, in words that can follow its name.
#[derive(Debug, thiserror::Error)]
pub(super) enum CacheError {
    #[error("cannot be read ({0})")]
    Io(#[from] io::Error),
    #[error("is from a newer Pantagruel")]
    Newer,
    #[error("is damaged")]
    Damaged,
}

#[derive(Deserialize)]
struct CacheFileHeader {
    version: u64,
}

#[derive(Serialize, Deserialize)]
struct CacheFile<'a> {
    version: u64,
    #[serde(borrow)]
    definitions: Vec<&'a RawValue>,
    devices: Vec<CachedDevice>,
}

#[derive(Serialize, Deserialize)]
struct CachedDevice {
    id: Name,
    name: Name,
    #[serde(rename = "mains")]
    is_mains_powered: bool,
    definition: CachedDefinition,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum CachedDefinition {
    Index(usize),
    Unusable(Name),
}

/// It writes on another thread. Of several lists that wait, it writes only the latest.
pub(super) struct DeviceListCache {
    lists: watch::Sender<Vec<u8>>,
    writer: JoinHandle<()>,
}

impl DeviceListCache {
    /// Also gives the list in the file, if there is one. A file that cannot be
    /// understood is an error, so that it is not written over.
    pub(super) async fn open(path: PathBuf) -> Result<(Self, Option<Vec<ListedDevice>>), CacheError> {
        let source = path.clone();
        let listed_devices = spawn_blocking(move || load(&source)).await.map_err(io::Error::from)??;
        let (lists, changes) = watch::channel(Vec::new());
        let writer = tokio::spawn(write_changes(path, changes));
        Ok((Self { lists, writer }, listed_devices))
    }

    pub(super) fn save<'a>(&self, listed_devices: impl Iterator<Item = &'a ListedDevice>) {
        match encode(listed_devices) {
            Ok(content) => drop(self.lists.send_replace(content)),
            Err(error) => tracing::warn!("the device list cannot be saved: {error}"),
        }
    }

    /// Waits until the last list is on disk.
    pub(super) async fn close(self) {
        drop(self.lists);
        if let Err(error) = self.writer.await {
            tracing::warn!("the device list may not be saved: {error}");
        }
    }
}

async fn write_changes(path: PathBuf, mut changes: watch::Receiver<Vec<u8>>) {
    let mut failing = false;
    while changes.changed().await.is_ok() {
        let (target, content) = (path.clone(), changes.borrow_and_update().clone());
        let written = spawn_blocking(move || write_private(&target, &content))
            .await
            .unwrap_or_else(|error| Err(error.into()));
        if let (Err(error), false) = (&written, failing) {
            let path = path.display();
            tracing::warn!("the device list cannot be saved in {path}: {error}");
        }
        failing = written.is_err();
    }
}

fn encode<'a>(listed_devices: impl Iterator<Item = &'a ListedDevice>) -> serde_json::Result<Vec<u8>> {
    let mut definitions = Vec::new();
    let mut indices = HashMap::default();
    let devices = listed_devices
        .map(|listed| CachedDevice {
            id: listed.id.clone(),
            name: listed.name.clone(),
            is_mains_powered: listed.is_mains_powered,
            definition: match &listed.model {
                Ok(model) => {
                    CachedDefinition::Index(*indices.entry(Arc::as_ptr(model)).or_insert_with(|| {
                        definitions.push(&*model.source);
                        definitions.len() - 1
                    }))
                }
                Err(reason) => CachedDefinition::Unusable(reason.clone()),
            },
        })
        .collect();
    serde_json::to_vec(&CacheFile { version: VERSION, definitions, devices })
}

fn load(path: &Path) -> Result<Option<Vec<ListedDevice>>, CacheError> {
    let content = match fs::read(path) {
        Ok(content) => content,
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        Err(error) => return Err(error.into()),
    };
    match serde_json::from_slice(&content) {
        Ok(CacheFileHeader { version }) if version > VERSION => Err(CacheError::Newer),
        _ => decode(&content).map(Some).ok_or(CacheError::Damaged),
    }
}

fn decode(content: &[u8]) -> Option<Vec<ListedDevice>> {
    let file: CacheFile = serde_json::from_slice(content).ok()?;
    let models: Vec<_> = (file.definitions.into_iter())
        .map(|source| ParsedDefinition::parse(source).ok().map(Arc::new))
        .collect::<Option<_>>()?;
    (file.devices.into_iter())
        .map(|stored| {
            Some(ListedDevice {
                id: Some(stored.id).filter(|id| is_address(id))?,
                name: stored.name,
                is_mains_powered: stored.is_mains_powered,
                model: match stored.definition {
                    CachedDefinition::Index(index) => Ok(models.get(index)?.clone()),
                    CachedDefinition::Unusable(reason) => Err(reason),
                },
            })
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_file_keeps_its_keys() {
        let file = concat!(
            r#"{"version":1,"definitions":[{"model":"M","exposes":[]}],"devices":["#,
            r#"{"id":"0x1","name":"lamp","mains":true,"definition":0},"#,
            r#"{"id":"0x2","name":"door","mains":false,"definition":"it is disabled"}]}"#
        );
        let devices = decode(file.as_bytes()).unwrap();
        assert_eq!(String::from_utf8(encode(devices.iter()).unwrap()).unwrap(), file);
    }
}
