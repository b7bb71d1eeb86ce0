//! `/api/rules`

use coordinator::Snapshot;
use lang::Drawing;
use lang::engine::{RunningWait, WaitsOn};
use protocol::Millis;
use serde_json::{Value as Json, json};

use super::{Sight, merged, time};

/// For each rule, those that end soonest.
const MOST_WAITS: usize = 20;

/// The first `limit` rules and properties whose source has `search` in it.
pub(super) fn list(sight: Sight<'_>, snapshot: &Snapshot, search: &str, limit: usize) -> Json {
    let (program, search, now) = (sight.world.program(), search.to_lowercase(), snapshot.image.at);
    let wall = |at: Millis| time(snapshot.wall_time().saturating_add(at.wrapping_sub(now) as i64));
    let mut found: Vec<usize> = (program.rule_names().chain(program.property_names()).enumerate())
        .filter(|(position, name)| {
            name.to_lowercase().contains(&search)
                || program.rule_source(*position).to_lowercase().contains(&search)
        })
        .map(|(position, _)| position)
        .collect();
    // A link to the rule `1` would find many others.
    let exact = program.position(&search);
    found.sort_by_key(|position| Some(*position) != exact);
    let rows = found.iter().take(limit).map(|position| {
        let drawing = program.drawing(*position);
        let running = snapshot.image.waits.iter().filter(|wait| wait.rule == *position);
        let mut waits: Vec<_> = running.filter_map(|wait| Some((end(&drawing, wait, now)?, wait))).collect();
        waits.sort_unstable();
        let soonest = waits.iter().take(MOST_WAITS).map(|(end, wait)| {
            let on = match &wait.on {
                WaitsOn::Entity(entity) => sight.named(entity),
                WaitsOn::Group(key) => json!({ "group": key.as_ref().map(lang::trace::to_json) }),
            };
            merged(on, json!({ "test": wait.test, "since": wall(wait.since), "until": wall(*end) }))
        });
        let firings = sight.observed.firings(&drawing.name);
        let details = json!({
            "firings": firings.as_ref().map_or(0, |firings| firings.total),
            "last_fired": firings.as_ref().and_then(|firings| firings.last).map(wall),
            "last_hour": firings.map(|firings| firings.last_hour(now)).unwrap_or_default(),
            "waiting": waits.len(),
            "waits": soonest.collect::<Json>(),
        });
        merged(json!(drawing), details)
    });
    json!({ "time": wall(now), "count": found.len(), "rules": rows.collect::<Json>() })
}

/// `None` for a wait that has run out and does not repeat.
fn end(drawing: &Drawing, wait: &RunningWait, now: Millis) -> Option<Millis> {
    drawing.tests.get(wait.test)?.next_deadline(wait.since, now)
}
