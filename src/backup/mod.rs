//! Carries a site's whole state in one file: between machines, and between one machine and a cluster.
//!
//! A backup is a gzipped tar. Its folder `journal` is a state folder with only the journal in it, and `nodes/NAME` has
//! each node's other files, such as its dongles' networks.

mod archive;
mod create;
mod node_files;
mod restore;

pub(crate) use create::create;
pub(crate) use node_files::serve_node_files;
pub(crate) use restore::{RestoreOptions, restore};
