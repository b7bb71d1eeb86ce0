//! The answer to `/api/entities`.

use std::collections::BTreeMap;

use lang::Role;
use lang::engine::World;
use protocol::Name;
use serde::{Serialize, Serializer};
use utoipa::ToSchema;

use super::values::{RuleValue, strings};

/// Every entity that the rules see.
#[derive(Serialize, ToSchema)]
pub(crate) struct EntityList<'a> {
    #[serde(rename = "entities", serialize_with = "serialize_entities")]
    #[schema(value_type = Vec<Entity>)]
    pub(super) world: &'a World,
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

/// Builds one entity at a time, as a whole list would take ten times the memory of its text.
fn serialize_entities<S: Serializer>(world: &&World, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(world.availability().filter_map(|(id, _)| Entity::new(world, id)))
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
