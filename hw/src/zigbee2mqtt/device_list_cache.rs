//! Keeps the last device list on disk: a broker that restarts without
//! persistence forgets it, and the bridge does not send it again.

use std::path::PathBuf;
use std::sync::Arc;

use foldhash::HashMap;
use protocol::Name;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use text::Degradation;
use tokio::task::{JoinHandle, spawn_blocking};

use super::device_list::{ListedDevice, ParsedDefinition, is_address};
use crate::device::is_group_id;
use crate::driver_files::{ContentError, DriverFiles, FaultSummaries};

const VERSION: u64 = 1;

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
    path: PathBuf,
    files: DriverFiles,
    writer: JoinHandle<()>,
    /// It is set if the file must not be replaced, as when a newer release wrote it.
    unusable: Degradation,
}

impl DeviceListCache {
    /// Also gives the list in the file, if there is one. The building runs without it.
    pub(super) async fn open(path: PathBuf) -> (Self, Option<Vec<ListedDevice>>) {
        let files = DriverFiles::new(FaultSummaries {
            unwritable: "a bridge's device list cannot be saved",
            damaged: "a bridge's saved device list is damaged",
        });
        let (reader, source) = (files.clone(), path.clone());
        let read =
            spawn_blocking(move || reader.read(&source, parse).map_err(|error| error.to_string())).await;
        let unusable = Degradation::new("a bridge's saved device list cannot be used");
        let listed_devices = read.unwrap_or_else(|error| Err(error.to_string())).unwrap_or_else(|why| {
            let detail = format!("{why}; until the next start, the device list is not saved");
            tracing::warn!("{detail}");
            unusable.set(detail);
            None
        });
        let written = files.clone();
        let writer = tokio::spawn(async move { written.keep_written().await });
        (Self { path, files, writer, unusable }, listed_devices)
    }

    pub(super) fn save<'a>(&self, listed_devices: impl Iterator<Item = &'a ListedDevice>) {
        if self.unusable.is_set() {
            return;
        }
        match encode(listed_devices) {
            Ok(content) => self.files.save(self.path.clone(), &content),
            Err(error) => tracing::warn!("the device list cannot be saved: {error}"),
        }
    }

    /// Waits until the last list is on disk, or has failed to be.
    pub(super) async fn close(self) {
        self.files.flush().await.ok();
    }
}

impl Drop for DeviceListCache {
    fn drop(&mut self) {
        self.writer.abort();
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

fn parse(content: &[u8]) -> Result<Vec<ListedDevice>, ContentError> {
    match serde_json::from_slice(content) {
        Ok(CacheFileHeader { version }) if version > VERSION => Err(ContentError::Newer(version)),
        _ => decode(content).ok_or_else(|| ContentError::Damaged("it is damaged".into())),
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
                id: Some(stored.id).filter(|id| is_address(id) || is_group_id(id))?,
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
