//! What a node sends for a backup. Format 2 added it.

use serde::{Deserialize, Serialize};

/// A node's answer to a request for its files.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum StateFiles {
    /// These are all of them.
    Files(Vec<StateFile>),
    /// It cannot read them, for this reason.
    Unreadable(String),
}

/// One file of a state folder.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StateFile {
    /// Its path within the folder.
    pub path: String,
    /// Its content.
    pub bytes: Vec<u8>,
}
