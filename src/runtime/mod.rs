//! The long-running processes: a whole site, or a cluster's node or coordinator.

mod coordinator;
mod file_watcher;
mod node;
mod reloader;
mod shutdown;
mod signals;
mod single;

pub(crate) use coordinator::run_coordinator;
pub(crate) use node::run_node;
pub(crate) use single::run;
