//! Values that rules set. The coordinator keeps them in its store, and sets them itself by their
//! [`Setter`](protocol::Setter)s, so nothing here holds a value.

use hw::{Access, Device, Freshness, Json, Properties, Property, Report, Shape};
use protocol::{Millis, Name};

use super::{NUMBER, boolean, readable_property};
use crate::HashMap;

/// This ends rules that set variables in a circle.
const MAX_WRITES_PER_SECOND: u32 = 1000;

/// One `[[variables]]` table.
#[derive(Clone)]
pub struct Variables {
    /// Each variable's first value, which is a boolean, a number or text.
    pub initial: Properties,
    /// If it is set, there is one copy of the variables for each value of this attribute.
    pub per: Option<Name>,
}

impl Variables {
    /// Describes the variables as a device. `mode` is read as `mode`, and set by `set_mode` or `setMode`.
    pub fn device(&self, name: &str) -> Device {
        let properties = self.initial.iter().flat_map(|(key, initial)| {
            let shape = match initial {
                Json::Bool(_) => boolean(),
                Json::Number(_) => NUMBER,
                _ => Shape::Text,
            };
            let setter = Property {
                name: camel_setter(key).into(),
                access: Access { reported: false, settable: true, readable: false },
                ..readable_property(&format!("set_{key}"), shape.clone())
            };
            [readable_property(key, shape), setter]
        });
        hw::software_device(name, "variables", properties.collect())
    }

    /// The report is stale, so it fills only the variables that have no value yet.
    pub(crate) fn initial_report(&self, device: &Name) -> Report {
        Report {
            device: device.clone(),
            properties: self.initial.clone().into(),
            freshness: Freshness::Stale,
        }
    }
}

/// Gives the variable that the property `key` sets.
pub(crate) fn variable_set_by(key: &str) -> Option<&str> {
    key.strip_prefix("set_")
}

fn camel_setter(key: &str) -> String {
    let words = key.split('_').flat_map(|word| {
        let mut letters = word.chars();
        letters.next().into_iter().flat_map(char::to_uppercase).chain(letters)
    });
    "set".chars().chain(words).collect()
}

/// Answers each write with a report of the new value.
///
/// A write gets here only if the coordinator has no setter for it: the coordinator is of a release that reads only
/// wire format 1, or it gave the command before the entity was first registered.
#[derive(Default)]
pub(super) struct VariableWrites {
    second: Millis,
    writes_by_device: HashMap<Name, u32>,
}

impl VariableWrites {
    pub(super) fn write(
        &mut self,
        device: &Name,
        written: Properties,
        now: Millis,
    ) -> Result<Report, String> {
        if std::mem::replace(&mut self.second, now / 1000) != now / 1000 {
            self.writes_by_device.clear();
        }
        let writes = self.writes_by_device.entry(device.clone()).or_default();
        *writes += 1;
        if *writes > MAX_WRITES_PER_SECOND {
            return Err(format!(
                "it was set {MAX_WRITES_PER_SECOND} times in one second; do rules set it in a circle?"
            ));
        }
        let properties =
            written.into_iter().filter_map(|(key, value)| Some((variable_set_by(&key)?.to_owned(), value)));
        Ok(Report { device: device.clone(), properties: properties.collect(), freshness: Freshness::Live })
    }
}
