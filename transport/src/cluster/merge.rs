//! Shrinks a run of a node's updates to what they come to, which is bounded by the node's entities and commands.
//!
//! Nothing moves to an earlier number. So whichever of the originals the coordinator has, it still gets the end result.

use std::collections::{BTreeMap, HashMap, HashSet};

use protocol::wire::TraceParent;
use protocol::{Change, Freshness, Name, Update, Value};
use tokio::time::Instant;

use super::MAX_UNFINISHED_COMMANDS;

#[derive(Clone)]
pub(super) struct QueuedUpdate {
    pub number: u64,
    pub update: Update,
    pub trace: Option<TraceParent>,
    pub queued_at: Instant,
}

/// Afterwards state catches up, and nothing that happened in between acts late.
pub(super) fn merge(updates: &mut Vec<QueuedUpdate>) {
    merge_reports(updates);
    drop_outdated_descriptions(updates);
    drop_receipts_of_expired_commands(updates);
    drop_repeated_notices(updates);
}

/// Counts the entities that an update registers, unregisters or lists.
pub(super) fn descriptions(update: &Update) -> usize {
    match update {
        Update::Register(registrations) => registrations.len(),
        Update::Unregister(entities) | Update::EntityList(entities) => entities.len(),
        _ => 0,
    }
}

/// Keeps one value for each member. The last report of each freshness carries all the values of that freshness.
fn merge_reports(updates: &mut Vec<QueuedUpdate>) {
    let mut values: BTreeMap<Name, BTreeMap<Name, (Freshness, Option<Value>)>> = BTreeMap::new();
    let (mut last_stale, mut last_learnt, mut last_late) = (None, None, None);
    for QueuedUpdate { number, update, .. } in updates.iter_mut() {
        match update {
            Update::Report(freshness, changes) => {
                match freshness {
                    Freshness::Stale => last_stale = Some(*number),
                    Freshness::Learnt => last_learnt = Some(*number),
                    Freshness::Live | Freshness::Late => {
                        (*freshness, last_late) = (Freshness::Late, Some(*number))
                    }
                }
                for Change { entity, member, value } in changes.drain(..) {
                    let members = values.entry(entity).or_default();
                    // A stale value counts only where there is no other.
                    if *freshness != Freshness::Stale || !members.contains_key(&member) {
                        members.insert(member, (*freshness, value));
                    }
                }
            }
            Update::Unregister(entities) => entities.iter().for_each(|entity| drop(values.remove(entity))),
            _ => {}
        }
    }
    updates.retain_mut(|QueuedUpdate { number, update, .. }| {
        let Update::Report(freshness, changes) = update else { return true };
        if ![last_stale, last_learnt, last_late].contains(&Some(*number)) {
            return false;
        }
        for (entity, members) in &values {
            let carried = members.iter().filter(|(_, (of_value, _))| of_value == freshness);
            changes.extend(carried.map(|(member, (_, value))| Change {
                entity: entity.clone(),
                member: member.clone(),
                value: value.clone(),
            }));
        }
        true
    });
}

/// Keeps the last list of entities, and each entity's last departure. Of its registrations since then it keeps the
/// first, which the reports after it need, and the last. One that moves another entity's values outlasts a departure.
pub(super) fn drop_outdated_descriptions(updates: &mut Vec<QueuedUpdate>) {
    let (mut last_list, mut last_departure) = (None, HashMap::new());
    let mut last_registration = HashMap::new();
    for QueuedUpdate { number, update, .. } in updates.iter() {
        match update {
            Update::EntityList(_) => last_list = Some(*number),
            Update::Unregister(entities) => {
                last_departure.extend(entities.iter().map(|entity| (entity.clone(), *number)))
            }
            Update::Register(registrations) => last_registration.extend(
                registrations
                    .iter()
                    .map(|each| ((each.arrival.entity.clone(), each.formerly.clone()), *number)),
            ),
            _ => {}
        }
    }
    let mut present = HashSet::new();
    updates.retain_mut(|QueuedUpdate { number, update, .. }| match update {
        Update::EntityList(_) => last_list == Some(*number),
        Update::Unregister(entities) => {
            entities.retain(|entity| last_departure.get(entity) == Some(number));
            !entities.is_empty()
        }
        Update::Register(registrations) => {
            registrations.retain(|each| {
                let entity = &each.arrival.entity;
                let is_last = last_registration.get(&(entity.clone(), each.formerly.clone())) == Some(number);
                if last_departure.get(entity).is_some_and(|departure| departure > number) {
                    is_last && each.formerly.is_some()
                } else {
                    present.insert(entity.clone()) || is_last
                }
            });
            !registrations.is_empty()
        }
        _ => true,
    });
}

/// Keeps each entity's last `Touched`, and the last `Settled`.
fn drop_repeated_notices(updates: &mut Vec<QueuedUpdate>) {
    let (mut touched, mut has_settled) = (HashSet::new(), false);
    updates.reverse();
    updates.retain(|queued| match &queued.update {
        Update::Touched(entity) => touched.insert(entity.clone()),
        Update::Settled => !std::mem::replace(&mut has_settled, true),
        _ => true,
    });
    updates.reverse();
}

/// The coordinator waits for only so many of a node's commands.
fn drop_receipts_of_expired_commands(updates: &mut Vec<QueuedUpdate>) {
    let is_receipt = |queued: &QueuedUpdate| matches!(queued.update, Update::Receipt(..));
    let mut left = updates.iter().filter(|queued| is_receipt(queued)).count();
    updates.retain(|queued| {
        left -= usize::from(is_receipt(queued));
        !is_receipt(queued) || left < MAX_UNFINISHED_COMMANDS
    });
}
