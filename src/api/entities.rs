//! `/api/entities`

use lang::Role;
use lang::engine::World;
use lang::trace::to_json;
use protocol::Name;
use serde_json::{Map, Value as Json, json};

pub(super) fn list(world: &World) -> String {
    super::rows("entities", world.availability().filter_map(|(entity, _)| row(world, entity)))
}

fn row(world: &World, entity: &Name) -> Option<Json> {
    let kind = world.kind_of(entity)?;
    let (mut attributes, mut events) = (Map::new(), Map::new());
    for member in kind.members() {
        let value = world.value(entity, &member.name).filter(|_| !member.is_momentary());
        let values = match member.role {
            Role::Attribute => &mut attributes,
            Role::Event { .. } => &mut events,
            Role::Action { .. } => continue,
        };
        values.insert(member.name.to_string(), value.map_or(Json::Null, to_json));
    }
    let mut row = json!({ "id": entity, "interfaces": kind.interfaces });
    (row["attributes"], row["events"]) = (attributes.into(), events.into());
    Some(row)
}
