//! From what a node says is so to the inputs that make it so.

use std::collections::BTreeSet;

use lang::Member;
use lang::engine::{EntityRedefinition, World};
use protocol::{Arrival, Basis, Change, Input, Name, Registration, Value};
use tracing::warn;

use crate::HashSet;
use crate::books::CoordinatorState;

/// The input for a device's changes, unless they change nothing.
pub(crate) fn changes(world: &World, basis: Basis, mut changes: Vec<Change>) -> Option<Input> {
    let is_momentary = |change: &Change| {
        world
            .kind_of(&change.entity)
            .and_then(|kind| kind.member(&change.member))
            .is_some_and(Member::is_momentary)
    };
    changes.retain(|change| match world.value(&change.entity, &change.member) {
        Some(_) if basis == Basis::Stale => false,
        _ if basis == Basis::Late && is_momentary(change) => false,
        known => known != change.value.as_ref(),
    });
    (!changes.is_empty()).then(|| {
        if matches!(basis, Basis::Live | Basis::Late) {
            Input::Set(changes)
        } else {
            Input::Baseline(changes)
        }
    })
}

/// The admitted entities that are present under another name or with other interfaces.
pub(crate) fn recasts(world: &World, admissions: &[Registration]) -> Vec<EntityRedefinition> {
    let moves = admissions.iter().filter_map(|admission| {
        let formerly = admission.formerly.as_ref().filter(|formerly| world.kind_of(formerly).is_some())?;
        Some((formerly, &admission.arrival))
    });
    let changed = admissions.iter().map(|admission| (&admission.arrival.entity, &admission.arrival)).filter(
        |(entity, arrival)| {
            world.program().entity(entity).is_none()
                && world.kind_of(entity).is_some_and(|kind| kind.interfaces != arrival.interfaces)
        },
    );
    let (mut sources, mut targets) = (HashSet::default(), HashSet::default());
    moves
        .chain(changed)
        .filter(|(formerly, arrival)| {
            !targets.contains(&arrival.entity) && sources.insert(*formerly) && targets.insert(&arrival.entity)
        })
        .map(|(formerly, arrival)| EntityRedefinition {
            formerly: formerly.clone(),
            entity: arrival.entity.clone(),
            interfaces: arrival.interfaces.clone(),
        })
        .collect()
}

/// A `join` of those that are absent, and a `set` of the others' attributes.
pub(crate) fn arrivals(
    world: &World,
    arrivals: Vec<Arrival>,
) -> impl DoubleEndedIterator<Item = Input> + use<> {
    let (present, absent): (Vec<_>, Vec<_>) =
        arrivals.into_iter().partition(|arrival| world.kind_of(&arrival.entity).is_some());
    let attributes = present.into_iter().flat_map(|Arrival { entity, attributes, .. }| {
        attributes.into_iter().map(move |(member, value)| Change { entity: entity.clone(), member, value })
    });
    let join = (!absent.is_empty()).then_some(Input::Join(absent));
    [join, changes(world, Basis::Live, attributes.collect())].into_iter().flatten()
}

/// The entities that `node` no longer lists, and those of nodes that the site no longer has.
pub(crate) fn unlisted(
    books: &CoordinatorState,
    nodes: &BTreeSet<Name>,
    node: &Name,
    listed: &[Name],
) -> Vec<Name> {
    let listed: HashSet<&Name> = listed.iter().collect();
    let gone = books
        .owners()
        .filter(|(entity, owner)| *owner == node && !listed.contains(entity) || !nodes.contains(*owner));
    let mut gone: Vec<Name> = gone.map(|(entity, _)| entity.clone()).collect();
    gone.sort_unstable();
    gone
}

/// Warns of each declared entity that has just been found to have no device, and makes it unavailable.
pub(crate) fn deviceless(
    world: &World,
    books: &CoordinatorState,
    warned: &mut HashSet<Name>,
) -> Option<Input> {
    warned.retain(|entity| books.owner(entity).is_none());
    let program = world.program();
    for declared in program.entities().filter(|declared| books.owner(&declared.name).is_none()) {
        if warned.insert(declared.name.clone()) && warned.len() <= lang::limits::ERRORS {
            let (file, line) =
                (&program.sources()[declared.span.file()].name, declared.span.line(program.sources()));
            warn!(
                "{file}:{line}: the entity `{}` has no device; `pantagruel devices` shows the devices that there are",
                declared.name
            );
        }
    }
    unavailable(
        world,
        program.entities().map(|declared| &declared.name).filter(|entity| books.owner(entity).is_none()),
    )
}

/// Makes a silent node's entities unavailable.
pub(crate) fn silence(world: &World, books: &CoordinatorState, node: &Name) -> Option<Input> {
    let mut entities: Vec<&Name> =
        books.owners().filter(|(_, owner)| *owner == node).map(|(entity, _)| entity).collect();
    entities.sort_unstable();
    unavailable(world, entities.into_iter())
}

fn unavailable<'a>(world: &World, entities: impl Iterator<Item = &'a Name>) -> Option<Input> {
    let member = Name::from("available");
    let change = |entity: &Name| Change {
        entity: entity.clone(),
        member: member.clone(),
        value: Some(Value::Boolean(false)),
    };
    changes(
        world,
        Basis::Live,
        entities.filter(|entity| world.kind_of(entity).is_some()).map(change).collect(),
    )
}
