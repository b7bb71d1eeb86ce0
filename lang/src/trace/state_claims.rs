//! The holds, put-off calls and remembered claims of a trace's `state` line.

use protocol::{Millis, Name, Value};
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::engine::{ClaimsSnapshot, RememberedCall, TimedCall};
use crate::json::{from_json, to_json};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default, expecting = "claims with `holds`, `put_off` and `remembered`")]
pub(super) struct ClaimsJson {
    holds: Vec<TimedCallJson>,
    put_off: Vec<TimedCallJson>,
    remembered: Vec<RememberedJson>,
    due: Option<Millis>,
    awaits_devices: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct TimedCallJson {
    entity: Name,
    action: Name,
    args: Vec<Json>,
    rule: Name,
    place: u32,
    priority: u8,
    deadline: Millis,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    by: Option<Name>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct RememberedJson {
    entity: Name,
    action: Name,
    rank: u8,
    args: Vec<Json>,
}

impl ClaimsJson {
    pub(super) fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub(super) fn of(
        ClaimsSnapshot { holds, put_off, remembered, due, awaits_devices }: ClaimsSnapshot,
    ) -> Self {
        let args = |arguments: Vec<Value>| arguments.iter().map(to_json).collect();
        let [holds, put_off] = [holds, put_off].map(|calls| {
            let convert = |TimedCall { entity, action, arguments, rule, place, priority, deadline, by }| {
                TimedCallJson { entity, action, args: args(arguments), rule, place, priority, deadline, by }
            };
            calls.into_iter().map(convert).collect()
        });
        let remembered = remembered.into_iter().map(|RememberedCall { entity, action, rank, arguments }| {
            RememberedJson { entity, action, rank, args: args(arguments) }
        });
        Self { holds, put_off, remembered: remembered.collect(), due, awaits_devices }
    }

    /// Gives `None` if an argument is no value.
    pub(super) fn into_snapshot(self) -> Option<ClaimsSnapshot> {
        let Self { holds, put_off, remembered, due, awaits_devices } = self;
        let arguments = |args: Vec<Json>| args.iter().map(from_json).collect::<Option<_>>();
        let [holds, put_off] = [holds, put_off].map(|calls| {
            let convert = |TimedCallJson { entity, action, args, rule, place, priority, deadline, by }| {
                Some(TimedCall {
                    entity,
                    action,
                    arguments: arguments(args)?,
                    rule,
                    place,
                    priority,
                    deadline,
                    by,
                })
            };
            calls.into_iter().map(convert).collect::<Option<_>>()
        });
        let remembered = remembered.into_iter().map(|RememberedJson { entity, action, rank, args }| {
            Some(RememberedCall { entity, action, rank, arguments: arguments(args)? })
        });
        Some(ClaimsSnapshot {
            holds: holds?,
            put_off: put_off?,
            remembered: remembered.collect::<Option<_>>()?,
            due,
            awaits_devices,
        })
    }
}
