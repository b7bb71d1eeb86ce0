//! Snapshots: a world between rounds as plain data, from which a run can go on, also with another program.

use std::collections::{BTreeMap, VecDeque};

use protocol::{Millis, Name, Value};
use serde::{Deserialize, Serialize};

use super::claims_snapshot::ClaimsSnapshot;
use super::input::{self, KindCache};
use super::per_entities::StateValues;
use super::store::{Store, StoredEntity, View};
use crate::{Declared, HashMap, HashSet, Kind, Program};

/// A snapshot of a world between rounds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct WorldSnapshot {
    /// The time of the snapshot. Every deadline up to this time has had its round.
    pub at: Millis,
    /// The entities that are present, apart from those of `per` interfaces, which follow from them.
    pub entities: Vec<EntitySnapshot>,
    /// The waits of `for` tests whose comparison is true.
    pub waits: Vec<RunningWait>,
    /// The state of each entity of a `per` interface, present or not.
    #[serde(default)]
    pub per_state: BTreeMap<Name, StateValues>,
    /// The holds, the put-off calls and what is remembered.
    #[serde(default)]
    pub claims: ClaimsSnapshot,
}

/// One entity in a snapshot.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct EntitySnapshot {
    /// The entity's own name, which may differ from its `name` attribute.
    pub name: Name,
    /// Its interfaces, without their ancestors.
    pub interfaces: Vec<Name>,
    /// The name and value of each member that is defined, apart from derived events. State that is not here has its
    /// initial value.
    pub values: Vec<(Name, Value)>,
}

/// The wait of a `for` test, for one entity or group.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct RunningWait {
    /// The position of the rule or property in the program.
    pub rule: usize,
    /// The position of the test in the rule.
    pub test: usize,
    /// The entity or group of which the comparison is true.
    pub on: WaitsOn,
    /// When the comparison became true.
    pub since: Millis,
    /// The length that a wait such as `for 1m * r.linger` got when it began.
    #[serde(default)]
    pub length: Option<Millis>,
}

/// What a wait is about.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum WaitsOn {
    /// The entity of this name.
    Entity(Name),
    /// The group of an `all` test that has this value of `groupby`, or `None` without `groupby`.
    Group(Option<Value>),
}

/// A new name or new interfaces for an entity, which keeps its values and waits.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct EntityRedefinition {
    /// The name that the entity has had.
    pub formerly: Name,
    /// Its name from now on.
    pub entity: Name,
    /// Its interfaces from now on.
    pub interfaces: Vec<Name>,
}

impl WorldSnapshot {
    /// The snapshot at the start of a run, which holds only the declared entities.
    pub fn declared(program: &Program, at: Millis) -> Self {
        Self { at, entities: program.entities().map(EntitySnapshot::declared).collect(), ..Self::default() }
    }

    /// Turns a snapshot of a run of `old` into one of `new`.
    ///
    /// A rule keeps its waits if only its label, position, spacing or comments changed. Entities that `new`
    /// no longer declares stay.
    pub fn carry_over(&mut self, old: &Program, new: &Program) {
        self.move_waits(&old.fingerprints(), new);
        self.rename_rules(old, new);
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

    /// Lets holds and put-off calls follow a rule that has only been moved or relabelled.
    fn rename_rules(&mut self, old: &Program, new: &Program) {
        let pairs = old.rules.iter().zip(new_positions(&old.fingerprints(), new));
        let names: HashMap<&Name, &Name> =
            pairs.filter_map(|(rule, position)| Some((&rule.name, &new.rules[position?].name))).collect();
        for call in self.claims.holds.iter_mut().chain(&mut self.claims.put_off) {
            call.rule = names.get(&call.rule).copied().unwrap_or(&call.rule).clone();
        }
    }

    /// Gives each wait to the rule of `new` that has its old rule's fingerprint, or else drops it.
    fn move_waits(&mut self, old_fingerprints: &[String], new: &Program) {
        let new_positions = new_positions(old_fingerprints, new);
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
            entity
                .interfaces
                .retain(|interface| new.interface(interface).is_some() && !new.is_per_interface(interface));
            if let Some(declared) = new.entity(&entity.name) {
                entity.redeclare(old_declaration(&entity.name), declared);
            }
        }
        let present: HashSet<Name> = self.entities.iter().map(|entity| entity.name.clone()).collect();
        let added = new.entities().filter(|declared| {
            old_declaration(&declared.name).is_none() && !present.contains(&declared.name)
        });
        self.entities.extend(added.map(EntitySnapshot::declared));
    }

