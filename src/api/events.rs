//! `/api/actions`, and the objects of `/api/events`.

use std::time::Instant;

use coordinator::monitor::{ActionRecord, Cause, IncidentKind, MonitorEvent, Origin};
use lang::Violation;
use lang::trace::to_json;
use protocol::{Change, Name, Outcome};
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value as Json, json};

use super::{Sight, merged, rows, time};

/// What [`since`] gives.
#[derive(Deserialize)]
pub(crate) struct Batch<'a> {
    pub cursor: u64,
    #[serde(borrow)]
    pub events: Vec<&'a RawValue>,
}

pub(super) fn since(sight: Sight<'_>, happenings: Option<&[(i64, MonitorEvent)]>, cursor: u64) -> String {
    let reset = happenings.is_none().then(|| json!({ "kind": "reset" }));
    let events = happenings.into_iter().flatten().map(|(wall, happening)| event(sight, *wall, happening));
    rows("events", reset.into_iter().chain(events)).replacen('{', &format!("{{\"cursor\":{cursor},"), 1)
}

pub(super) fn actions(sight: Sight<'_>) -> String {
    rows("actions", sight.observed.timeline.actions().rev().map(|deed| action(sight, deed)))
}

fn event(sight: Sight<'_>, wall: i64, happening: &MonitorEvent) -> Json {
    let (kind, details) = match happening {
        MonitorEvent::Change(changed) => ("change", change(sight, changed)),
        MonitorEvent::Join(entity) => ("join", sight.named(entity)),
        MonitorEvent::Leave(entity) => ("leave", sight.named(entity)),
        MonitorEvent::Action(deed) => ("action", action(sight, deed)),
        MonitorEvent::Outcome(deed) => ("outcome", action(sight, deed)),
        MonitorEvent::Incident(happened) => return fault(sight, wall, happened),
    };
    merged(json!({ "kind": kind, "time": time(wall) }), details)
}

pub(super) fn fault(sight: Sight<'_>, wall: i64, fault: &IncidentKind) -> Json {
    let (kind, details) = match fault {
        IncidentKind::Conflict(conflict) => {
            let details = json!({ "action": conflict.action, "rules": conflict.rules });
            ("conflict", merged(sight.named(&conflict.entity), details))
        }
        IncidentKind::Violation(violated) => ("violation", violation(sight, violated)),
        IncidentKind::Loop { rule } => ("loop", json!({ "rule": rule })),
        IncidentKind::Overrun { rule } => ("overrun", json!({ "rule": rule })),
        IncidentKind::Command { entity, action, reason } => {
            ("failure", merged(sight.named(entity), json!({ "action": action, "reason": reason })))
        }
    };
    merged(json!({ "kind": kind, "time": time(wall) }), details)
}

pub(super) fn violation(sight: Sight<'_>, violation: &Violation) -> Json {
    let entities: Json = violation.entities.iter().map(|entity| sight.named(entity)).collect();
    json!({ "property": violation.property, "entities": entities })
}

fn change(sight: Sight<'_>, change: &Change) -> Json {
    let details = json!({ "member": change.member, "value": change.value.as_ref().map(to_json) });
    merged(sight.named(&change.entity), details)
}

fn action(sight: Sight<'_>, deed: &ActionRecord) -> Json {
    let ActionRecord { id, action, tick, cause: origin, decided, released, finished } = deed;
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
        "cause": cause(sight, origin),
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
    merged(sight.named(&action.entity), details)
}

fn cause(sight: Sight<'_>, cause: &Cause) -> Json {
    let changes = |changes: &[Change]| changes.iter().map(|changed| change(sight, changed)).collect();
    let entities = |entities: &[Name]| entities.iter().map(|entity| sight.named(entity)).collect();
    let (kind, parts): (_, Vec<Json>) = match &cause.origin {
        Origin::Set(parts) => ("set", changes(parts)),
        Origin::Baseline(parts) => ("baseline", changes(parts)),
        Origin::Join(parts) => ("join", entities(parts)),
        Origin::Leave(parts) => ("leave", entities(parts)),
        Origin::Wait => ("wait", Vec::new()),
    };
    json!({ "kind": kind, "changes": parts, "more": cause.more })
}
