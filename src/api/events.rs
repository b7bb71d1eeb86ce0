//! `/api/actions`, and the objects of `/api/events`.

use std::time::Instant;

use coordinator::monitor::{Cause, Deed, Fault, Happening, Monitor, Observed, Origin};
use lang::Violation;
use lang::engine::World;
use lang::trace::to_json;
use protocol::{Change, Name, Outcome};
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value as Json, json};

use super::{merged, named, rows, time};

/// What [`since`] gives.
#[derive(Deserialize)]
pub(crate) struct Batch<'a> {
    pub cursor: u64,
    #[serde(borrow)]
    pub events: Vec<&'a RawValue>,
}

pub(super) fn since(world: &World, monitor: &Monitor, cursor: Option<u64>) -> String {
    let (happenings, cursor) = monitor.since(cursor);
    let reset = happenings.is_none().then(|| json!({ "kind": "reset" }));
    let events = happenings.iter().flatten().map(|(wall, happening)| event(world, *wall, happening));
    rows("events", reset.into_iter().chain(events)).replacen('{', &format!("{{\"cursor\":{cursor},"), 1)
}

pub(super) fn actions(world: &World, observed: &Observed) -> String {
    rows("actions", observed.timeline.deeds().rev().map(|deed| action(world, deed)))
}

fn event(world: &World, wall: i64, happening: &Happening) -> Json {
    let (kind, details) = match happening {
        Happening::Change(changed) => ("change", change(world, changed)),
        Happening::Join(entity) => ("join", named(world, entity)),
        Happening::Leave(entity) => ("leave", named(world, entity)),
        Happening::Action(deed) => ("action", action(world, deed)),
        Happening::Outcome(deed) => ("outcome", action(world, deed)),
        Happening::Fault(happened) => return fault(world, wall, happened),
    };
    merged(json!({ "kind": kind, "time": time(wall) }), details)
}

pub(super) fn fault(world: &World, wall: i64, fault: &Fault) -> Json {
    let (kind, details) = match fault {
        Fault::Conflict(conflict) => {
            let details = json!({ "action": conflict.action, "rules": conflict.rules });
            ("conflict", merged(named(world, &conflict.entity), details))
        }
        Fault::Violation(violated) => ("violation", violation(world, violated)),
        Fault::Loop { rule } => ("loop", json!({ "rule": rule })),
        Fault::Overrun { rule } => ("overrun", json!({ "rule": rule })),
        Fault::Command { entity, action, reason } => {
            ("failure", merged(named(world, entity), json!({ "action": action, "reason": reason })))
        }
    };
    merged(json!({ "kind": kind, "time": time(wall) }), details)
}

pub(super) fn violation(world: &World, violation: &Violation) -> Json {
    let entities: Json = violation.entities.iter().map(|entity| named(world, entity)).collect();
    json!({ "property": violation.property, "entities": entities })
}

fn change(world: &World, change: &Change) -> Json {
    let details = json!({ "member": change.member, "value": change.value.as_ref().map(to_json) });
    merged(named(world, &change.entity), details)
}

fn action(world: &World, deed: &Deed) -> Json {
    let Deed { id, action, tick, cause: origin, decided, released, finished } = deed;
    let after = |moment: &Instant| (*moment - origin.start()).as_micros() as u64;
    let outcome = finished.as_ref().map(|(_, outcome)| outcome);
    let details = json!({
        "id": id,
        "time": time(origin.wall),
        "round": origin.round,
        "tick": tick,
        "rule": action.rule,
        "action": action.action,
        "args": action.arguments.iter().map(to_json).collect::<Json>(),
        "cause": cause(world, origin),
        "microseconds": {
            "round": after(&origin.began),
            "decided": after(decided),
            "released": released.as_ref().map(after),
            "finished": finished.as_ref().map(|(moment, _)| after(moment)),
        },
        "outcome": outcome.map(Outcome::word),
        "reason": if let Some(Outcome::Failed(reason)) = outcome { Some(reason) } else { None },
        "trace_id": origin.trace.map(|trace| trace.trace_id()),
    });
    merged(named(world, &action.entity), details)
}

fn cause(world: &World, cause: &Cause) -> Json {
    let changes = |changes: &[Change]| changes.iter().map(|changed| change(world, changed)).collect();
    let entities = |entities: &[Name]| entities.iter().map(|entity| named(world, entity)).collect();
    let (kind, parts): (_, Vec<Json>) = match &cause.origin {
        Origin::Set(parts) => ("set", changes(parts)),
        Origin::Baseline(parts) => ("baseline", changes(parts)),
        Origin::Join(parts) => ("join", entities(parts)),
        Origin::Leave(parts) => ("leave", entities(parts)),
        Origin::Wait => ("wait", Vec::new()),
    };
    json!({ "kind": kind, "changes": parts, "more": cause.more })
}
