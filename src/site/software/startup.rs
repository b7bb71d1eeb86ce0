//! The `[[startup]]` table.

use node::Attributes;
use node::software::{SoftwareKind, startup};
use serde::Deserialize;

use super::link::{DeviceKeys, LinkBuilder, SoftwareLink};
use crate::site::reader::SiteReader;
use crate::site::values::{Duration, OneOrMore};

const DEFAULT_WAIT: Duration = Duration(30_000);

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [[startup]]")]
pub(in crate::site) struct StartupTable {
    name: Option<String>,
    wait: Option<Duration>,
    #[serde(default)]
    interface: OneOrMore,
    #[serde(default)]
    attributes: Attributes,
    node: Option<String>,
}

impl StartupTable {
    pub(in crate::site) fn link(&self, reader: &mut SiteReader<'_>, path: &[&str]) -> Option<SoftwareLink> {
        let Self { interface, attributes, node, .. } = self;
        let name = self.name.as_deref().unwrap_or("startup");
        let kind = SoftwareKind::Startup(self.wait.unwrap_or(DEFAULT_WAIT).into());
        let keys = DeviceKeys { name, interface, attributes, node };
        LinkBuilder::in_process("start-up event", kind, startup(name), &name).build(keys, reader, path)
    }
}
