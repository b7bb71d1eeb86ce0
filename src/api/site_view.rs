//! What the active coordinator's answers are built from.

use coordinator::monitor::MonitorState;
use lang::engine::World;
use protocol::Name;

use super::values::NamedEntity;

/// The site, as the active coordinator sees it at this moment.
#[derive(Clone, Copy)]
pub(super) struct SiteView<'a> {
    pub world: &'a World,
    pub monitor: &'a MonitorState,
}

impl SiteView<'_> {
    pub(super) fn named(self, entity: &Name) -> NamedEntity {
        NamedEntity {
            entity: entity.to_string(),
            name: self.monitor.display_name(self.world, entity).to_string(),
        }
    }
}
