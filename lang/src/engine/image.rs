//! A world between rounds as plain data: for snapshots, and for going on with
//! another program.

use std::collections::VecDeque;

use protocol::{Millis, Name, Value};
use serde::{Deserialize, Serialize};

use super::admit::{self, Kinds};
use super::store::{Entity, Store, View};
use crate::{Declared, HashMap, HashSet, Program};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Image {
    /// Every deadline up to here has had its round.
    pub at: Millis,
    pub entities: Vec<EntityImage>,
    pub waits: Vec<RunningWait>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct EntityImage {
    pub name: Name,
    pub interfaces: Vec<Name>,
    /// Those that are defined.
    pub values: Vec<(Name, Value)>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct RunningWait {
    /// Positions, of the rule in the program and of the test in the rule.
    pub rule: usize,
    pub test: usize,
    pub on: WaitsOn,
    pub since: Millis,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum WaitsOn {
    Entity(Name),
    /// With its value of `groupby`.
    Group(Option<Value>),
}

/// An entity goes on under another name or with other interfaces, keeping its values and waits.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Recast {
    pub formerly: Name,
    pub entity: Name,
    pub interfaces: Vec<Name>,
}

impl Image {
    /// The start of a run: the declared entities.
    pub fn declared(program: &Program, at: Millis) -> Self {
        Self { at, entities: program.entities().map(EntityImage::declared).collect(), waits: Vec::new() }
    }

    /// Makes an image of a run of `old` into one of `new`. A rule keeps its waits if only
    /// its name, place, spacing or comments changed. Entities that `new` no longer declares stay.
    pub fn carry_over(&mut self, old: &Program, new: &Program) {
        self.move_waits(&old.fingerprints(), new);
        self.redeclare_entities(Some(old), new);
    }

    /// Does what [`Self::carry_over`] does when only the [fingerprints](Program::fingerprints) of the
    /// old program are known, as when it no longer compiles. An empty slice drops all waits.
    ///
    /// The old declarations are unknown, so an attribute that only they gave keeps its value, and
    /// every entity that `new` declares is present afterwards, even one that had left.
    pub fn adopt(&mut self, fingerprints: &[String], new: &Program) {
        self.move_waits(fingerprints, new);
        self.redeclare_entities(None, new);
    }

    /// Gives each wait to the rule of `new` that has its old rule's fingerprint, or else drops it.
    /// Rules that share a fingerprint are paired in program order.
    fn move_waits(&mut self, old_fingerprints: &[String], new: &Program) {
        let mut unpaired: HashMap<&str, VecDeque<usize>> = HashMap::default();
        for (position, rule) in new.rules.iter().enumerate() {
            unpaired.entry(&rule.fingerprint).or_default().push_back(position);
        }
        let new_positions: Vec<Option<usize>> = old_fingerprints
            .iter()
            .map(|fingerprint| unpaired.get_mut(fingerprint.as_str())?.pop_front())
            .collect();
        self.waits.retain_mut(|wait| {
            let Some(Some(position)) = new_positions.get(wait.rule) else { return false };
            wait.rule = *position;
            true
        });
    }

    /// Applies the declarations of `new`. An entity that `old` declared too, and that has left, stays away.
    fn redeclare_entities(&mut self, old: Option<&Program>, new: &Program) {
        let old_declaration = |name: &str| old?.entity(name);
        for entity in &mut self.entities {
            entity.interfaces.retain(|interface| new.interface(interface).is_some());
            if let Some(declared) = new.entity(&entity.name) {
                entity.redeclare(old_declaration(&entity.name), declared);
            }
        }
        let present: HashSet<Name> = self.entities.iter().map(|entity| entity.name.clone()).collect();
        let added = new.entities().filter(|declared| {
            old_declaration(&declared.name).is_none() && !present.contains(&declared.name)
        });
        self.entities.extend(added.map(EntityImage::declared));
    }

    /// An entity that is in the way of a new name is dropped.
    pub fn recast(&mut self, recasts: &[Recast]) {
        let by_former: HashMap<&Name, &Recast> =
            recasts.iter().map(|recast| (&recast.formerly, recast)).collect();
        let taken: HashSet<&Name> = recasts.iter().map(|recast| &recast.entity).collect();
        let rename = |name: &mut Name| match by_former.get(name) {
            Some(recast) => {
                name.clone_from(&recast.entity);
                true
            }
            None => !taken.contains(name),
        };
        self.entities.retain_mut(|entity| {
            if let Some(recast) = by_former.get(&entity.name) {
                entity.interfaces.clone_from(&recast.interfaces);
            }
            rename(&mut entity.name)
        });
        self.waits.retain_mut(|wait| match &mut wait.on {
            WaitsOn::Entity(name) => rename(name),
            WaitsOn::Group(_) => true,
        });
    }

    /// Puts the entities into both views of `store`. What `program` has no place for is left out.
    pub(super) fn fill(&self, program: &Program, kinds: &mut Kinds, store: &mut Store) {
        for EntityImage { name, interfaces, values } in &self.entities {
            let declared = program.entity(name).map(|declared| declared.kind.clone());
            let kind = declared.or_else(|| admit::intern(program, kinds, interfaces).ok());
            let Some(kind) = kind.filter(|_| store.find(name).is_none()) else { continue };
            let id = store.add(name, kind.clone());
            for (slot, member) in kind.members.iter().enumerate().filter(|(_, member)| !member.is_momentary())
            {
                let value = values.iter().find(|(known, _)| *known == member.name);
                store.put(id, slot, value.and_then(|(_, value)| member.value_type.admit(value)));
            }
        }
        store.settle();
    }
}

impl EntityImage {
    pub(super) fn of(entity: &Entity) -> Self {
        let members = entity.kind.members.iter().enumerate();
        let values = members
            .filter_map(|(slot, member)| Some((member.name.clone(), entity.at(View::Now, slot)?.clone())));
        Self {
            name: entity.name.clone(),
            interfaces: entity.kind.interfaces.clone(),
            values: values.collect(),
        }
    }

    fn declared(declared: &Declared) -> Self {
        let values = vec![(arcstr::literal!("available"), Value::Boolean(true))];
        let mut image = Self { name: declared.name.clone(), interfaces: Vec::new(), values };
        image.redeclare(None, declared);
        image
    }

    /// Swaps what `old` said of the entity for what `new` says.
    fn redeclare(&mut self, old: Option<&Declared>, new: &Declared) {
        let stated = old.into_iter().chain([new]).flat_map(|declared| &declared.attributes);
        self.values.retain(|(member, _)| !stated.clone().any(|(attribute, _)| attribute == member));
        self.values.extend(new.attributes.iter().cloned());
        if !self.values.iter().any(|(member, _)| member == "name") {
            self.values.push((arcstr::literal!("name"), Value::String(self.name.clone())));
        }
        self.interfaces.clone_from(&new.kind.interfaces);
    }
}
