//! Builds the store anew from a snapshot, which fires no rule. A running coordinator and a replay both do it here.
//!
//! What the new store has no place for goes into the [`Absences`], and what it has a place for again comes back.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::discriminant;
use std::sync::Arc;

use lang::engine::{
    Engine, EntityRedefinition, EntitySnapshot, RunningWait, StateValues, World, WorldSnapshot,
};
use lang::{Conjunction, Program, Role};
use protocol::{Arrival, Millis, Name, Value};

use crate::absences::{Absences, WaitIdentity};
use crate::state::CoordinatorState;
use crate::{HashMap, HashSet};

/// A wait that ran out during an absence fires this long after the return, so that the device can report first.
const OVERDUE_WAIT_DELAY: Millis = 1_000;

/// What differs in the new store.
pub(crate) enum Edit<'a> {
    Program(Arc<Program>),
    /// The snapshot is not of the program in force, but of one that had these fingerprints.
    Adopt(&'a [String]),
    Redefine(&'a [EntityRedefinition]),
    Return(&'a [Arrival]),
}

pub(crate) struct Rebuilt {
    pub engine: Engine,
    /// The members whose values have gone into the absences.
    pub set_aside: Vec<MemberOf>,
}

pub(crate) struct MemberOf {
    pub entity: Name,
    pub member: Name,
}

pub(crate) fn rebuild(
    mut world: WorldSnapshot,
    in_force: &Arc<Program>,
    edit: Edit<'_>,
    state: &mut CoordinatorState,
) -> Rebuilt {
    let mut program = in_force.clone();
    if let Edit::Redefine(redefinitions) = edit {
        world.redefine_entities(redefinitions);
    }
    let (old_entities, old_per_state) = (world.entities.clone(), world.per_state.clone());
    match edit {
        Edit::Program(new) => {
            world.carry_over(in_force, &new);
            program = new;
            drop_undeclared(&mut world, &program, state);
        }
        Edit::Adopt(fingerprints) => {
            world.adopt(fingerprints, &program);
            drop_undeclared(&mut world, &program, state);
        }
        Edit::Return(arrivals) => restore_attributes(&mut world, arrivals, &mut state.absences),
        Edit::Redefine(_) => {}
    }
    let (absences, fingerprints) = (&mut state.absences, program.fingerprints());
    restore_events(&mut world, &program, absences);
    let old_waits = world.waits.clone();
    offer_paused_waits(&mut world, &program, &fingerprints, absences);

    let engine = Engine::restore(program, Conjunction::OneEdge, &world);
    settle_waits(old_waits, &engine, &fingerprints, absences);
    let mut set_aside = keep_lost_values(old_entities, engine.world(), absences);
    set_aside.extend(lost_per_state(old_per_state, in_force, engine.world()));
    Rebuilt { engine, set_aside }
}

/// Drops the entities that neither `program` declares nor a node has, as only an earlier program declared them.
fn drop_undeclared(world: &mut WorldSnapshot, program: &Program, state: &CoordinatorState) {
    world
        .entities
        .retain(|entity| program.entity(&entity.name).is_some() || state.owner(&entity.name).is_some());
}

/// Adds the entities that are absent, and gives the attributes that `arrivals` define their last known values.
fn restore_attributes(world: &mut WorldSnapshot, arrivals: &[Arrival], absences: &mut Absences) {
    let positions: HashMap<Name, usize> =
        world.entities.iter().map(|entity| entity.name.clone()).zip(0..).collect();
    for Arrival { entity, interfaces, attributes } in arrivals {
        let position = positions.get(entity).copied().unwrap_or_else(|| {
            world.entities.push(EntitySnapshot {
                name: entity.clone(),
                interfaces: interfaces.clone(),
                values: Vec::new(),
            });
            world.entities.len() - 1
        });
        let Some(absent) = absences.values.get_mut(entity) else { continue };
        let values = &mut world.entities[position].values;
        for (attribute, _) in attributes.iter().filter(|(_, value)| value.is_some()) {
            let kept = absent.values.remove_entry(attribute);
            values.extend(kept.filter(|_| values.iter().all(|(member, _)| member != attribute)));
        }
    }
}

/// Gives each event that has a place again its kept value, unless it has got a newer one of the same type.
fn restore_events(world: &mut WorldSnapshot, program: &Program, absences: &mut Absences) {
    for entity in &mut world.entities {
        let Some(absent) = absences.values.get_mut(&entity.name) else { continue };
        let Ok(kind) = program.kind(&entity.interfaces) else { continue };
        let fitting = absent.values.extract_if(.., |name, value| {
            kind.member(name)
                .is_some_and(|member| member.role != Role::Attribute && member.convert(value).is_some())
        });
        for (member, kept) in fitting {
            match entity.values.iter_mut().find(|(name, _)| *name == member) {
                Some((_, current)) if discriminant(current) == discriminant(&kept) => {}
                Some((_, current)) => *current = kept,
                None => entity.values.push((member, kept)),
            }
        }
    }
    absences.values.retain(|_, absent| !absent.values.is_empty());
}

/// The engine goes on with those whose comparison is true again. One that is running already takes precedence.
fn offer_paused_waits(
    world: &mut WorldSnapshot,
    program: &Program,
    fingerprints: &[String],
    absences: &Absences,
) {
    let running: BTreeSet<_> =
        world.waits.iter().map(|wait| (wait.rule, wait.test, wait.on.clone())).collect();
    let mut rules: HashMap<&str, Vec<usize>> = HashMap::default();
    fingerprints
        .iter()
        .enumerate()
        .for_each(|(rule, fingerprint)| rules.entry(fingerprint).or_default().push(rule));
    for (WaitIdentity { fingerprint, test, on }, paused) in &absences.waits {
        for rule in rules.get(fingerprint.as_str()).into_iter().flatten() {
            if !running.contains(&(*rule, *test, on.clone())) {
                let wait = RunningWait {
                    rule: *rule,
                    test: *test,
                    on: on.clone(),
                    since: paused.since,
                    length: paused.length,
                };
                world.resume_wait(program, wait, paused.paused_at, OVERDUE_WAIT_DELAY);
            }
        }
    }
}

/// Pauses the `old_waits` that no longer run, and forgets the paused ones that do.
fn settle_waits(
    old_waits: Vec<RunningWait>,
    engine: &Engine,
    fingerprints: &[String],
    absences: &mut Absences,
) {
    let running = engine.waits();
    let keys: HashSet<_> = running.iter().map(|wait| (wait.rule, wait.test, &wait.on)).collect();
    for wait in old_waits {
        if !keys.contains(&(wait.rule, wait.test, &wait.on)) {
            absences.keep_wait(wait, fingerprints, engine.world().time());
        }
    }
    if !absences.waits.is_empty() {
        for RunningWait { rule, test, on, .. } in running {
            absences.waits.remove(&WaitIdentity { fingerprint: fingerprints[rule].clone(), test, on });
        }
    }
}

/// State that no longer fits has its initial value, and a derived event has its own, so a value there proves nothing.
fn has_place(world: &World, entity: &str, member: &str, value: &Value) -> bool {
    let member = world.kind_of(entity).and_then(|kind| kind.member(member));
    member.is_some_and(|member| !member.is_derived() && member.convert_stored(value).is_some())
}

/// Finds the state of rooms and the like that `old` had a place for. The engine keeps what it can of it by itself.
fn lost_per_state(per_state: BTreeMap<Name, StateValues>, old: &Program, world: &World) -> Vec<MemberOf> {
    let fits = |program: &Program, entity: &str, member: &str, value: &Value| {
        let interface = entity.split_once('/').and_then(|(interface, _)| program.interface(interface));
        let member = interface.and_then(|interface| interface.kind.member(member));
        member.is_some_and(|member| member.is_state() && member.convert_stored(value).is_some())
    };
    let mut lost = Vec::new();
    for (entity, values) in per_state {
        for (member, value) in values {
            if value.is_some_and(|value| {
                fits(old, &entity, &member, &value) && !fits(world.program(), &entity, &member, &value)
            }) {
                lost.push(MemberOf { entity: entity.clone(), member });
            }
        }
    }
    lost
}

fn keep_lost_values(
    old_entities: Vec<EntitySnapshot>,
    world: &World,
    absences: &mut Absences,
) -> Vec<MemberOf> {
    let mut lost = Vec::new();
    for EntitySnapshot { name, values, .. } in old_entities {
        for (member, value) in
            values.into_iter().filter(|(member, value)| !has_place(world, &name, member, value))
        {
            absences.keep_value(&name, member.clone(), value, world.time());
            lost.push(MemberOf { entity: name.clone(), member });
        }
    }
    lost
}
