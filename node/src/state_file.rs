//! The little that a node remembers over a restart. Values and waits are the coordinator's.
//!
//! The names of the fields are the file's JSON keys, so they are frozen. A test holds them to a released file.

use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::Duration;

use protocol::Name;
use serde::{Deserialize, Serialize};
use text::Degradation;
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tracing::{error, info, warn};

use crate::binding::settings::DeviceChoices;

const FORMAT: u32 = 1;
/// A write that failed is tried again after this time.
const RETRY: Duration = Duration::from_secs(30);

/// The content of a node's `node-NAME.json`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct NodeStateFile {
    /// Each declared entity's device, which stays its device when it is renamed.
    pub(crate) claims: BTreeMap<Name, Claim>,
    /// These devices are unavailable, and must not seem to come back when the node restarts.
    pub(crate) offline: BTreeSet<Name>,
    /// These offline devices passed their silence limit, and come back only by reporting.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) silent: BTreeSet<Name>,
    /// A copy of the choices in the site's state, so that a node starts with them before it hears a coordinator.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) choices: DeviceChoices,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Claim {
    /// What the site file or the program called the device.
    pub wanted: Name,
    pub device: Name,
    pub endpoint: Option<Name>,
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    format: u32,
    #[serde(flatten)]
    content: T,
}

/// Why a node's state file cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum NodeStateError {
    /// The file cannot be read.
    #[error("cannot read {0}: {1}")]
    Io(PathBuf, std::io::Error),
    /// A later version of Pantagruel wrote it.
    #[error(
        "{0} has format {1}, from a newer Pantagruel; this one reads format {FORMAT}. Nothing was changed"
    )]
    Newer(PathBuf, u32),
    /// It is not the JSON that a node writes.
    #[error("{0} is damaged: {1}")]
    Damaged(PathBuf, serde_json::Error),
}

impl NodeStateFile {
    /// Reads the file at `path`. With no file, the state is empty.
    pub fn load(path: &Path) -> Result<Self, NodeStateError> {
        let bytes = match std::fs::read(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Self::default()),
            read => read.map_err(|error| NodeStateError::Io(path.to_owned(), error))?,
        };
        let damaged = |error| NodeStateError::Damaged(path.to_owned(), error);
        match serde_json::from_slice::<Versioned<hw::Json>>(&bytes).map_err(damaged)? {
            Versioned { format: ..=FORMAT, content } => serde_json::from_value(content).map_err(damaged),
            Versioned { format, .. } => Err(NodeStateError::Newer(path.to_owned(), format)),
        }
    }

    /// As [`Self::load`], for a node that is to run. A damaged file is set aside, and the state is then empty.
    pub fn load_or_set_aside(path: &Path) -> Result<Self, NodeStateError> {
        match Self::load(path) {
            Err(damage @ NodeStateError::Damaged(..)) => {
                error!(
                    "{damage}. The node goes on without it, so devices that were renamed must be named under [devices]"
                );
                let _ = set_aside(path);
                Ok(Self::default())
            }
            loaded => loaded,
        }
    }

    /// Adds what another node remembered, as when a site moves between one machine and a cluster.
    pub fn merge(&mut self, other: Self) {
        self.claims.extend(other.claims);
        self.offline.extend(other.offline);
        self.silent.extend(other.silent);
        self.choices.extend(other.choices);
    }

    /// Takes the choices that were made in commissioning, and says whether they differ from those that it had.
    pub fn set_choices(&mut self, choices: DeviceChoices) -> bool {
        std::mem::replace(&mut self.choices, choices) != self.choices
    }

    /// Replaces the file at `path`. It waits for the disk.
    pub fn write(&self, path: &Path) -> std::io::Result<()> {
        if matches!(Self::load(path), Err(NodeStateError::Damaged(..))) {
            set_aside(path)?;
        }
        hw::write_state_file(path, &serde_json::to_vec_pretty(&Versioned { format: FORMAT, content: self })?)
    }

    /// Writes the latest state to `path` whenever it changes, until the sender is dropped.
    pub(crate) fn write_on_change(mut latest: watch::Receiver<Self>, path: PathBuf) -> JoinHandle<()> {
        actix::spawn(async move {
            let unwritable = Degradation::new("the node's state file cannot be written");
            let (damaged, damaged_path) =
                (Degradation::new("the node's state file was damaged"), set_aside_path(&path, 1));
            loop {
                if damaged_path.exists() {
                    damaged.set(format!(
                        "{} is damaged, and was set aside. Check the disk, and then remove it",
                        damaged_path.display()
                    ));
                } else {
                    damaged.clear();
                }
                tokio::select! {
                    changed = latest.changed() => if changed.is_err() { return },
                    () = tokio::time::sleep(RETRY), if unwritable.is_set() || damaged.is_set() => if !unwritable.is_set() {
                        continue;
                    },
                }
                let (state, target) = (latest.borrow_and_update().clone(), path.clone());
                if let Ok(Err(error)) = tokio::task::spawn_blocking(move || state.write(&target)).await {
                    let detail = format!(
                        "cannot write {}: {error}; a restart would forget renamed and offline devices",
                        path.display()
                    );
                    if unwritable.set(&detail) {
                        warn!("{detail}");
                    }
                } else if unwritable.clear() {
                    info!("{} is being written again", path.display());
                }
            }
        })
    }
}

fn set_aside_path(path: &Path, number: u32) -> PathBuf {
    path.with_added_extension(format!("{number}.damaged"))
}

fn set_aside(path: &Path) -> std::io::Result<()> {
    let mut names = (1..).map(|number| set_aside_path(path, number));
    std::fs::rename(path, names.find(|name| !name.exists()).unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_released_file_is_written_back_with_the_same_keys() {
        let path = Path::new("../tests/fixtures/state-1/state/node-main.json");
        let released: hw::Json = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
        let content = NodeStateFile::load(path).unwrap();
        assert!(!content.claims.is_empty() && !content.offline.is_empty());
        assert_eq!(serde_json::to_value(Versioned { format: FORMAT, content }).unwrap(), released);
    }
}