    /// Gives entities new names or interfaces. Any other entity that has one of the new names is dropped.
    pub fn redefine_entities(&mut self, redefinitions: &[EntityRedefinition]) {
        let by_former: HashMap<&Name, &EntityRedefinition> =
            redefinitions.iter().map(|redefinition| (&redefinition.formerly, redefinition)).collect();
        let taken: HashSet<&Name> = redefinitions.iter().map(|redefinition| &redefinition.entity).collect();
        let rename = |name: &mut Name| match by_former.get(name) {
            Some(redefinition) => {
                name.clone_from(&redefinition.entity);
                true
            }
            None => !taken.contains(name),
        };
        self.entities.retain_mut(|entity| {
            if let Some(redefinition) = by_former.get(&entity.name) {
                entity.interfaces.clone_from(&redefinition.interfaces);
            }
            rename(&mut entity.name)
        });
        self.claims.rename_entities(rename);
        self.waits.retain_mut(|wait| match &mut wait.on {
            WaitsOn::Entity(name) => rename(name),
            WaitsOn::Group(_) => true,
        });
    }

    /// Adds a wait of `program` that has not run since `paused_at`. If it missed a deadline meanwhile, its start is
    /// moved so that it fires once, `delay` after the snapshot.
    pub fn resume_wait(
        &mut self,
        program: &Program,
        mut running: RunningWait,
        paused_at: Millis,
        delay: Millis,
    ) {
        let test = program.rules.get(running.rule).and_then(|rule| rule.tests.get(running.test));
        let Some(wait) = test.and_then(|test| test.wait) else { return };
        if let Some(missed) = wait
            .with_length(running.length)
            .next_deadline(running.since, paused_at)
            .filter(|deadline| *deadline <= self.at)
        {
            running.since = running.since.saturating_add(self.at - missed).saturating_add(delay);
        }
        self.waits.push(running);
    }

    /// Puts the entities into `now`, leaving out what does not fit `program`.
    pub(super) fn load_into(&self, program: &Program, kinds: &mut KindCache, store: &mut Store) {
        for EntitySnapshot { name, interfaces, values } in &self.entities {
            let declared = program.entity(name).map(|declared| declared.kind.clone());
            let kind = declared.or_else(|| input::intern(program, kinds, interfaces).ok());
            let Some(kind) =
                kind.filter(|kind| store.find(name).is_none() && !is_reserved(program, name, kind))
            else {
                continue;
            };
            let id = store.add(name, kind.clone());
            for (slot, member) in kind.members.iter().enumerate().filter(|(_, member)| !member.is_momentary())
            {
                let value = values.iter().find(|(known, _)| *known == member.name);
                let value = value.and_then(|(_, value)| member.convert_stored(value));
                if value.is_some() || !member.is_state() && member.default.is_none() {
                    store.set_untracked(id, slot, value);
                }
            }
        }
    }

    /// The former name of [`Self::redefine_entities`].
    #[deprecated(note = "renamed to `redefine_entities`")]
    pub fn recast(&mut self, redefinitions: &[EntityRedefinition]) {
        self.redefine_entities(redefinitions)
    }
}

/// The position in `new` of the rule that has each fingerprint. Rules that share one are paired in program order.
fn new_positions(old_fingerprints: &[String], new: &Program) -> Vec<Option<usize>> {
    let mut unpaired: HashMap<&str, VecDeque<usize>> = HashMap::default();
    for (position, rule) in new.rules.iter().enumerate() {
        unpaired.entry(&rule.fingerprint).or_default().push_back(position);
    }
    old_fingerprints.iter().map(|fingerprint| unpaired.get_mut(fingerprint.as_str())?.pop_front()).collect()
}

/// Whether only the program itself may make an entity of this name or kind.
fn is_reserved(program: &Program, name: &str, kind: &Kind) -> bool {
    program.is_per_entity(name) || program.per_interfaces.iter().any(|per| kind.is_a(per.interface))
}

impl EntitySnapshot {
    pub(super) fn of(entity: &StoredEntity) -> Self {
        let members = entity.kind.members.iter().enumerate().filter(|(_, member)| !member.is_derived());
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
        let mut snapshot = Self { name: declared.name.clone(), interfaces: Vec::new(), values };
        snapshot.redeclare(None, declared);
        snapshot
    }

    /// Replaces the attributes and interfaces that `old` declared with those that `new` declares.
    fn redeclare(&mut self, old: Option<&Declared>, new: &Declared) {
        let stated = old.into_iter().chain([new]).flat_map(|declared| &declared.attributes);
        self.values.retain(|(member, _)| !stated.clone().any(|(attribute, _)| attribute == member));
        // What came from a default follows the new program's.
        let old_default = |member: &str| old?.kind.member(member)?.default.as_ref();
        self.values.retain(|(member, value)| old_default(member) != Some(value));
        self.values.extend(new.attributes.iter().cloned());
        if !self.values.iter().any(|(member, _)| member == "name") {
            self.values.push((arcstr::literal!("name"), Value::String(self.name.clone())));
        }
        self.interfaces.clone_from(&new.kind.interfaces);
    }
}
