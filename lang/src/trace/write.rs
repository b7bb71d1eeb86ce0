//! Writing traces and results.

use protocol::{Change, Input, Millis, Name, Value};
use serde_json::{Map, Value as Json, json};

use super::read::{Jump, Line};
use crate::Tick;
use crate::json::to_json;

/// The text that [`super::parse_line`] reads as `line`.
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
    Action { at: Millis, tick: u32, rule: &'a str, entity: &'a str, action: &'a str, args: Vec<Json> },
    Conflict { at: Millis, tick: u32, entity: &'a str, action: &'a str, rules: &'a [Name] },
    Violation { at: Millis, tick: u32, property: &'a str, entities: &'a [Name] },
    Overrun { at: Millis, tick: u32, rule: &'a str },
    Loop { at: Millis, tick: u32 },
}

pub fn rows(whole: &Tick) -> impl Iterator<Item = Row<'_>> {
    let (at, tick) = (whole.at, whole.number);
    let actions = whole.actions.iter().map(move |done| Row::Action {
        at,
        tick,
        rule: &done.rule,
        entity: &done.entity,
        action: &done.action,
        args: done.arguments.iter().map(to_json).collect(),
    });
    let conflicts = whole.conflicts.iter().map(move |clash| Row::Conflict {
        at,
        tick,
        entity: &clash.entity,
        action: &clash.action,
        rules: &clash.rules,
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
        .chain(violations)
        .chain(overruns)
        .chain(whole.is_loop().then_some(Row::Loop { at, tick }))
}
