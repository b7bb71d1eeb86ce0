//! What the log says of a tick.

use lang::engine::World;
use lang::{Tick, Violation, limits};
use protocol::Name;
use text::Throttle;
use tracing::{debug, warn};

/// The log target under which each action is told, at debug level.
pub const ACTION_LOG: &str = "action";

pub(crate) fn announce(tick: &Tick, world: &World, throttle: &mut Throttle) {
    for action in &tick.actions {
        debug!(target: ACTION_LOG, "rule {}: {}.{}", action.rule, shown(world, &action.entity), action.call());
    }
    for conflict in &tick.conflicts {
        let rules = conflict.rules.join(", ");
        if throttle.allows("", &format!("conflict {} {rules}", conflict.action)) {
            let (entity, action) = (shown(world, &conflict.entity), &conflict.action);
            match conflict.rules.as_slice() {
                [winner, _, ..] => warn!(
                    "conflict: rules {rules} gave {entity} different values for `{action}`; rule {winner} won"
                ),
                _ => warn!(
                    "conflict: rule {rules} gave {entity} different values for `{action}`; the smallest won"
                ),
            }
        }
    }
    for rule in tick.overruns.iter().filter(|rule| throttle.allows("", &format!("overrun {rule}"))) {
        warn!(
            "rule {rule} did nothing, as it had more than {} combinations of entities to try; link its variables with `with`",
            limits::BINDINGS_IN_TICK
        );
    }
    if let Some(action) = tick
        .actions
        .first()
        .filter(|action| tick.is_loop() && throttle.allows("", &format!("loop {}", action.rule)))
    {
        warn!(
            "loop: rule {} was still answering other actions after {} ticks, so the round was cut",
            action.rule, tick.number
        );
    }
}

pub(crate) fn announce_violations(violations: &[Violation], world: &World, throttle: &mut Throttle) {
    // A floor that goes offline at once must not fill the log.
    const MOST_NAMED: usize = 5;
    for alike in violations.chunk_by(|a, b| a.property == b.property) {
        let property = &alike[0].property;
        for violation in
            alike.iter().take(MOST_NAMED).map(|violation| world.display_violation(violation).to_string())
        {
            if throttle.allows("", &violation) {
                warn!("{violation}");
            }
        }
        if alike.len() > MOST_NAMED && throttle.allows("", &format!("violations {property}")) {
            warn!("property {property} is violated {} more times", alike.len() - MOST_NAMED);
        }
    }
}

/// The name that people know an entity by, safe for a terminal.
fn shown(world: &World, entity: &Name) -> String {
    text::printable(world.display_name(entity))
}
