//! Applying an input to the store: all of it, or none of it if any part is invalid.

use std::sync::Arc;

use protocol::{Arrival, Change, Input, Name, Value};
use smallvec::SmallVec;

use super::store::{EntityId, Store};
use crate::{HashMap, HashSet, Kind, Program, Role, Type, spelling};

/// Why an input does not fit the program or the entities that are present.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", spelling::with_hint(message.clone(), hint.clone()))]
pub struct InputError {
    /// What is wrong.
    pub message: String,
    /// A suggestion, such as the name that was probably meant.
    pub hint: Option<String>,
    /// The name that is at fault, by which a caller can find the place in its text.
    pub culprit: Name,
}

fn input_error(culprit: &Name, message: String) -> InputError {
    InputError { message, hint: None, culprit: culprit.clone() }
}

/// Holds one shared [`Kind`] for each list of interfaces.
pub(super) type KindCache = HashMap<Vec<Name>, Arc<Kind>>;

pub(super) fn apply(
    program: &Program,
    kinds: &mut KindCache,
    store: &mut Store,
    input: &Input,
) -> Result<(), InputError> {
    match input {
        Input::Set(changes) | Input::Baseline(changes) => {
            let mut checked = SmallVec::<[_; 4]>::new();
            for change in changes {
                checked.push(check_change(program, store, change)?);
            }
            for (id, SlotValue { slot, value }) in checked {
                if matches!(input, Input::Set(_)) {
                    store.set(id, slot, value);
                } else if !store.entity(id).kind.members[slot].is_momentary() {
                    store.set_baseline(id, slot, value);
                }
            }
        }
        Input::Join(arrivals) => {
            check_distinct(arrivals.iter().map(|arrival| &arrival.entity))?;
            let checked = arrivals.iter().map(|arrival| check_arrival(program, kinds, store, arrival));
            for (arrival, (kind, attributes)) in arrivals.iter().zip(checked.collect::<Result<Vec<_>, _>>()?)
            {
                let id = store.add(&arrival.entity, kind);
                for SlotValue { slot, value } in attributes {
                    store.set_untracked(id, slot, value);
                }
            }
        }
        Input::Leave(names) => {
            check_distinct(names.iter())?;
            for id in names.iter().map(|name| find(program, store, name)).collect::<Result<Vec<_>, _>>()? {
                store.remove(id);
            }
        }
    }
    Ok(())
}

fn check_distinct<'a>(mut names: impl Iterator<Item = &'a Name>) -> Result<(), InputError> {
    let mut seen = HashSet::default();
    match names.find(|name| !seen.insert(*name)) {
        Some(name) => Err(input_error(name, format!("`{}` is listed twice", name.escape_debug()))),
        None => Ok(()),
    }
}

fn find(program: &Program, store: &Store, name: &Name) -> Result<EntityId, InputError> {
    store.find(name).ok_or_else(|| match program.entity(name) {
        Some(_) => input_error(name, format!("`{name}` has left and has not joined again")),
        None => InputError {
            hint: spelling::hint(name, store.present().map(|entity| entity.name.as_str())),
            ..input_error(name, format!("there is no entity called `{}`", name.escape_debug()))
        },
    })
}

fn check_change(
    program: &Program,
    store: &Store,
    change: &Change,
) -> Result<(EntityId, SlotValue), InputError> {
    let id = find(program, store, &change.entity)?;
    let checked =
        check_value(program, &store.entity(id).kind, &change.entity, &change.member, change.value.as_ref())?;
    Ok((id, checked))
}

/// A value that fits a member, and the position of that member in its entity's kind.
struct SlotValue {
    slot: usize,
    value: Option<Value>,
}

