//! What the active coordinator's answers are built from.

use std::cell::RefCell;

use coordinator::monitor::MonitorState;
use lang::engine::World;
use lang::spelling;
use protocol::Name;
use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};

use super::error::ApiError;
use super::query::JsonText;
use super::values::NamedEntity;
use crate::process_state::ProcessState;

/// The site while its rules run. It is read only in the pacer's turns, and may change between them.
#[derive(Clone, Copy)]
pub(super) struct LiveSite<'a> {
    pub process: &'a ProcessState,
    pub world: &'a RefCell<World>,
}

impl LiveSite<'_> {
    /// Takes one turn.
    pub(super) async fn read<T>(self, read: impl FnOnce(SiteView<'_>) -> T) -> T {
        self.process.pacer.run(|| self.view(read)).await
    }

    /// Takes as many turns as a long list needs. Each entry is kept as JSON, which takes a tenth of the memory.
    pub(super) async fn list<T, U: Serialize>(
        self,
        items: impl IntoIterator<Item = T>,
        entry: impl Fn(SiteView<'_>, T) -> Option<U>,
    ) -> serde_json::Result<Vec<Box<RawValue>>> {
        let serialize = |item| Some(to_raw_value(&self.view(|view| entry(view, item))?));
        self.process.pacer.map(items, serialize).await.into_iter().flatten().collect()
    }

    pub(super) async fn to_json(self, answer: impl Serialize) -> serde_json::Result<JsonText> {
        self.process.pacer.run(move || JsonText::of(&answer)).await
    }

    fn view<T>(self, read: impl FnOnce(SiteView<'_>) -> T) -> T {
        read(SiteView { world: &self.world.borrow(), monitor: &self.process.monitor.read() })
    }
}

/// Gives the id of the entity that has this id or name.
pub(super) fn find_entity<'a>(world: &'a World, name: &str) -> Result<&'a Name, ApiError> {
    let found = world.entity_called(name).ok_or_else(|| {
        let hint = spelling::hint(name, world.entities().map(|entity| world.display_name(entity).as_str()));
        ApiError::NotFound(spelling::with_hint(format!("there is no entity called `{name}`"), hint))
    })?;
    if found != name && world.entities().any(|other| other != found && world.display_name(other) == name) {
        return Err(ApiError::Refused(format!("several entities are called `{name}`; give the id of one")));
    }
    Ok(found)
}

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
