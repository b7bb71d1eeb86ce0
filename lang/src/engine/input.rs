//! Applying an input to the store: all of it, or none of it if any part is invalid.

use std::sync::Arc;

use protocol::{Act, Arrival, Change, Input, Name, Value};
use smallvec::SmallVec;

use super::arbiter::Arbiter;
use super::context::TickContext;
use super::store::{EntityId, Store, View};
use crate::program::MemberId;
use crate::{Arguments, HashMap, HashSet, Kind, Program, Role, Type, spelling};

const PER_ENTITIES: &str = "the entities of an interface with `per` follow from the attributes of others";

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
    context: &mut TickContext,
    kinds: &mut KindCache,
    arbiter: &mut Arbiter,
    input: &Input,
) -> Result<(), InputError> {
    let (program, store) = (&*context.program, &context.store);
    match input {
        Input::Set(changes) | Input::Baseline(changes) => {
            let mut checked = SmallVec::<[_; 4]>::new();
            for change in changes {
                checked.push(check_change(program, store, change)?);
            }
            if matches!(input, Input::Baseline(_)) {
                checked.retain(|(id, SlotValue { slot, .. })| {
                    !store.entity(*id).kind.members[*slot].is_momentary()
                });
                let is_unknown =
                    |(id, SlotValue { slot, .. }): &(_, _)| store.entity(*id).at(View::Now, *slot).is_none();
                let learnt: SmallVec<[_; 4]>;
                (learnt, checked) = checked.into_iter().partition(is_unknown);
                set_all(context, learnt);
                context.store.learn();
            }
            set_all(context, checked);
        }
        Input::Join(arrivals) => {
            check_distinct(arrivals.iter().map(|arrival| &arrival.entity))?;
            let checked = arrivals.iter().map(|arrival| check_arrival(program, kinds, store, arrival));
            let checked = checked.collect::<Result<Vec<_>, _>>()?;
            context.update(|store| {
                for (arrival, (kind, attributes)) in arrivals.iter().zip(checked) {
                    let id = store.add(&arrival.entity, kind);
                    attributes
                        .into_iter()
                        .for_each(|SlotValue { slot, value }| store.set_untracked(id, slot, value));
                }
            });
        }
        Input::Leave(names) => {
            check_distinct(names.iter())?;
            let ids = names
                .iter()
                .map(|name| check_departure(program, store, name))
                .collect::<Result<Vec<_>, _>>()?;
            context.update(|store| ids.into_iter().for_each(|id| store.remove(id)));
        }
        Input::Act(act) => {
            let (id, action, arguments) = check_act(program, store, act)?;
            arbiter.act(id, action, arguments, act.hold, act.by.clone());
        }
        Input::Release(name) => arbiter.claims.end_holds(find(program, store, name)?, |_| true),
        Input::Again(name) => arbiter.claims.forget(find(program, store, name)?),
    }
    Ok(())
}

fn set_all(context: &mut TickContext, values: impl IntoIterator<Item = (EntityId, SlotValue)>) {
    context.update(|store| {
        values.into_iter().for_each(|(id, SlotValue { slot, value })| store.set(id, slot, value))
    });
}

fn check_departure(program: &Program, store: &Store, name: &Name) -> Result<EntityId, InputError> {
    if program.is_per_entity(name) {
        return Err(input_error(
            name,
            format!("`{}` cannot be told to leave: {PER_ENTITIES}", name.escape_debug()),
        ));
    }
    find(program, store, name)
}

fn check_act(
    program: &Program,
    store: &Store,
    act: &Act,
) -> Result<(EntityId, MemberId, Arguments), InputError> {
    let (id, entity, name) = (find(program, store, &act.entity)?, act.entity.escape_debug(), &act.action);
    let actions =
        || store.entity(id).kind.members.iter().filter(|member| matches!(member.role, Role::Action { .. }));
    let Some(action) = actions().find(|action| action.name == *name) else {
        return Err(InputError {
            hint: spelling::hint(name, actions().map(|action| action.name.as_str())),
            ..input_error(name, format!("`{entity}` has no action called `{}`", name.escape_debug()))
        });
    };
    let Some(arguments) = action.convert_arguments(&act.arguments) else {
        let given: Vec<String> = act.arguments.iter().map(Value::to_string).collect();
        return Err(InputError {
            hint: action.enums.iter().flatten().next().map(|words| format!("write {}", words.in_words())),
            ..input_error(
                name,
                format!("`{entity}` has `{action}`, which cannot take ({})", given.join(", ")),
            )
        });
    };
    match act.hold {
        Some(0) => Err(input_error(name, "a hold must be longer than zero".into())),
        Some(_) if !action.can_be_claimed() => {
            Err(input_error(name, format!("`{name}` cannot be held, as it is cumulative or sets state")))
        }
        _ => Ok((id, action.id, arguments)),
    }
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
    let member = &store.entity(id).kind.members[checked.slot];
    if !member.is_state() && program.is_per_entity(&change.entity) {
        let message =
            format!("`{}.{}` cannot be set: {PER_ENTITIES}", change.entity.escape_debug(), member.name);
        return Err(input_error(&change.member, message));
    }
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
            format!("`{name}` is an action of `{entity}`; only a rule or an `act` can trigger it"),
        ));
    }
    if member.is_derived() {
        return Err(input_error(name, format!("`{entity}.{name}` is derived from other values; set those")));
    }
    let converted = value.map(|value| {
        member.convert(value).ok_or_else(|| {
            let (wanted, found) = (member.type_in_words(), Type::of(value).in_words());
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
    if program.is_per_entity(entity) || interfaces.iter().any(|interface| program.is_per_interface(interface))
    {
        return Err(cannot_join(PER_ENTITIES.into()));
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
                    None => arrival.interfaces.retain(|interface| {
                        program.interface(interface).is_some() && !program.is_per_interface(interface)
                    }),
                }
                let Ok(kind) = intern(program, &mut kinds, &arrival.interfaces) else { return false };
                arrival.attributes.retain(|(name, value)| {
                    kind.member(name).is_some_and(|member| {
                        member.role == Role::Attribute
                            && value.iter().all(|value| member.convert(value).is_some())
                    })
                });
                store.find(&arrival.entity).is_none()
                    && !program.is_per_entity(&arrival.entity)
                    && seen.insert(arrival.entity.clone())
            });
        }
        Input::Leave(names) => {
            let mut seen = HashSet::default();
            names.retain(|name| {
                store.find(name).is_some() && !program.is_per_entity(name) && seen.insert(name.clone())
            });
        }
        // These have only one part, so nothing is left of them.
        Input::Act(act) if check_act(program, store, act).is_err() => return Input::Set(Vec::new()),
        Input::Release(name) | Input::Again(name) if store.find(name).is_none() => {
            return Input::Set(Vec::new());
        }
        Input::Act(_) | Input::Release(_) | Input::Again(_) => {}
    }
    input
}
