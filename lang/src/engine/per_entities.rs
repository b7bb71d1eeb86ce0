//! The entities of `per` interfaces, which appear and leave with the attributes of others.

use std::sync::Arc;

use protocol::{Name, Value};

use super::store::{DirtyMark, EntityId, Store, StoredEntity, View};
use crate::program::PerInterface;
use crate::{HashMap, IndexMap, Kind, Program};

/// The values of one entity's state, by member name. `None` is the undefined value.
pub type StateValues = Vec<(Name, Option<Value>)>;

pub(super) struct PerEntities {
    tables: Vec<Table>,
    /// The state of those that have left, and any that the program has no place for. It is kept for their return.
    kept_state: HashMap<Name, StateValues>,
}

/// The entities of one `per` interface.
struct Table {
    per: PerInterface,
    kind: Arc<Kind>,
    /// The name of the one that each entity of the source interface is in.
    containers: HashMap<EntityId, Name>,
    /// How many entities are in each.
    sizes: HashMap<Name, usize>,
}

impl PerEntities {
    pub(super) fn new(program: &Program, kept_state: HashMap<Name, StateValues>) -> Self {
        let tables = program.per_interfaces.iter().map(|per| Table {
            per: per.clone(),
            kind: Arc::new(program.schema.interface(per.interface).kind.clone()),
            containers: HashMap::default(),
            sizes: HashMap::default(),
        });
        Self { tables: tables.collect(), kept_state }
    }

    /// Adds and removes entities as the dirty marks from `first_mark` on call for.
    pub(super) fn update(&mut self, store: &mut Store, first_mark: usize) {
        for table in &mut self.tables {
            let mut changed = IndexMap::default();
            for mark in &store.dirty[first_mark..] {
                table.move_entity(store, *mark, &mut changed);
            }
            for (name, attributes) in changed {
                match (store.find(&name), table.sizes.contains_key(&name)) {
                    (None, true) => table.add(store, &name, attributes, self.kept_state.get_mut(&name)),
                    (Some(id), false) => {
                        keep_state(store.entity(id), &mut self.kept_state);
                        store.remove(id);
                    }
                    _ => {}
                }
            }
        }
    }

    /// The names of the entities that `entity` is in.
    pub(super) fn containers_of(&self, entity: EntityId) -> impl Iterator<Item = &Name> {
        self.tables.iter().filter_map(move |table| table.containers.get(&entity))
    }

    /// The state of each that is present or has been.
    pub(super) fn all_state(&self, store: &Store) -> HashMap<Name, StateValues> {
        let mut state = self.kept_state.clone();
        for id in self.tables.iter().flat_map(|table| store.entities_of(table.per.interface)) {
            keep_state(store.entity(*id), &mut state);
        }
        state.retain(|_, values| !values.is_empty());
        state
    }
}

impl Table {
    /// `changed` gets the entities that are left and entered, the latter with their attributes.
    fn move_entity(&mut self, store: &Store, mark: DirtyMark, changed: &mut IndexMap<Name, Vec<Value>>) {
        let entity = store.entity(mark.entity);
        if mark.member.is_some_and(|member| !self.per.attributes.contains(&member))
            || !entity.kind.is_a(self.per.source)
        {
            return;
        }
        if let Some(left) = self.containers.remove(&mark.entity) {
            let size = self.sizes.entry(left.clone()).or_insert(1);
            *size -= 1;
            if *size == 0 {
                self.sizes.remove(&left);
            }
            changed.entry(left).or_default();
        }
        let attributes =
            self.per.attributes.iter().map(|attribute| entity.value(View::Now, *attribute).cloned());
        if let Some(attributes) = attributes.collect::<Option<Vec<Value>>>() {
            let entered = self.per.entity_name(&attributes);
            *self.sizes.entry(entered.clone()).or_default() += 1;
            self.containers.insert(mark.entity, entered.clone());
            changed.insert(entered, attributes);
        }
    }

    fn add(&self, store: &mut Store, name: &Name, attributes: Vec<Value>, kept: Option<&mut StateValues>) {
        let id = store.add(name, self.kind.clone());
        for (slot, value) in
            self.per.attributes.iter().filter_map(|member| self.kind.slot(*member)).zip(attributes)
        {
            store.set_untracked(id, slot, Some(value));
        }
        let Some(kept) = kept else { return };
        for (slot, member) in self.kind.members.iter().enumerate().filter(|(_, member)| member.is_state()) {
            let Some((_, value)) = kept.extract_if(.., |(name, _)| *name == member.name).next() else {
                continue;
            };
            let converted = value.as_ref().and_then(|value| member.convert_stored(value));
            if converted.is_some() == value.is_some() {
                store.set_untracked(id, slot, converted);
            }
        }
    }
}

fn keep_state(entity: &StoredEntity, kept_state: &mut HashMap<Name, StateValues>) {
    for (slot, member) in entity.kind.members.iter().enumerate().filter(|(_, member)| member.is_state()) {
        let value = entity.at(View::Now, slot).cloned();
        kept_state.entry(entity.name.clone()).or_default().push((member.name.clone(), value));
    }
}
