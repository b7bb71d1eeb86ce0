//! Which process of a site this is.

use protocol::Name;

/// The name of the one node in a site that `run` runs.
pub(crate) const SINGLE_NODE: &str = "main";

/// The command that started a long-running process.
pub(crate) enum ProcessRole {
    Run,
    Node(Name),
    Coordinator,
}

impl ProcessRole {
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Run => "run",
            Self::Node(_) => "node",
            Self::Coordinator => "coordinator",
        }
    }
}

/// The host name and process id, which tell this process from a site's others.
pub(crate) fn instance_id() -> String {
    format!("{}/{}", rustix::system::uname().nodename().to_string_lossy(), std::process::id())
}
