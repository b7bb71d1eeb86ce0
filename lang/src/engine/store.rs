//! The stores `before` and `now` in one table, with indexes of `now` and a list of what changed.

use std::sync::Arc;

use protocol::{Name, Value};
use smallvec::SmallVec;

use crate::program::{InterfaceId, MemberId, Origin};
use crate::{HashMap, IndexSet, Kind, Program};

/// A position in the store's table. A declared entity always has its position in the program as its id. The
/// id of any other entity is used again after it leaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct EntityId(pub u32);

/// One of the two stores.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum View {
    /// What the previous tick saw.
    Before = 0,
    /// What this tick sees.
    Now = 1,
}

impl View {
    pub(super) const BOTH: [Self; 2] = [Self::Before, Self::Now];
}

/// One entity in both views.
pub(super) struct StoredEntity {
    pub name: Name,
    pub kind: Arc<Kind>,
    /// Whether the entity is present, by [`View`].
    present: [bool; 2],
    /// The value of each member, by slot and then by [`View`].
    cells: Box<[[Option<Value>; 2]]>,
}

impl StoredEntity {
    pub(super) fn is_present(&self, view: View) -> bool {
        self.present[view as usize]
    }

    pub(super) fn value(&self, view: View, member: MemberId) -> Option<&Value> {
        self.at(view, self.kind.slot(member)?)
    }

    /// Lets `before` have what `now` has of one member, or with `None` of the whole entity.
    fn copy_now_to_before(&mut self, member: Option<MemberId>) {
        let slots = match member.and_then(|member| self.kind.slot(member)) {
            Some(slot) => slot..slot + 1,
            None => 0..self.cells.len(),
        };
        for [before, now] in &mut self.cells[slots] {
            before.clone_from(now);
        }
        self.present[View::Before as usize] = self.is_present(View::Now);
    }

    /// The value of the member in this slot of the entity's kind.
    pub(super) fn at(&self, view: View, slot: usize) -> Option<&Value> {
        self.cells[slot][view as usize].as_ref()
    }
}

/// Marks something that was written since the last tick. After a baseline, both views may hold the new value.
#[derive(Clone, Copy)]
pub(super) struct DirtyMark {
    pub entity: EntityId,
    /// The member that was written, or `None` if the whole entity joined or left.
    pub member: Option<MemberId>,
}

/// Every entity's values in `before` and in `now`.
pub(super) struct Store {
    entities: Vec<StoredEntity>,
    ids: HashMap<Name, EntityId>,
    /// How many entities the program declares.
    declared: usize,
    free_ids: Vec<EntityId>,
    /// The entities of each interface in `now`, by [`InterfaceId`].
    by_interface: Vec<IndexSet<EntityId>>,
    indexes: HashMap<(InterfaceId, MemberId), Index>,
    /// What has been written since `before` last became `now`.
    pub dirty: Vec<DirtyMark>,
    /// Whether any of those writes went into `before` too.
    pub has_learnt: bool,
    /// The entity and slot of each momentary member that is defined in `now`.
    momentary: Vec<(EntityId, usize)>,
}

impl Store {
    /// An empty store, with the ids of the declared entities set aside.
    pub(super) fn new(program: &Program, indexed: impl Iterator<Item = (InterfaceId, MemberId)>) -> Self {
        let mut store = Self {
            entities: Vec::new(),
            ids: HashMap::default(),
            declared: program.entities.len(),
            free_ids: Vec::new(),
            by_interface: program.interfaces().map(|_| IndexSet::default()).collect(),
            indexes: indexed.map(|key| (key, Index::default())).collect(),
            dirty: Vec::new(),
            has_learnt: false,
            momentary: Vec::new(),
        };
        for declared in program.entities() {
            let id = store.add(&declared.name, declared.kind.clone());
            store.remove(id);
        }
        store.copy_now_to_before();
        store
    }

    pub(super) fn entity(&self, id: EntityId) -> &StoredEntity {
        &self.entities[id.0 as usize]
    }

    pub(super) fn is_declared(&self, id: EntityId) -> bool {
        (id.0 as usize) < self.declared
    }

    /// The entity of that name in `now`.
    pub(super) fn find(&self, name: &str) -> Option<EntityId> {
        self.ids.get(name).copied().filter(|id| self.entity(*id).is_present(View::Now))
    }

    pub(super) fn present(&self) -> impl Iterator<Item = &StoredEntity> {
        self.entities.iter().filter(|entity| entity.is_present(View::Now))
    }

    pub(super) fn entities_of(&self, interface: InterfaceId) -> &IndexSet<EntityId> {
        &self.by_interface[interface.0 as usize]
    }

    /// The entities of `interface` whose `member` equals `value` in `now`, and perhaps more (see
    /// [`index_key`]). The interface and member must be a pair that the store was told to index.
    pub(super) fn lookup(&self, interface: InterfaceId, member: MemberId, value: &Value) -> &[EntityId] {
        self.indexes[&(interface, member)].buckets.get(&index_key(value)).map_or(&[], |bucket| bucket)
    }

