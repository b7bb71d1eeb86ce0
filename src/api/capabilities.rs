//! The answer to `/api/capabilities`.

use std::collections::BTreeMap;

use lang::{Enum, Kind, Member, Role, Type};
use protocol::Name;
use serde::Serialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::all_nodes;
use super::device_models::DeviceModel;
use super::query::NodeQuery;
use super::site_view::LiveSite;
use super::values::strings;

/// What the entities can be told, and what their values mean.
#[derive(Serialize, ToSchema)]
pub(crate) struct Capabilities {
    /// One for each list of interfaces that an entity has.
    kinds: Vec<EntityKind>,
    /// An entity with no device, or whose node does not answer, is in none of these.
    #[schema(value_type = Vec<DeviceModel>)]
    models: Vec<Box<RawValue>>,
}

/// What the program declares for the entities with one list of interfaces.
#[derive(Serialize, ToSchema)]
struct EntityKind {
    interfaces: Vec<String>,
    /// The events, in the order declared.
    events: Vec<DeclaredEvent>,
    /// The actions, in the order declared.
    actions: Vec<DeclaredAction>,
}

/// An event of an interface.
#[derive(Serialize, ToSchema)]
struct DeclaredEvent {
    name: String,
    momentary: bool,
    #[serde(flatten)]
    value: ValueType,
}

/// An action of an interface.
#[derive(Serialize, ToSchema)]
struct DeclaredAction {
    name: String,
    parameters: Vec<ValueType>,
    /// Whether a command can hold it for a time.
    can_hold: bool,
}

/// The type of a value.
#[derive(Serialize, ToSchema)]
struct ValueType {
    r#type: TypeName,
    /// The words of an enum. It is empty for any other type.
    words: Vec<String>,
}

/// An enum counts as a `String`.
#[derive(Serialize, ToSchema)]
enum TypeName {
    Boolean,
    Integer,
    Float,
    String,
}

impl Capabilities {
    pub(super) async fn new(site: LiveSite<'_>) -> Self {
        let kinds = site.read(|view| {
            let kinds = view.world.entities().filter_map(|entity| view.world.kind_of(entity));
            let distinct: BTreeMap<&[Name], &Kind> = kinds.map(|kind| (&kind.interfaces[..], kind)).collect();
            distinct.into_values().map(EntityKind::new).collect()
        });
        Self { kinds: kinds.await, models: all_nodes::concatenate(site.process, NodeQuery::Models).await }
    }
}

impl EntityKind {
    fn new(kind: &Kind) -> Self {
        let (mut events, mut actions) = (Vec::new(), Vec::new());
        for member @ Member { name, role, value_type, .. } in kind.members() {
            let name = name.to_string();
            match role {
                Role::Attribute => {}
                Role::Event { .. } => events.push(DeclaredEvent {
                    name,
                    momentary: member.is_momentary(),
                    value: ValueType::new(value_type, member.enum_at(0)),
                }),
                Role::Action { parameters, .. } => actions.push(DeclaredAction {
                    name,
                    parameters: (0..)
                        .zip(parameters)
                        .map(|(at, of)| ValueType::new(of, member.enum_at(at)))
                        .collect(),
                    can_hold: member.can_be_claimed(),
                }),
            }
        }
        Self { interfaces: strings(&kind.interfaces), events, actions }
    }
}

impl ValueType {
    fn new(of: &Type, words: Option<&Enum>) -> Self {
        let name = match of {
            Type::Boolean => TypeName::Boolean,
            Type::Integer => TypeName::Integer,
            Type::Float => TypeName::Float,
            _ => TypeName::String,
        };
        Self { r#type: name, words: words.map_or_else(Vec::new, |declared| strings(&declared.words)) }
    }
}
