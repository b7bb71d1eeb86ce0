//! A whole state in a trace, for one that does not begin at the beginning.

use std::collections::BTreeMap;

use protocol::{Millis, Name};
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::state_claims::ClaimsJson;
use crate::Program;
use crate::engine::{EntitySnapshot, RunningWait, WaitsOn, WorldSnapshot};
use crate::json::{from_json, to_json};

/// A snapshot as a trace holds it, with rules named and values in JSON.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct State {
    entities: BTreeMap<Name, EntityJson>,
    #[serde(default)]
    waits: Vec<WaitJson>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    per_state: BTreeMap<Name, BTreeMap<Name, Json>>,
    #[serde(default, skip_serializing_if = "ClaimsJson::is_empty")]
    claims: ClaimsJson,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an entity with `interfaces` and `values`")]
struct EntityJson {
    interfaces: Vec<Name>,
    values: BTreeMap<Name, Json>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a wait with `rule`, `test` and `since`")]
struct WaitJson {
    rule: Name,
    /// The number of the test in its rule, from 1.
    test: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    entity: Option<Name>,
    #[serde(default, skip_serializing_if = "Json::is_null")]
    group: Json,
    since: Millis,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    length: Option<Millis>,
}

impl State {
    /// Converts a snapshot of a run of `program`.
    pub fn of(snapshot: WorldSnapshot, program: &Program) -> Self {
        let entities = snapshot.entities.into_iter().map(|EntitySnapshot { name, interfaces, values }| {
            (
                name,
                EntityJson {
                    interfaces,
                    values: values.into_iter().map(|(member, value)| (member, to_json(&value))).collect(),
                },
            )
        });
        let waits = snapshot.waits.into_iter().filter_map(|RunningWait { rule, test, on, since, length }| {
            let (entity, group) = match on {
                WaitsOn::Entity(entity) => (Some(entity), Json::Null),
                WaitsOn::Group(key) => (None, key.as_ref().map_or(Json::Null, to_json)),
            };
            Some(WaitJson {
                rule: program.rules.get(rule)?.name.clone(),
                test: test + 1,
                entity,
                group,
                since,
                length,
            })
        });
        let per_state = snapshot.per_state.into_iter().map(|(entity, values)| {
            (
                entity,
                values
                    .into_iter()
                    .map(|(member, value)| (member, value.as_ref().map_or(Json::Null, to_json)))
                    .collect(),
            )
        });
        Self {
            entities: entities.collect(),
            waits: waits.collect(),
            per_state: per_state.collect(),
            claims: ClaimsJson::of(snapshot.claims),
        }
    }

    /// Converts the state to a snapshot at time `at`, or says what does not fit `program`.
    ///
    /// Waits of rules that `program` lacks are left out, so that one trace serves for trying edits.
    pub fn into_snapshot(self, at: Millis, program: &Program) -> Result<WorldSnapshot, String> {
        let entities = self.entities.into_iter().map(|(name, EntityJson { interfaces, values })| {
            let kind = program
                .kind(&interfaces)
                .map_err(|error| format!("`{name}` does not fit the program: {error}"))?;
            let values = values.into_iter().filter(|(_, json)| !json.is_null()).map(|(member, json)| {
                let value = kind
                    .member(&member)
                    .zip(from_json(&json))
                    .and_then(|(known, value)| known.convert(&value));
                value
                    .map(|value| (member.clone(), value))
                    .ok_or_else(|| format!("`{name}` has no `{member}` that can be {json}"))
            });
            Ok(EntitySnapshot { values: values.collect::<Result<_, String>>()?, name, interfaces })
        });
        let waits =
            self.waits.into_iter().filter_map(|WaitJson { rule, test, entity, group, since, length }| {
                let on = entity.map_or_else(|| WaitsOn::Group(from_json(&group)), WaitsOn::Entity);
                Some(RunningWait {
                    rule: program.position(&rule)?,
                    test: test.checked_sub(1)?,
                    on,
                    since,
                    length,
                })
            });
        let per_state = self.per_state.into_iter().map(|(entity, values)| {
            (entity, values.into_iter().map(|(member, json)| (member, from_json(&json))).collect())
        });
        Ok(WorldSnapshot {
            at,
            entities: entities.collect::<Result<_, String>>()?,
            waits: waits.collect(),
            per_state: per_state.collect(),
            claims: self.claims.into_snapshot().ok_or("an argument must be true, false, a number or text")?,
        })
    }

    /// The former name of [`Self::into_snapshot`].
    #[deprecated(note = "renamed to `into_snapshot`")]
    pub fn image(self, at: Millis, program: &Program) -> Result<WorldSnapshot, String> {
        self.into_snapshot(at, program)
    }
}