fn check_value(
    program: &Program,
    kind: &Kind,
    entity: &Name,
    name: &Name,
    value: Option<&Value>,
) -> Result<SlotValue, InputError> {
    let entity = entity.escape_debug();
    let Some(slot) = program.schema.member_id(name).and_then(|member| kind.slot(member)) else {
        let settable = kind.members.iter().filter(|member| !matches!(member.role, Role::Action { .. }));
        return Err(InputError {
            hint: spelling::hint(name, settable.map(|member| member.name.as_str())),
            ..input_error(
                name,
                format!("`{entity}` has no attribute or event called `{}`", name.escape_debug()),
            )
        });
    };
    let member = &kind.members[slot];
    if matches!(member.role, Role::Action { .. }) {
        return Err(input_error(
            name,
            format!("`{name}` is an action of `{entity}`; only a rule can trigger it"),
        ));
    }
    let converted = value.map(|value| {
        member.value_type.convert(value).ok_or_else(|| {
            let (wanted, found) = (member.value_type.in_words(), Type::of(value).in_words());
            input_error(name, format!("`{entity}.{name}` is {wanted}, but {value} is {found}"))
        })
    });
    Ok(SlotValue { slot, value: converted.transpose()? })
}

fn check_arrival(
    program: &Program,
    kinds: &mut KindCache,
    store: &Store,
    arrival: &Arrival,
) -> Result<(Arc<Kind>, Vec<SlotValue>), InputError> {
    let Arrival { entity, interfaces, attributes } = arrival;
    let cannot_join =
        |cause: String| input_error(entity, format!("`{}` cannot join: {cause}", entity.escape_debug()));
    if store.find(entity).is_some() {
        return Err(cannot_join("it is already present".into()));
    }
    let kind = intern(program, kinds, interfaces).map_err(|error| cannot_join(error.to_string()))?;
    if let Some(declared) =
        program.entity(entity).filter(|declared| !declared.kind.has_same_interfaces(&kind))
    {
        return Err(cannot_join(format!(
            "the program declares it as `{}`",
            declared.kind.interfaces.join(", ")
        )));
    }
    let attributes = attributes.iter().map(|(name, value)| {
        let checked = check_value(program, &kind, entity, name, value.as_ref())?;
        match kind.members[checked.slot].role {
            Role::Attribute => Ok(checked),
            _ => Err(input_error(
                name,
                format!("`{name}` is an event, not an attribute; give it in a `baseline` after the `join`"),
            )),
        }
    });
    let attributes = attributes.collect::<Result<_, _>>()?;
    Ok((kind, attributes))
}

/// The kind of an entity with these interfaces, shared through `kinds`.
pub(super) fn intern(
    program: &Program,
    kinds: &mut KindCache,
    interfaces: &[Name],
) -> Result<Arc<Kind>, crate::KindError> {
    if let Some(kind) = kinds.get(interfaces) {
        return Ok(kind.clone());
    }
    let kind = Arc::new(program.kind(interfaces)?);
    kinds.insert(interfaces.to_vec(), kind.clone());
    Ok(kind)
}

/// Drops the parts of `input` that [`apply`] would refuse.
pub(super) fn valid_parts(program: &Program, store: &Store, mut input: Input) -> Input {
    match &mut input {
        Input::Set(changes) | Input::Baseline(changes) => {
            changes.retain(|change| {
                store.find(&change.entity).is_some() && check_change(program, store, change).is_ok()
            });
        }
        Input::Join(arrivals) => {
            let (mut kinds, mut seen) = (KindCache::default(), HashSet::default());
            arrivals.retain_mut(|arrival| {
                match program.entity(&arrival.entity) {
                    Some(declared) => arrival.interfaces.clone_from(&declared.kind.interfaces),
                    None => arrival.interfaces.retain(|interface| program.interface(interface).is_some()),
                }
                let Ok(kind) = intern(program, &mut kinds, &arrival.interfaces) else { return false };
                arrival.attributes.retain(|(name, value)| {
                    kind.member(name).is_some_and(|member| {
                        member.role == Role::Attribute
                            && value.iter().all(|value| member.value_type.convert(value).is_some())
                    })
                });
                store.find(&arrival.entity).is_none() && seen.insert(arrival.entity.clone())
            });
        }
        Input::Leave(names) => {
            let mut seen = HashSet::default();
            names.retain(|name| store.find(name).is_some() && seen.insert(name.clone()));
        }
    }
    input
}
