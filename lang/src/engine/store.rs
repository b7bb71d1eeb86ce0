//! `before` and `now` in one table, with indexes of `now` and a list of what differs.

use std::sync::Arc;

use protocol::{Name, Value};
use smallvec::SmallVec;

use crate::program::{InterfaceId, MemberId};
use crate::{HashMap, IndexSet, Kind, Program};

/// A declared entity's id is its position in the program, for good. Others' are used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct EntityId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum View {
    Before = 0,
    Now = 1,
}

pub(super) struct Entity {
    pub name: Name,
    pub kind: Arc<Kind>,
    present: [bool; 2],
    /// In the order of the kind's members.
    cells: Box<[[Option<Value>; 2]]>,
}

impl Entity {
    pub(super) fn is_present(&self, view: View) -> bool {
        self.present[view as usize]
    }

    pub(super) fn value(&self, view: View, member: MemberId) -> Option<&Value> {
        self.at(view, self.kind.slot(member)?)
    }

    pub(super) fn at(&self, view: View, slot: usize) -> Option<&Value> {
        self.cells[slot][view as usize].as_ref()
    }
}

/// Something written since the last tick. After a baseline, both views may hold the new value.
#[derive(Clone, Copy)]
pub(super) struct Touch {
    pub entity: EntityId,
    /// `None` when the whole entity came or went.
    pub member: Option<MemberId>,
}

pub(super) struct Store {
    entities: Vec<Entity>,
    ids: HashMap<Name, EntityId>,
    declared: usize,
    vacant: Vec<EntityId>,
    /// By interface, its entities in `now`.
    extents: Vec<IndexSet<EntityId>>,
    indexes: HashMap<(InterfaceId, MemberId), Index>,
    pub touched: Vec<Touch>,
    /// Whether any of those was written in `before` too.
    pub has_learnt: bool,
    /// The momentary members that are defined in `now`.
    momentary: Vec<(EntityId, usize)>,
}

impl Store {
    /// An empty store, with the ids of the declared entities set aside.
    pub(super) fn new(program: &Program, indexed: impl Iterator<Item = (InterfaceId, MemberId)>) -> Self {
        let mut store = Self {
            entities: Vec::new(),
            ids: HashMap::default(),
            declared: program.entities.len(),
            vacant: Vec::new(),
            extents: program.interfaces().map(|_| IndexSet::default()).collect(),
            indexes: indexed.map(|key| (key, Index::default())).collect(),
            touched: Vec::new(),
            has_learnt: false,
            momentary: Vec::new(),
        };
        for declared in program.entities() {
            let id = store.add(&declared.name, declared.kind.clone());
            store.remove(id);
        }
        store.settle();
        store
    }

    pub(super) fn entity(&self, id: EntityId) -> &Entity {
        &self.entities[id.0 as usize]
    }

    pub(super) fn is_declared(&self, id: EntityId) -> bool {
        (id.0 as usize) < self.declared
    }

    /// The entity of that name in `now`.
    pub(super) fn find(&self, name: &str) -> Option<EntityId> {
        self.ids.get(name).copied().filter(|id| self.entity(*id).is_present(View::Now))
    }

    pub(super) fn present(&self) -> impl Iterator<Item = &Entity> {
        self.entities.iter().filter(|entity| entity.is_present(View::Now))
    }

    pub(super) fn extent(&self, interface: InterfaceId) -> &IndexSet<EntityId> {
        &self.extents[interface.0 as usize]
    }

    /// At least those entities of `interface` whose `member` equals `value` in `now`.
    /// The pair must be one that the store was told to index.
    pub(super) fn having(&self, interface: InterfaceId, member: MemberId, value: &Value) -> &[EntityId] {
        self.indexes[&(interface, member)].buckets.get(&index_key(value)).map_or(&[], |bucket| bucket)
    }

