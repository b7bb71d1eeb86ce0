//! What a layout tells of an entity's members, so that people can be given the right words and controls.

use hw::{Json, Shape};
use protocol::Name;

use super::layout::Layout;
use super::reader::PropertyMapping;

/// How an entity's members are tied to its device.
pub struct BindingDescription {
    /// Each event with the property that it is read from.
    pub events: Vec<(Name, BoundProperty)>,
    /// The actions that the device can carry out.
    pub actions: Vec<BoundAction>,
}

/// One action that a device can carry out.
pub struct BoundAction {
    /// The action's name.
    pub name: Name,
    /// The property that each argument is written to.
    pub arguments: Vec<BoundProperty>,
    /// The event in which the device reports what this action has set.
    pub reported_in: Option<Name>,
}

/// A device property, as the member that is bound to it sees it.
pub struct BoundProperty {
    /// What it means, such as `brightness`.
    pub name: Name,
    /// Whether the member's values differ from the device's, through `scale` or `invert`.
    pub is_converted: bool,
    /// The least value, in the member's scale.
    pub min: Option<f64>,
    /// The greatest value, in the member's scale.
    pub max: Option<f64>,
    /// The values that it can have, if the device lists them.
    pub choices: Vec<Json>,
}

impl Layout {
    pub(crate) fn describe(&self) -> BindingDescription {
        let actions = self.writers.iter().map(|writer| {
            let reads_back = |read: &PropertyMapping| {
                matches!(&writer.arguments[..], [written]
                    if (&written.path, written.invert, written.scale) == (&read.path, read.invert, read.scale))
            };
            let reader = self.readers.iter().find(|reader| reads_back(&reader.mapping));
            BoundAction {
                name: writer.action.clone(),
                arguments: writer.arguments.iter().map(BoundProperty::of).collect(),
                reported_in: reader.map(|reader| reader.member.clone()),
            }
        });
        let events =
            self.readers.iter().map(|reader| (reader.member.clone(), BoundProperty::of(&reader.mapping)));
        BindingDescription { events: events.collect(), actions: actions.collect() }
    }
}

impl BoundProperty {
    fn of(mapping: &PropertyMapping) -> Self {
        let scale = mapping.scale.unwrap_or(1.0);
        let [min, max] = match mapping.shape {
            Shape::Numeric { min, max } if scale < 0.0 => [max, min],
            Shape::Numeric { min, max } => [min, max],
            _ => [None, None],
        }
        .map(|end| end.map(|end| end * scale).filter(|end| end.is_finite()));
        let numbers = || if let Shape::Enum(values) = &mapping.shape { values.clone() } else { Vec::new() };
        Self {
            name: mapping.path.last().cloned().unwrap_or_default(),
            is_converted: mapping.invert || mapping.scale.is_some(),
            min,
            max,
            choices: mapping.words().unwrap_or_else(numbers),
        }
    }
}
