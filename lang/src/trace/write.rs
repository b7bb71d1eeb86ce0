//! Writing traces and results.

use protocol::{Act, Change, Input, Millis, Name, Value};
use serde_json::{Map, Value as Json, json};

use super::read::{Jump, Line};
use crate::json::to_json;
use crate::{Blocked, Tick};

/// Writes the text that [`super::parse_line`] reads as `line`.
pub fn format_line(line: &Line) -> String {
    let optional = |value: &Option<Value>| value.as_ref().map_or(Json::Null, to_json);
    let by_entity = |changes: &[Change]| {
        let mut entities = json!({});
        changes.iter().for_each(|change| {
            entities[change.entity.as_str()][change.member.as_str()] = optional(&change.value)
        });
        entities
    };
    let mut keys: Vec<(&str, Json)> = line.at.map(|at| ("at", json!(at))).into_iter().collect();
    keys.extend(line.input.iter().map(|input| match input {
        Input::Set(changes) => ("set", by_entity(changes)),
        Input::Baseline(changes) => ("baseline", by_entity(changes)),
        Input::Leave(entities) => ("leave", json!(entities)),
        Input::Act(Act { entity, action, arguments, hold, by }) => {
            let mut act = json!({ "entity": entity, "action": action, "args": arguments.iter().map(to_json).collect::<Json>() });
            hold.iter().for_each(|length| act["for"] = json!(length));
            by.iter().for_each(|person| act["by"] = json!(person));
            ("act", act)
        }
        Input::Release(entity) => ("release", json!(entity)),
        Input::Again(entity) => ("again", json!(entity)),
        Input::Join(arrivals) => {
            let entities = arrivals.iter().map(|arrival| {
                let attributes: Map<_, _> = arrival
                    .attributes
                    .iter()
                    .map(|(name, value)| (name.to_string(), optional(value)))
                    .collect();
                (
                    arrival.entity.as_str(),
                    json!({ "interfaces": arrival.interfaces, "attributes": attributes }),
                )
            });
            ("join", entities.collect())
        }
    }));
    keys.extend(line.jump.iter().map(|jump| match jump {
        Jump::Resume => ("resume", json!(true)),
        Jump::State(state) => ("state", json!(state)),
    }));
    keys.into_iter().collect::<Json>().to_string()
}

/// One line of `simulate --format json`.
#[derive(serde::Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Row<'a> {
    /// An entity gets an action.
    Action {
        /// The time of the round, in milliseconds.
        at: Millis,
        /// The number of the tick in its round.
        tick: u32,
        /// The rule that gave it.
        rule: &'a str,
        /// The entity that gets it.
        entity: &'a str,
        /// The name of the action.
        action: &'a str,
        /// Its arguments.
        args: Vec<Json>,
    },
    /// Rules gave different arguments for one action.
    Conflict {
        /// The time of the round, in milliseconds.
        at: Millis,
        /// The number of the tick in its round.
        tick: u32,
        /// The entity that got different arguments.
        entity: &'a str,
        /// The name of the action.
        action: &'a str,
        /// Every rule that gave arguments, in program order.
        rules: &'a [Name],
    },
    /// A violation of a property began.
    Violation {
        /// The time of the round, in milliseconds.
        at: Millis,
        /// The number of the tick in its round.
        tick: u32,
        /// The name of the property.
        property: &'a str,
        /// The entities that violate it.
        entities: &'a [Name],
    },
    /// A rule tried too many bindings, and gave nothing.
    Overrun {
        /// The time of the round, in milliseconds.
        at: Millis,
        /// The number of the tick in its round.
        tick: u32,
        /// The name of the rule or property.
        rule: &'a str,
    },
    /// The round was cut.
    Loop {
        /// The time of the round, in milliseconds.
        at: Millis,
        /// The number of the tick in its round.
        tick: u32,
    },
    /// Something of a higher priority stopped a rule's offer.
    Blocked {
        /// The time of the round, in milliseconds.
        at: Millis,
        /// The number of the tick in its round.
        tick: u32,
        /// The entity that did not get it.
        entity: &'a str,
        /// The name of the action.
        action: &'a str,
        /// The rule that offered it.
        rule: &'a str,
    },
}

/// The rows that report a tick, in the order in which they are printed.
pub fn rows(whole: &Tick) -> impl Iterator<Item = Row<'_>> {
    let (at, tick) = (whole.at, whole.number);
    let actions = whole.actions.iter().map(move |action| Row::Action {
        at,
        tick,
        rule: &action.rule,
        entity: &action.entity,
        action: &action.action,
        args: action.arguments.iter().map(to_json).collect(),
    });
    let conflicts = whole.conflicts.iter().map(move |conflict| Row::Conflict {
        at,
        tick,
        entity: &conflict.entity,
        action: &conflict.action,
        rules: &conflict.rules,
    });
    let blocked = whole.blocked.iter().map(move |Blocked { entity, action, rule, .. }| Row::Blocked {
        at,
        tick,
        entity,
        action,
        rule,
    });
    let overruns = whole.overruns.iter().map(move |rule| Row::Overrun { at, tick, rule });
    let violations = whole.violations.iter().map(move |violation| Row::Violation {
        at,
        tick,
        property: &violation.property,
        entities: &violation.entities,
    });
    actions
        .chain(conflicts)
        .chain(blocked)
        .chain(violations)
        .chain(overruns)
        .chain(whole.is_loop().then_some(Row::Loop { at, tick }))
}
