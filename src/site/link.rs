//! A link, as any table of the site file can declare one.

use node::LinkSetup;
use protocol::Name;

use super::reader::SiteReader;
use super::values::{Duration, is_plain_name};

/// The default of a link's `command_expiry`.
pub(super) const COMMAND_EXPIRY: Duration = Duration(30_000);

pub(crate) struct SiteLink {
    pub setup: LinkSetup,
    /// Which node owns it in a cluster.
    pub node: Option<Name>,
}

impl SiteLink {
    pub(super) fn new(
        setup: LinkSetup,
        node: Option<&str>,
        reader: &mut SiteReader<'_>,
        path: &[&str],
    ) -> Option<Self> {
        if node.is_some_and(|name| !is_plain_name(name)) {
            return reader.check(
                path,
                "node",
                Err("a node's name is up to 63 of a-z, A-Z, 0-9, `-` and `_`"),
            );
        }
        Some(Self { setup, node: node.map(Name::from) })
    }
}
