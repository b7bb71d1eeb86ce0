//! The answer to `/api/entities`.

use std::collections::BTreeMap;

use lang::Role;
use lang::engine::World;
use protocol::Name;
use serde::Serialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::site_view::LiveSite;
use super::values::{RuleValue, strings};

/// Every entity that the rules see.
#[derive(Serialize, ToSchema)]
pub(crate) struct EntityList {
    #[schema(value_type = Vec<Entity>)]
    entities: Vec<Box<RawValue>>,
}

/// An entity with its current values.
#[derive(Serialize, ToSchema)]
struct Entity {
    id: String,
    interfaces: Vec<String>,
    /// The value of each attribute.
    attributes: BTreeMap<String, RuleValue>,
    /// The value of each event. A momentary event is always null.
    events: BTreeMap<String, RuleValue>,
}

impl EntityList {
    pub(super) async fn new(site: LiveSite<'_>) -> serde_json::Result<Self> {
        let ids: Vec<Name> = site.read(|view| view.world.entities().cloned().collect()).await;
        Ok(Self { entities: site.list(ids, |view, id| Entity::new(view.world, &id)).await? })
    }
}

impl Entity {
    fn new(world: &World, id: &Name) -> Option<Self> {
        let kind = world.kind_of(id)?;
        let (mut attributes, mut events) = (BTreeMap::new(), BTreeMap::new());
        for member in kind.members() {
            let value = world.value(id, &member.name).filter(|_| !member.is_momentary());
            let values = match member.role {
                Role::Attribute => &mut attributes,
                Role::Event { .. } => &mut events,
                Role::Action { .. } => continue,
            };
            values.insert(member.name.to_string(), value.into());
        }
        Some(Self { id: id.to_string(), interfaces: strings(&kind.interfaces), attributes, events })
    }
}
