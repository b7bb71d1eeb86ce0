//! What the process's log says about a tick or a rebuild.

use lang::engine::World;
use lang::{Blocked, Conflict, Tick, Violation, limits};
use protocol::{Millis, Name};
use text::{Throttle, counted, printable};
use tracing::{debug, warn};

use crate::rebuild::MemberOf;

/// The log target under which each action is logged, at debug level.
pub const ACTION_LOG: &str = "action";

/// A floor that goes offline at once must not fill the log.
const MAX_NAMED_VIOLATIONS: usize = 5;

pub(crate) fn log_tick(tick: &Tick, world: &World, throttle: &mut Throttle) {
    for action in &tick.actions {
        debug!(target: ACTION_LOG, "rule {}: {}.{}", action.rule, printable_name(world, &action.entity), action.call());
    }
    for Blocked { entity, action, rule, by } in &tick.blocked {
        debug!(target: ACTION_LOG, "rule {rule}: {}.{action} is blocked by rule {by}", printable_name(world, entity));
    }
    for conflict in &tick.conflicts {
        log_conflict(conflict, world, throttle);
    }
    for rule in tick.overruns.iter().filter(|rule| throttle.allows("overrun", rule)) {
        warn!(
            "rule {rule} did nothing, as it had more than {} combinations of entities to try; link its variables with `with`",
            limits::BINDINGS_IN_TICK
        );
    }
    if let Some(action) = tick.actions.first()
        && tick.is_loop()
        && throttle.allows("loop", &action.rule)
    {
        warn!(
            "loop: rule {} was still answering other actions after {} ticks, so the round was cut",
            action.rule, tick.number
        );
    }
    log_violations(&tick.violations, world, throttle);
}

fn log_conflict(Conflict { entity, action, rules }: &Conflict, world: &World, throttle: &mut Throttle) {
    let names = rules.join(", ");
    if !throttle.allows("conflict", format_args!("{action} {names}")) {
        return;
    }
    let entity = printable_name(world, entity);
    match rules.as_slice() {
        [winner, _, ..] => {
            warn!("conflict: rules {names} gave {entity} different values for `{action}`; rule {winner} won")
        }
        _ => warn!("conflict: rule {names} gave {entity} different values for `{action}`; the smallest won"),
    }
}

pub(crate) fn log_violations(violations: &[Violation], world: &World, throttle: &mut Throttle) {
    for of_one_property in violations.chunk_by(|a, b| a.property == b.property) {
        for violation in of_one_property.iter().take(MAX_NAMED_VIOLATIONS) {
            let violation = world.display_violation(violation);
            if throttle.allows("violation", &violation) {
                warn!("{violation}");
            }
        }
        let property = &of_one_property[0].property;
        if of_one_property.len() > MAX_NAMED_VIOLATIONS && throttle.allows("more violations", property) {
            warn!(
                "property {property} is violated {} more times",
                of_one_property.len() - MAX_NAMED_VIOLATIONS
            );
        }
    }
}

/// Gives the name that people know an entity by, safe for a terminal.
pub(crate) fn printable_name(world: &World, entity: &Name) -> String {
    printable(world.display_name(entity))
}

/// Warns of values that a new program or new bindings have no place for.
pub(crate) fn log_set_aside(set_aside: &[MemberOf], keep_absent: Millis) {
    if let Some(MemberOf { entity, member }) = set_aside.first() {
        warn!(
            "the store has no place any more for {}, such as {}.{member}; undo the change within {} to get them back",
            counted(set_aside.len(), "value", "values"),
            printable(entity),
            lang::duration::format(keep_absent)
        );
    }
}
