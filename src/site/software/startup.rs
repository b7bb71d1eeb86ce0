//! The `[[startup]]` table.

use node::Attributes;
use node::software::{SoftwareKind, startup};
use serde::Deserialize;

use super::{Common, Draft, Duration, Made, OneOrMore, SiteReader};

const WAIT: Duration = Duration(30_000);

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [[startup]]")]
pub(in crate::site) struct Table {
    name: Option<String>,
    wait: Option<Duration>,
    #[serde(default)]
    interface: OneOrMore,
    #[serde(default)]
    attributes: Attributes,
    node: Option<String>,
}

impl Table {
    pub(super) fn make(&self, reader: &mut SiteReader<'_>, path: &[&str]) -> Option<Made> {
        let Self { interface, attributes, node, .. } = self;
        let name = self.name.as_deref().unwrap_or("startup");
        let sort = SoftwareKind::Startup(self.wait.unwrap_or(WAIT).into());
        let common = Common { name, interface, attributes, node };
        Draft::local("start-up event", sort, startup(name), &name).finish(common, reader, path)
    }
}
