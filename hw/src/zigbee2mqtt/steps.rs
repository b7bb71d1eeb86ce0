//! Rounds numbers to the steps that a definition states. Some devices take any other number for zero.

use std::sync::Arc;

use protocol::Name;

use crate::{Json, Properties};

/// The step of one numeric property.
#[derive(Debug, PartialEq)]
pub(super) struct ValueStep {
    /// The keys from the top of a write down to the property.
    pub(super) path: Vec<Name>,
    pub(super) step: f64,
    pub(super) min: Option<f64>,
    pub(super) max: Option<f64>,
}

/// The properties with each number on its step. They stay shared if none has to change.
pub(super) fn round_to_steps(steps: &[ValueStep], properties: &mut Arc<Properties>) {
    for ValueStep { path, step, min, max } in steps {
        let Some((top, parts)) = path.split_first() else { continue };
        let given = properties
            .get(top.as_str())
            .and_then(|top| parts.iter().try_fold(top, |json, key| json.get(key.as_str())));
        let Some(given) = given.and_then(Json::as_f64) else { continue };
        let rounded =
            crate::json::nearest_step(given, *step).max(min.unwrap_or(f64::MIN)).min(max.unwrap_or(f64::MAX));
        if rounded != given && ![*min, *max].contains(&Some(given)) {
            let top = &mut Arc::make_mut(properties)[top.as_str()];
            *parts.iter().fold(top, |json, key| &mut json[key.as_str()]) = crate::json::number(rounded);
        }
    }
}
