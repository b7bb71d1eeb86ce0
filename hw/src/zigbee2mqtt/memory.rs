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

use super::list::{Listing, Model, is_address};
use crate::write_private;

const VERSION: u64 = 1;

#[derive(Deserialize)]
struct Header {
    version: u64,
}

#[derive(Serialize, Deserialize)]
struct File<'a> {
    version: u64,
    #[serde(borrow)]
    definitions: Vec<&'a RawValue>,
    devices: Vec<Stored>,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    id: Name,
    name: Name,
    mains: bool,
    definition: Reference,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Reference {
    Index(usize),
    Unusable(Name),
}

/// Writes lists off the node's thread; of those that wait, only the latest.
pub(super) struct Memory {
    lists: watch::Sender<Vec<u8>>,
    writer: JoinHandle<()>,
}

impl Memory {
    /// Also gives the list in the file, if there is one. A file that cannot be
    /// understood is an error, so that it is not written over.
    pub(super) async fn open(path: PathBuf) -> Result<(Self, Option<Vec<Listing>>), String> {
        let source = path.clone();
        let listings = spawn_blocking(move || load(&source))
            .await
            .unwrap_or_else(|error| Err(error.to_string()))
            .map_err(|why| format!("the saved device list {} {why}", path.display()))?;
        let (lists, changes) = watch::channel(Vec::new());
        let writer = tokio::spawn(write_changes(path, changes));
        Ok((Self { lists, writer }, listings))
    }

    pub(super) fn keep<'a>(&self, listings: impl Iterator<Item = &'a Listing>) {
        match encode(listings) {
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

fn encode<'a>(listings: impl Iterator<Item = &'a Listing>) -> serde_json::Result<Vec<u8>> {
    let mut definitions = Vec::new();
    let mut indices = HashMap::default();
    let devices = listings
        .map(|listing| Stored {
            id: listing.id.clone(),
            name: listing.name.clone(),
            mains: listing.mains,
            definition: match &listing.model {
                Ok(model) => Reference::Index(*indices.entry(Arc::as_ptr(model)).or_insert_with(|| {
                    definitions.push(&*model.source);
                    definitions.len() - 1
                })),
                Err(reason) => Reference::Unusable(reason.clone()),
            },
        })
        .collect();
    serde_json::to_vec(&File { version: VERSION, definitions, devices })
}

fn load(path: &Path) -> Result<Option<Vec<Listing>>, String> {
    let content = match fs::read(path) {
        Ok(content) => content,
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        Err(error) => return Err(format!("cannot be read ({error})")),
    };
    match serde_json::from_slice(&content) {
        Ok(Header { version }) if version > VERSION => Err("is from a newer Pantagruel".into()),
        _ => decode(&content).map(Some).ok_or("is damaged".into()),
    }
}

fn decode(content: &[u8]) -> Option<Vec<Listing>> {
    let file: File = serde_json::from_slice(content).ok()?;
    let models: Vec<_> = (file.definitions.into_iter())
        .map(|source| Model::parse(source).ok().map(Arc::new))
        .collect::<Option<_>>()?;
    (file.devices.into_iter())
        .map(|stored| {
            Some(Listing {
                id: Some(stored.id).filter(|id| is_address(id))?,
                name: stored.name,
                mains: stored.mains,
                model: match stored.definition {
                    Reference::Index(index) => Ok(models.get(index)?.clone()),
                    Reference::Unusable(reason) => Err(reason),
                },
            })
        })
        .collect()
}
