//! A store maps each present entity to the values of its members.

use std::collections::BTreeMap;
use std::sync::Arc;

use protocol::{Name, Value};

use crate::program::{InterfaceId, Origin};
use crate::{Kind, Member, Program, Type};

#[derive(Clone, Default)]
pub(super) struct Store(BTreeMap<Name, EntityState>);

#[derive(Clone)]
struct EntityState {
    kind: Arc<Kind>,
    values: BTreeMap<Name, Value>,
}

impl Store {
    pub(super) fn declared(program: &Program) -> Self {
        let mut store = Self::default();
        for entity in program.entities() {
            store.add(&entity.name, entity.kind.clone());
            for (attribute, value) in &entity.attributes {
                store.update(&entity.name, attribute, Some(value));
            }
        }
        store
    }

    pub(super) fn add(&mut self, name: &Name, kind: Arc<Kind>) {
        let values =
            [("name".into(), Value::String(name.clone())), ("available".into(), Value::Boolean(true))];
        let initial_state = kind.members.iter().filter_map(|member| match &member.origin {
            Origin::State { initial } => Some((member.name.clone(), initial.clone()?)),
            _ => Some((member.name.clone(), member.default.clone()?)),
        });
        let values = values.into_iter().chain(initial_state).collect();
        self.0.insert(name.clone(), EntityState { kind, values });
    }

    pub(super) fn remove(&mut self, name: &str) {
        self.0.remove(name);
    }

    /// Moves an entity with all its values to `other`, and says whether it was here.
    pub(super) fn move_to(&mut self, name: &str, other: &mut Self) -> bool {
        let entity = self.0.remove_entry(name);
        let was_here = entity.is_some();
        other.0.extend(entity);
        was_here
    }

    pub(super) fn member(&self, entity: &str, member: &str) -> Option<&Member> {
        self.0.get(entity)?.kind.member(member)
    }

    pub(super) fn contains(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub(super) fn entities_of(&self, interface: InterfaceId) -> impl Iterator<Item = &Name> {
        self.0.iter().filter(move |(_, entity)| entity.kind.is_a(interface)).map(|(name, _)| name)
    }

    pub(super) fn access(&self, entity: &str, member: &str) -> Option<Value> {
        self.0.get(entity)?.values.get(member).cloned()
    }

    pub(super) fn update(&mut self, entity: &str, member: &Name, value: Option<&Value>) {
        let Some(EntityState { kind, values }) = self.0.get_mut(entity) else { return };
        let Some(value) = value else {
            values.remove(member);
            return;
        };
        let Some(declared) = kind.member(member) else { return };
        values.insert(member.clone(), convert(value.clone(), &declared.value_type));
    }

    pub(super) fn is_momentary(&self, entity: &str, member: &str) -> bool {
        self.member(entity, member).is_some_and(Member::is_momentary)
    }

    pub(super) fn clear_momentary(&mut self) {
        for EntityState { kind, values } in self.0.values_mut() {
            values.retain(|member, _| !kind.member(member).is_some_and(Member::is_momentary));
        }
    }
}

/// `value` as a member or parameter of type `target` holds it: an Integer widens to a Float.
pub(super) fn convert(value: Value, target: &Type) -> Value {
    match (value, target) {
        (Value::Integer(number), Type::Float) => Value::Float(number as f64),
        (value, _) => value,
    }
}
