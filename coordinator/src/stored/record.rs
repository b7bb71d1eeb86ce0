//! Conversions of records.

use lang::engine::EntityRedefinition;
use lang::{Action, Blocked, Conflict, Tick, Violation};
use protocol::frozen::convert_all;
use protocol::stored::{self, TickResult};
use protocol::{Act, Input, Millis};

use super::shared::{freeze_cursor, freeze_setters, freeze_sources, thaw_cursor, thaw_setters, thaw_sources};
use crate::record::{Rebuild, Record};

impl From<Record> for stored::Record {
    fn from(record: Record) -> Self {
        match record {
            Record::Round { at, input, first_command, ticks: None } => {
                Self::RoundWithoutTicks { at, input: input.map(freeze_input), first_command }
            }
            Record::Round { at, input, first_command, ticks: Some(ticks) } => {
                let ticks = ticks.into_iter().map(freeze_tick).collect();
                Self::Round { at, input: input.map(freeze_input), first_command, ticks }
            }
            Record::Receipt { at, command, outcome } => {
                Self::Receipt { at, command, outcome: outcome.into() }
            }
            Record::Confirmed(commands) => Self::Confirmed(commands),
            Record::Documents(edits) => Self::Documents(convert_all(edits)),
            Record::Ownership { node, entities } => Self::Ownership { node, entities },
            Record::Setters(entities) => Self::Setters(entities.into_iter().map(freeze_setters).collect()),
            Record::Rebuilt { at, rebuild } => Self::Rebuilt { at, rebuild: rebuild.into() },
            Record::ClockAnchor(anchor) => Self::ClockAnchor(anchor.into()),
            Record::Resumed { at } => Self::Resumed { at },
            Record::DevicesLearnt { at } => Self::DevicesLearnt { at },
            Record::Retry(retry) => Self::Retry(retry.into()),
            Record::DeadlinesHeld => Self::DeadlinesHeld,
            Record::Absent(absences) => Self::Absent(absences.into()),
            Record::AbsencesExpired { through } => Self::AbsencesExpired { through },
            Record::OtherListings(entity, listings) => Self::OtherListings(entity, convert_all(listings)),
            Record::Cursor { node, cursor } => Self::Cursor { node, cursor: freeze_cursor(cursor) },
        }
    }
}

impl From<stored::Record> for Record {
    fn from(record: stored::Record) -> Self {
        match record {
            stored::Record::RoundWithoutTicks { at, input, first_command } => {
                Self::Round { at, input: input.map(thaw_input), first_command, ticks: None }
            }
            stored::Record::Round { at, input, first_command, ticks } => {
                let ticks = Some(ticks.into_iter().map(|tick| thaw_tick(at, tick)).collect());
                Self::Round { at, input: input.map(thaw_input), first_command, ticks }
            }
            stored::Record::Receipt { at, command, outcome } => {
                Self::Receipt { at, command, outcome: outcome.into() }
            }
            stored::Record::Confirmed(commands) => Self::Confirmed(commands),
            stored::Record::Documents(edits) => Self::Documents(convert_all(edits)),
            stored::Record::Ownership { node, entities } => Self::Ownership { node, entities },
            stored::Record::Setters(entities) => {
                Self::Setters(entities.into_iter().map(thaw_setters).collect())
            }
            stored::Record::Rebuilt { at, rebuild } => Self::Rebuilt { at, rebuild: rebuild.into() },
            stored::Record::ClockAnchor(anchor) => Self::ClockAnchor(anchor.into()),
            stored::Record::Resumed { at } => Self::Resumed { at },
            stored::Record::DevicesLearnt { at } => Self::DevicesLearnt { at },
            stored::Record::Retry(retry) => Self::Retry(retry.into()),
            stored::Record::DeadlinesHeld => Self::DeadlinesHeld,
            stored::Record::Absent(absences) => Self::Absent(absences.into()),
            stored::Record::AbsencesExpired { through } => Self::AbsencesExpired { through },
            stored::Record::OtherListings(entity, listings) => {
                Self::OtherListings(entity, convert_all(listings))
            }
            stored::Record::Cursor { node, cursor } => Self::Cursor { node, cursor: thaw_cursor(cursor) },
        }
    }
}

