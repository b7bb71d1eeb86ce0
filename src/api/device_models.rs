//! How entities are bound to their devices, which each node gives for its own.

use std::collections::{BTreeMap, BTreeSet};

use node::{BoundModel, BoundProperty};
use serde::Serialize;
use utoipa::ToSchema;

use super::values::{RuleValue, strings};

/// The entities that are bound in one way to devices of one model.
#[derive(Serialize, ToSchema)]
pub(super) struct DeviceModel {
    /// Their ids.
    entities: Vec<String>,
    /// The vendor and model.
    model: String,
    /// What the device is, such as `light` or `lock`, and the hazards that it detects, such as `smoke`.
    kinds: Vec<String>,
    /// The device property behind each event.
    events: BTreeMap<String, DeviceProperty>,
    /// The actions that the device can carry out.
    actions: BTreeMap<String, DeviceAction>,
}

/// An action that a device can carry out.
#[derive(Serialize, ToSchema)]
struct DeviceAction {
    /// The device property behind each argument.
    args: Vec<DeviceProperty>,
    /// The event in which the device reports what this action has set.
    #[schema(required)]
    reported_in: Option<String>,
}

/// A device property. Its limits and choices are in the terms of the member that is bound to it.
#[derive(Serialize, ToSchema)]
struct DeviceProperty {
    /// Its key, such as `brightness`.
    name: String,
    /// Whether the member's values differ from the device's, through `scale` or `invert`.
    converted: bool,
    #[schema(required)]
    min: Option<f64>,
    #[schema(required)]
    max: Option<f64>,
    choices: Vec<RuleValue>,
}

impl From<BoundModel> for DeviceModel {
    fn from(BoundModel { definition, binding, entities }: BoundModel) -> Self {
        let definition = definition.unwrap_or_default();
        let kinds = definition
            .properties
            .iter()
            .filter_map(|property| node::hazard_of(&property.key).or(property.kind.as_deref()));
        let actions = binding.actions.into_iter().map(|action| {
            let args = action.arguments.into_iter().map(Into::into).collect();
            (
                action.name.to_string(),
                DeviceAction { args, reported_in: action.reported_in.map(|event| event.to_string()) },
            )
        });
        Self {
            entities: strings(&entities),
            model: format!("{} {}", definition.vendor, definition.model).trim().into(),
            kinds: kinds.collect::<BTreeSet<_>>().into_iter().map(ToString::to_string).collect(),
            events: binding
                .events
                .into_iter()
                .map(|(event, property)| (event.to_string(), property.into()))
                .collect(),
            actions: actions.collect(),
        }
    }
}

impl From<BoundProperty> for DeviceProperty {
    fn from(BoundProperty { name, is_converted, min, max, choices }: BoundProperty) -> Self {
        Self {
            name: name.to_string(),
            converted: is_converted,
            min,
            max,
            choices: choices.into_iter().map(RuleValue).collect(),
        }
    }
}
