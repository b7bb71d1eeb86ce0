//! `/api/health`

use serde_json::{Value as Json, json};

use super::{Sight, events, merged};
use crate::process_state::ProcessState;

const MOST_LISTED: usize = 200;

pub(super) fn report(process: &ProcessState, sight: Sight<'_>, nodes: &[Json]) -> Json {
    let Sight { world, observed } = sight;
    let unavailable = || world.availability().filter(|(_, is_available)| !is_available);
    let listed = unavailable().take(MOST_LISTED).map(|(entity, _)| sight.named(entity));
    let troubles = observed.incidents.iter().map(|trouble| {
        merged(events::fault(sight, trouble.wall, &trouble.kind), json!({ "count": trouble.count }))
    });
    let violations = world.violations();
    let standing = violations.iter().take(MOST_LISTED).map(|violation| events::violation(sight, violation));
    json!({
        "coordinator": crate::role::instance_id(),
        "reload_refusal": process.reloads.borrow().refusal,
        "journal_failing": observed.active.as_ref().is_some_and(|active| active.is_journal_failing),
        "nodes": nodes,
        "entities": world.availability().count(),
        "unavailable": { "count": unavailable().count(), "entities": listed.collect::<Json>() },
        "violations": { "count": violations.len(), "standing": standing.collect::<Json>() },
        "troubles": troubles.collect::<Json>(),
    })
}