impl From<Rebuild> for stored::Rebuild {
    fn from(rebuild: Rebuild) -> Self {
        let freeze = |EntityRedefinition { formerly, entity, interfaces }| stored::EntityRedefinition {
            formerly,
            entity,
            interfaces,
        };
        match rebuild {
            Rebuild::Program(sources) => Self::Program(freeze_sources(sources)),
            Rebuild::Return(arrivals) => Self::Return(convert_all(arrivals)),
            Rebuild::Entities(redefinitions) => {
                Self::Entities(redefinitions.into_iter().map(freeze).collect())
            }
        }
    }
}

impl From<stored::Rebuild> for Rebuild {
    fn from(rebuild: stored::Rebuild) -> Self {
        let thaw = |stored::EntityRedefinition { formerly, entity, interfaces }| EntityRedefinition {
            formerly,
            entity,
            interfaces,
        };
        match rebuild {
            stored::Rebuild::Program(sources) => Self::Program(thaw_sources(sources)),
            stored::Rebuild::Return(arrivals) => Self::Return(convert_all(arrivals)),
            stored::Rebuild::Entities(redefinitions) => {
                Self::Entities(redefinitions.into_iter().map(thaw).collect())
            }
        }
    }
}

fn freeze_input(input: Input) -> stored::Input {
    match input {
        Input::Set(changes) => stored::Input::Set(convert_all(changes)),
        Input::Baseline(changes) => stored::Input::Baseline(convert_all(changes)),
        Input::Join(arrivals) => stored::Input::Join(convert_all(arrivals)),
        Input::Leave(entities) => stored::Input::Leave(entities),
        Input::Act(Act { entity, action, arguments, hold, by }) => {
            stored::Input::Act { entity, action, arguments: convert_all(arguments), hold, by }
        }
        Input::Release(entity) => stored::Input::Release(entity),
        Input::Again(entity) => stored::Input::Again(entity),
    }
}

fn thaw_input(input: stored::Input) -> Input {
    match input {
        stored::Input::Set(changes) => Input::Set(convert_all(changes)),
        stored::Input::Baseline(changes) => Input::Baseline(convert_all(changes)),
        stored::Input::Join(arrivals) => Input::Join(convert_all(arrivals)),
        stored::Input::Leave(entities) => Input::Leave(entities),
        stored::Input::Act { entity, action, arguments, hold, by } => {
            Input::Act(Act { entity, action, arguments: convert_all(arguments), hold, by })
        }
        stored::Input::Release(entity) => Input::Release(entity),
        stored::Input::Again(entity) => Input::Again(entity),
    }
}

/// The tick's time is its round's, and is stored there.
fn freeze_tick(
    Tick { at: _, number, actions, conflicts, blocked, overruns, violations }: Tick,
) -> stored::Tick {
    let actions = actions.into_iter().map(|Action { rule, entity, action, arguments }| TickResult::Action {
        rule,
        entity,
        action,
        arguments: convert_all(arguments),
    });
    let conflicts = conflicts.into_iter().map(|Conflict { entity, action, rules }| TickResult::Conflict {
        entity,
        action,
        rules,
    });
    let blocked = blocked.into_iter().map(|Blocked { entity, action, rule, by }| TickResult::Blocked {
        entity,
        action,
        rule,
        by,
    });
    let overruns = overruns.into_iter().map(|rule| TickResult::Overrun { rule });
    let violations = violations
        .into_iter()
        .map(|Violation { property, entities }| TickResult::Violation { property, entities });
    stored::Tick {
        number,
        results: actions.chain(conflicts).chain(blocked).chain(overruns).chain(violations).collect(),
    }
}

fn thaw_tick(at: Millis, stored::Tick { number, results }: stored::Tick) -> Tick {
    let mut tick = Tick { at, number, ..Tick::default() };
    for result in results {
        match result {
            TickResult::Action { rule, entity, action, arguments } => {
                tick.actions.push(Action { rule, entity, action, arguments: convert_all(arguments) })
            }
            TickResult::Conflict { entity, action, rules } => {
                tick.conflicts.push(Conflict { entity, action, rules })
            }
            TickResult::Blocked { entity, action, rule, by } => {
                tick.blocked.push(Blocked { entity, action, rule, by })
            }
            TickResult::Overrun { rule } => tick.overruns.push(rule),
            TickResult::Violation { property, entities } => {
                tick.violations.push(Violation { property, entities })
            }
        }
    }
    tick
}
