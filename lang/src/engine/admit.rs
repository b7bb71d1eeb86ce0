//! Taking an input into the store: whole, or not at all.

use std::sync::Arc;

use protocol::{Arrival, Change, Input, Name, Value};
use smallvec::SmallVec;

use super::store::{EntityId, Store};
use crate::{HashMap, HashSet, Kind, Program, Role, Type, spelling};

/// Why an input does not fit the program or the entities that are present.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", spelling::with_hint(message.clone(), hint.clone()))]
pub struct InputError {
    pub message: String,
    pub hint: Option<String>,
    /// The name that is at fault, to find the place by.
    pub culprit: Name,
}

fn refuse(culprit: &Name, message: String) -> InputError {
    InputError { message, hint: None, culprit: culprit.clone() }
}

/// One shared [`Kind`] for each list of interfaces.
pub(super) type Kinds = HashMap<Vec<Name>, Arc<Kind>>;

pub(super) fn admit(
    program: &Program,
    kinds: &mut Kinds,
    store: &mut Store,
    input: &Input,
) -> Result<(), InputError> {
    match input {
        Input::Set(changes) | Input::Baseline(changes) => {
            let mut checked = SmallVec::<[_; 4]>::new();
            for change in changes {
                checked.push(check_change(program, store, change)?);
            }
            for (id, slot, value) in checked {
                if matches!(input, Input::Set(_)) {
                    store.set(id, slot, value);
                } else if !store.entity(id).kind.members[slot].is_momentary() {
                    store.learn(id, slot, value);
                }
            }
        }
        Input::Join(arrivals) => {
            distinct(arrivals.iter().map(|arrival| &arrival.entity))?;
            let checked = arrivals.iter().map(|arrival| check_arrival(program, kinds, store, arrival));
            for (arrival, (kind, attributes)) in arrivals.iter().zip(checked.collect::<Result<Vec<_>, _>>()?)
            {
                let id = store.add(&arrival.entity, kind);
                for (slot, value) in attributes {
                    store.put(id, slot, value);
                }
            }
        }
        Input::Leave(names) => {
            distinct(names.iter())?;
            for id in names.iter().map(|name| find(program, store, name)).collect::<Result<Vec<_>, _>>()? {
                store.remove(id);
            }
        }
    }
    Ok(())
}

fn distinct<'a>(mut names: impl Iterator<Item = &'a Name>) -> Result<(), InputError> {
    let mut seen = HashSet::default();
    match names.find(|name| !seen.insert(*name)) {
        Some(name) => Err(refuse(name, format!("`{}` is listed twice", name.escape_debug()))),
        None => Ok(()),
    }
}

fn find(program: &Program, store: &Store, name: &Name) -> Result<EntityId, InputError> {
    store.find(name).ok_or_else(|| match program.entity(name) {
        Some(_) => refuse(name, format!("`{name}` has left and has not joined again")),
        None => InputError {
            hint: spelling::hint(name, store.present().map(|entity| entity.name.as_str())),
            ..refuse(name, format!("there is no entity called `{}`", name.escape_debug()))
        },
    })
}

fn check_change(
    program: &Program,
    store: &Store,
    change: &Change,
) -> Result<(EntityId, usize, Option<Value>), InputError> {
    let id = find(program, store, &change.entity)?;
    let (slot, value) =
        check_value(program, &store.entity(id).kind, &change.entity, &change.member, change.value.as_ref())?;
    Ok((id, slot, value))
}

type Slotted = (usize, Option<Value>);

fn check_value(
    program: &Program,
    kind: &Kind,
    entity: &Name,
    name: &Name,
    value: Option<&Value>,
) -> Result<Slotted, InputError> {
    let entity = entity.escape_debug();
    let Some(slot) = program.schema.member_id(name).and_then(|member| kind.slot(member)) else {
        let settable = kind.members.iter().filter(|member| !matches!(member.role, Role::Action { .. }));
        return Err(InputError {
            hint: spelling::hint(name, settable.map(|member| member.name.as_str())),
            ..refuse(name, format!("`{entity}` has no attribute or event called `{}`", name.escape_debug()))
        });
    };
    let member = &kind.members[slot];
    if matches!(member.role, Role::Action { .. }) {
        return Err(refuse(name, format!("`{name}` is an action of `{entity}`; only a rule can trigger it")));
    }
    let admitted = value.map(|value| {
        member.value_type.admit(value).ok_or_else(|| {
            let (wanted, found) = (member.value_type.in_words(), Type::of(value).in_words());
            refuse(name, format!("`{entity}.{name}` is {wanted}, but {value} is {found}"))
        })
    });
    Ok((slot, admitted.transpose()?))
}

fn check_arrival(
    program: &Program,
    kinds: &mut Kinds,
    store: &Store,
    arrival: &Arrival,
) -> Result<(Arc<Kind>, Vec<Slotted>), InputError> {
    let Arrival { entity, interfaces, attributes } = arrival;
    let cannot_join =
        |cause: String| refuse(entity, format!("`{}` cannot join: {cause}", entity.escape_debug()));
    if store.find(entity).is_some() {
        return Err(cannot_join("it is already present".into()));
    }
    let kind = intern(program, kinds, interfaces).map_err(|error| cannot_join(error.to_string()))?;
    if let Some(declared) = program.entity(entity).filter(|declared| !declared.kind.is_like(&kind)) {
        return Err(cannot_join(format!(
            "the program declares it as `{}`",
            declared.kind.interfaces.join(", ")
        )));
    }
    let attributes = attributes.iter().map(|(name, value)| {
        let (slot, value) = check_value(program, &kind, entity, name, value.as_ref())?;
        match kind.members[slot].role {
            Role::Attribute => Ok((slot, value)),
            _ => Err(refuse(
                name,
                format!("`{name}` is an event, not an attribute; give it in a `baseline` after the `join`"),
            )),
        }
    });
    let attributes = attributes.collect::<Result<_, _>>()?;
    Ok((kind, attributes))
}

pub(super) fn intern(
    program: &Program,
    kinds: &mut Kinds,
    interfaces: &[Name],
) -> Result<Arc<Kind>, crate::KindError> {
    if let Some(kind) = kinds.get(interfaces) {
        return Ok(kind.clone());
    }
    let kind = Arc::new(program.kind(interfaces)?);
    kinds.insert(interfaces.to_vec(), kind.clone());
    Ok(kind)
}

pub(super) fn salvage(program: &Program, store: &Store, mut input: Input) -> Input {
    match &mut input {
        Input::Set(changes) | Input::Baseline(changes) => {
            changes.retain(|change| {
                store.find(&change.entity).is_some() && check_change(program, store, change).is_ok()
            });
        }
        Input::Join(arrivals) => {
            let (mut kinds, mut seen) = (Kinds::default(), HashSet::default());
            arrivals.retain_mut(|arrival| {
                match program.entity(&arrival.entity) {
                    Some(declared) => arrival.interfaces.clone_from(&declared.kind.interfaces),
                    None => arrival.interfaces.retain(|interface| program.interface(interface).is_some()),
                }
                let Ok(kind) = intern(program, &mut kinds, &arrival.interfaces) else { return false };
                arrival.attributes.retain(|(name, value)| {
                    kind.member(name).is_some_and(|member| {
                        member.role == Role::Attribute
                            && value.iter().all(|value| member.value_type.admit(value).is_some())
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