    /// Makes an absent entity appear in `now`, with its name, initial state and defaults, and as available.
    pub(super) fn add(&mut self, name: &Name, kind: Arc<Kind>) -> EntityId {
        let cells = vec![[None, None]; kind.members.len()].into();
        let entity = StoredEntity { name: name.clone(), kind: kind.clone(), present: [false, true], cells };
        let id = match self.ids.get(name).copied().or_else(|| self.free_ids.pop()) {
            Some(id) => {
                self.entities[id.0 as usize] = entity;
                id
            }
            None => {
                self.entities.push(entity);
                EntityId(self.entities.len() as u32 - 1)
            }
        };
        self.ids.insert(name.clone(), id);
        for interface in &self.entities[id.0 as usize].kind.interface_ids {
            self.by_interface[interface.0 as usize].insert(id);
        }
        // The built-in members have the lowest ids, so they are the first slots.
        self.set_untracked(id, MemberId::NAME.0 as usize, Some(Value::String(name.clone())));
        self.set_untracked(id, MemberId::AVAILABLE.0 as usize, Some(Value::Boolean(true)));
        for (slot, member) in kind.members.iter().enumerate() {
            if let Origin::State { initial } = &member.origin {
                self.set_untracked(id, slot, initial.clone());
            } else if member.default.is_some() {
                self.set_untracked(id, slot, member.default.clone());
            }
        }
        self.dirty.push(DirtyMark { entity: id, member: None });
        id
    }

    pub(super) fn remove(&mut self, id: EntityId) {
        for slot in 0..self.entity(id).cells.len() {
            self.set_untracked(id, slot, None);
        }
        let entity = &mut self.entities[id.0 as usize];
        entity.present[View::Now as usize] = false;
        for interface in &entity.kind.interface_ids {
            self.by_interface[interface.0 as usize].swap_remove(&id);
        }
        self.dirty.push(DirtyMark { entity: id, member: None });
    }

    /// Sets a member in `now`, and marks it as dirty if that changes it.
    pub(super) fn set(&mut self, id: EntityId, slot: usize, value: Option<Value>) {
        if self.entity(id).at(View::Now, slot) == value.as_ref() {
            return;
        }
        let member = &self.entities[id.0 as usize].kind.members[slot];
        self.dirty.push(DirtyMark { entity: id, member: Some(member.id) });
        if member.is_momentary() && value.is_some() {
            self.momentary.push((id, slot));
        }
        self.set_untracked(id, slot, value);
    }

    /// Puts all that is dirty into `before` too, so that it fires nothing. It stays dirty, as waits depend on it.
    pub(super) fn learn(&mut self) {
        self.has_learnt |= !self.dirty.is_empty();
        for DirtyMark { entity, member } in &self.dirty {
            self.entities[entity.0 as usize].copy_now_to_before(*member);
        }
    }

    /// Sets a member in `now` without a dirty mark, for an entity that is marked as joining or leaving.
    pub(super) fn set_untracked(&mut self, id: EntityId, slot: usize, value: Option<Value>) {
        let entity = &mut self.entities[id.0 as usize];
        let cell = &mut entity.cells[slot][View::Now as usize];
        for interface in &entity.kind.interface_ids {
            if let Some(index) = self.indexes.get_mut(&(*interface, entity.kind.members[slot].id)) {
                index.remove(id, cell.as_ref());
                index.insert(id, value.as_ref());
            }
        }
        *cell = value;
    }

    pub(super) fn copy_now_to_before(&mut self) {
        self.has_learnt = false;
        for DirtyMark { entity: id, member } in self.dirty.drain(..) {
            let entity = &mut self.entities[id.0 as usize];
            entity.copy_now_to_before(member);
            let present = entity.is_present(View::Now);
            if !present && id.0 as usize >= self.declared && self.ids.remove(&entity.name).is_some() {
                self.free_ids.push(id);
            }
        }
    }

    /// Makes every momentary event undefined in `now`.
    pub(super) fn clear_momentary(&mut self) {
        while let Some((id, slot)) = self.momentary.pop() {
            self.set(id, slot, None);
        }
    }
}

/// Finds the entities of one interface by the value of one member.
#[derive(Default)]
struct Index {
    buckets: HashMap<Value, SmallVec<[EntityId; 4]>>,
    /// Where each entity is in its bucket, so that leaving a large one is cheap.
    positions: HashMap<EntityId, u32>,
}

impl Index {
    fn insert(&mut self, id: EntityId, value: Option<&Value>) {
        let Some(value) = value else { return };
        let bucket = self.buckets.entry(index_key(value)).or_default();
        self.positions.insert(id, bucket.len() as u32);
        bucket.push(id);
    }

    fn remove(&mut self, id: EntityId, value: Option<&Value>) {
        let Some(key) = value.map(index_key) else { return };
        let (Some(bucket), Some(position)) = (self.buckets.get_mut(&key), self.positions.remove(&id)) else {
            return;
        };
        bucket.swap_remove(position as usize);
        if let Some(moved) = bucket.get(position as usize) {
            self.positions.insert(*moved, position);
        } else if bucket.is_empty() {
            self.buckets.remove(&key);
        }
    }
}

/// The key under which an index files `value`. Values that compare equal have the same key. Two huge Integers
/// that differ may share one too, so callers must compare again.
pub(super) fn index_key(value: &Value) -> Value {
    match value {
        Value::Integer(number) => Value::Float(*number as f64),
        Value::Tuple(parts) => Value::Tuple(Arc::new(parts.iter().map(index_key).collect())),
        other => other.clone(),
    }
}
