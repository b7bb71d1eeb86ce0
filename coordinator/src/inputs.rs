//! Compares what a node's updates state with the store, and makes inputs of the differences.

use lang::Member;
use lang::engine::{EntityRedefinition, World};
use protocol::{Arrival, Change, Freshness, Input, Name, Registration, Value};
use tracing::warn;

use crate::HashSet;
use crate::state::CoordinatorState;

/// Gives the input for a report, unless it changes nothing.
pub(crate) fn for_report(world: &World, freshness: Freshness, mut changes: Vec<Change>) -> Option<Input> {
    let is_momentary = |change: &Change| {
        world
            .kind_of(&change.entity)
            .and_then(|kind| kind.member(&change.member))
            .is_some_and(Member::is_momentary)
    };
    changes.retain(|change| match world.value(&change.entity, &change.member) {
        Some(_) if freshness == Freshness::Stale => false,
        _ if freshness == Freshness::Late && is_momentary(change) => false,
        known => known != change.value.as_ref(),
    });
    (!changes.is_empty()).then_some(match freshness {
        Freshness::Live | Freshness::Late => Input::Set(changes),
        Freshness::Learnt | Freshness::Stale => Input::Baseline(changes),
    })
}

/// Finds the registered entities that the store has under another name or with other interfaces.
pub(crate) fn redefinitions(world: &World, registrations: &[Registration]) -> Vec<EntityRedefinition> {
    let renamed = registrations.iter().filter_map(|registration| {
        let formerly = registration.formerly.as_ref().filter(|formerly| world.kind_of(formerly).is_some())?;
        Some((formerly, &registration.arrival))
    });
    let with_other_interfaces = registrations
        .iter()
        .map(|registration| (&registration.arrival.entity, &registration.arrival))
        .filter(|(entity, arrival)| {
            world.program().entity(entity).is_none()
                && world.kind_of(entity).is_some_and(|kind| kind.interfaces != arrival.interfaces)
        });
    let (mut old_names, mut new_names) = (HashSet::default(), HashSet::default());
    renamed
        .chain(with_other_interfaces)
        .filter(|(formerly, arrival)| {
            !new_names.contains(&arrival.entity)
                && old_names.insert(*formerly)
                && new_names.insert(&arrival.entity)
        })
        .map(|(formerly, arrival)| EntityRedefinition {
            formerly: formerly.clone(),
            entity: arrival.entity.clone(),
            interfaces: arrival.interfaces.clone(),
        })
        .collect()
}

/// Gives a `join` of the entities that are absent, and a `set` of the others' attributes.
pub(crate) fn for_arrivals(world: &World, arrivals: Vec<Arrival>) -> Vec<Input> {
    let (present, absent): (Vec<_>, Vec<_>) =
        arrivals.into_iter().partition(|arrival| world.kind_of(&arrival.entity).is_some());
    let attributes = present.into_iter().flat_map(|Arrival { entity, attributes, .. }| {
        attributes.into_iter().map(move |(member, value)| Change { entity: entity.clone(), member, value })
    });
    let join = (!absent.is_empty()).then_some(Input::Join(absent));
    [join, for_report(world, Freshness::Live, attributes.collect())].into_iter().flatten().collect()
}

/// Makes the declared entities that have no device unavailable, and warns of those that are not yet in `warned`.
pub(crate) fn for_deviceless_entities(
    world: &World,
    state: &CoordinatorState,
    warned: &mut HashSet<Name>,
) -> Option<Input> {
    warned.retain(|entity| state.owner(entity).is_none());
    let program = world.program();
    let deviceless = || {
        program
            .entities()
            .filter(|declared| !declared.kind.is_computed() && state.owner(&declared.name).is_none())
    };
    for declared in deviceless() {
        if warned.insert(declared.name.clone()) && warned.len() <= lang::limits::ERRORS {
            let (file, line) =
                (&program.sources()[declared.span.file()].name, declared.span.line(program.sources()));
            warn!(
                "{file}:{line}: the entity `{}` has no device; `pantagruel devices` shows the devices that there are",
                declared.name
            );
        }
    }
    make_unavailable(world, deviceless().map(|declared| &declared.name))
}

/// Makes a silent node's entities unavailable.
pub(crate) fn for_silent_node(world: &World, state: &CoordinatorState, node: &Name) -> Option<Input> {
    let mut entities: Vec<&Name> =
        state.owners.iter().filter(|(_, owner)| *owner == node).map(|(entity, _)| entity).collect();
    entities.sort_unstable();
    make_unavailable(world, entities.into_iter())
}

fn make_unavailable<'a>(world: &World, entities: impl Iterator<Item = &'a Name>) -> Option<Input> {
    let member = Name::from("available");
    let change = |entity: &Name| Change {
        entity: entity.clone(),
        member: member.clone(),
        value: Some(Value::Boolean(false)),
    };
    for_report(
        world,
        Freshness::Live,
        entities.filter(|entity| world.kind_of(entity).is_some()).map(change).collect(),
    )
}
