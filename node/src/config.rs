//! What the site file tells a node to run.

use std::sync::Arc;
use std::time::Duration;

use protocol::Name;

use crate::binding::{Attributes, Bindings};

/// A node's part of the site file, checked against the program.
pub struct NodeConfig {
    /// How devices become entities.
    pub bindings: Arc<Bindings>,
    /// The bridges, dongles and software devices to run.
    pub links: Vec<LinkSetup>,
}

/// One link, with the driver that runs it.
pub struct LinkSetup {
    /// What messages call it, such as "zigbee2mqtt at mqtt://…". No two links share a name.
    pub name: Name,
    /// Every entity behind the link gets these.
    pub attributes: Attributes,
    /// A command that cannot go out within this time expires.
    pub command_expiry: Duration,
    /// A hash of the driver's settings. On a reload, a link with the same name and hash keeps its driver.
    pub settings_hash: u64,
    /// It has not been started.
    pub driver: Box<dyn hw::Driver + Send>,
}
