//! The little that a node remembers over a restart. Values and waits are the coordinator's.

use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use protocol::Name;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tracing::warn;

const FORMAT: u32 = 1;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct NodeStateFile {
    /// By declared entity, its device, which stays its device when renamed.
    pub(crate) claims: BTreeMap<Name, Claim>,
    /// Devices that are unavailable, and must not seem to come back when we do.
    pub(crate) offline: BTreeSet<Name>,
    /// Those of them that passed their silence limit, and come back only by speaking.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) silent: BTreeSet<Name>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Claim {
    /// What the site file or the program called the device.
    pub wanted: Name,
    pub device: Name,
    pub endpoint: Option<Name>,
}

#[derive(Serialize, Deserialize)]
struct Stored<T> {
    format: u32,
    #[serde(flatten)]
    content: T,
}

#[derive(Debug, thiserror::Error)]
pub enum NodeStateError {
    #[error("cannot read {0}: {1}")]
    Io(PathBuf, std::io::Error),
    #[error(
        "{0} has format {1}, from a newer Pantagruel; this one reads format {FORMAT}. Nothing was changed"
    )]
    Newer(PathBuf, u32),
    #[error("{0} is damaged: {1}. Nothing was changed: put back a copy, or move it away")]
    Damaged(PathBuf, serde_json::Error),
}

impl NodeStateFile {
    /// With no file, it is empty.
    pub fn load(path: &Path) -> Result<Self, NodeStateError> {
        let bytes = match std::fs::read(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Self::default()),
            read => read.map_err(|error| NodeStateError::Io(path.to_owned(), error))?,
        };
        let damaged = |error| NodeStateError::Damaged(path.to_owned(), error);
        match serde_json::from_slice::<Stored<hw::Json>>(&bytes).map_err(damaged)? {
            Stored { format: ..=FORMAT, content } => serde_json::from_value(content).map_err(damaged),
            Stored { format, .. } => Err(NodeStateError::Newer(path.to_owned(), format)),
        }
    }

    /// Writes the latest memory to `path` whenever it changes, until the sender is dropped.
    pub(crate) fn keep(mut latest: watch::Receiver<Self>, path: PathBuf) -> JoinHandle<()> {
        actix::spawn(async move {
            while latest.changed().await.is_ok() {
                let bytes = serde_json::to_vec_pretty(&Stored {
                    format: FORMAT,
                    content: &*latest.borrow_and_update(),
                });
                let path = path.clone();
                let write = move || {
                    if let Err(error) =
                        bytes.map_err(Into::into).and_then(|bytes| hw::write_private(&path, &bytes))
                    {
                        warn!(
                            "cannot write {}: {error}; a restart would forget renamed and offline devices",
                            path.display()
                        );
                    }
                };
                let _ = tokio::task::spawn_blocking(write).await;
            }
        })
    }
}