    /// Makes an absent entity appear in `now`, with its name and as available.
    pub(super) fn add(&mut self, name: &Name, kind: Arc<Kind>) -> EntityId {
        let cells = vec![[None, None]; kind.members.len()].into();
        let entity = Entity { name: name.clone(), kind, present: [false, true], cells };
        let id = match self.ids.get(name).copied().or_else(|| self.vacant.pop()) {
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
        for interface in &self.entities[id.0 as usize].kind.lineage {
            self.extents[interface.0 as usize].insert(id);
        }
        // The built-in members have the lowest ids, so they are the first slots.
        self.put(id, MemberId::NAME.0 as usize, Some(Value::String(name.clone())));
        self.put(id, MemberId::AVAILABLE.0 as usize, Some(Value::Boolean(true)));
        self.touched.push(Touch { entity: id, member: None });
        id
    }

    pub(super) fn remove(&mut self, id: EntityId) {
        for slot in 0..self.entity(id).cells.len() {
            self.put(id, slot, None);
        }
        let entity = &mut self.entities[id.0 as usize];
        entity.present[View::Now as usize] = false;
        for interface in &entity.kind.lineage {
            self.extents[interface.0 as usize].swap_remove(&id);
        }
        self.touched.push(Touch { entity: id, member: None });
    }

    pub(super) fn set(&mut self, id: EntityId, slot: usize, value: Option<Value>) {
        if self.entity(id).at(View::Now, slot) == value.as_ref() {
            return;
        }
        let member = &self.entities[id.0 as usize].kind.members[slot];
        self.touched.push(Touch { entity: id, member: Some(member.id) });
        if member.is_momentary() && value.is_some() {
            self.momentary.push((id, slot));
        }
        self.put(id, slot, value);
    }

    /// Sets a member, in both views if it was undefined.
    pub(super) fn learn(&mut self, id: EntityId, slot: usize, value: Option<Value>) {
        if self.entity(id).at(View::Now, slot).is_none() {
            self.entities[id.0 as usize].cells[slot][View::Before as usize].clone_from(&value);
            self.has_learnt = true;
        }
        self.set(id, slot, value);
    }

    /// Writes `now` with no touch, which an entity that is just coming or going has already.
    pub(super) fn put(&mut self, id: EntityId, slot: usize, value: Option<Value>) {
        let entity = &mut self.entities[id.0 as usize];
        let cell = &mut entity.cells[slot][View::Now as usize];
        for interface in &entity.kind.lineage {
            if let Some(index) = self.indexes.get_mut(&(*interface, entity.kind.members[slot].id)) {
                index.remove(id, cell.as_ref());
                index.insert(id, value.as_ref());
            }
        }
        *cell = value;
    }

    /// `before` becomes `now`.
    pub(super) fn settle(&mut self) {
        self.has_learnt = false;
        for Touch { entity: id, member } in self.touched.drain(..) {
            let entity = &mut self.entities[id.0 as usize];
            let slots = match member.and_then(|member| entity.kind.slot(member)) {
                Some(slot) => slot..slot + 1,
                None => 0..entity.cells.len(),
            };
            for [before, now] in &mut entity.cells[slots] {
                before.clone_from(now);
            }
            let present = entity.is_present(View::Now);
            entity.present[View::Before as usize] = present;
            if !present && id.0 as usize >= self.declared && self.ids.remove(&entity.name).is_some() {
                self.vacant.push(id);
            }
        }
    }

    /// `now` loses its momentary events.
    pub(super) fn clear_momentary(&mut self) {
        while let Some((id, slot)) = self.momentary.pop() {
            self.set(id, slot, None);
        }
    }
}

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

/// Values that compare equal have one key. Huge Integers may share one too, so users check again.
pub(super) fn index_key(value: &Value) -> Value {
    match value {
        Value::Integer(number) => Value::Float(*number as f64),
        Value::Tuple(parts) => Value::Tuple(Arc::new(parts.iter().map(index_key).collect())),
        other => other.clone(),
    }
}
