//! Values that rules set. They keep nothing themselves: a write is answered
//! with a report, and the coordinator's journal keeps what is reported.

use hw::{Access, Device, Freshness, Json, Properties, Property, Report, Shape};
use protocol::{Millis, Name};

use super::{NUMBER, reading, truth};
use crate::HashMap;

/// Each write is a round of its own, so the limit on ticks cannot end rules that set variables in a circle.
const MOST_IN_A_SECOND: u32 = 1000;

#[derive(Clone)]
pub struct Variables {
    /// Each is a boolean, a number or text.
    pub initial: Properties,
    pub per: Option<Name>,
}

impl Variables {
    /// `mode` is read as `mode`, and set by `set_mode` or `setMode`.
    pub fn device(&self, name: &str) -> Device {
        let properties = self.initial.iter().flat_map(|(key, initial)| {
            let shape = match initial {
                Json::Bool(_) => truth(),
                Json::Number(_) => NUMBER,
                _ => Shape::Text,
            };
            let setter = Property {
                name: camel_setter(key).into(),
                access: Access { reported: false, settable: true, readable: false },
                ..reading(&format!("set_{key}"), shape.clone())
            };
            [reading(key, shape), setter]
        });
        hw::template::software(name, "variables", properties.collect())
    }

    /// It fills only what has no value yet.
    pub(super) fn initial(&self, device: &Name) -> Report {
        Report {
            device: device.clone(),
            properties: self.initial.clone().into(),
            freshness: Freshness::Stale,
        }
    }
}

fn camel_setter(key: &str) -> String {
    let words = key.split('_').flat_map(|word| {
        let mut letters = word.chars();
        letters.next().into_iter().flat_map(char::to_uppercase).chain(letters)
    });
    "set".chars().chain(words).collect()
}

/// Turns writes into reports.
#[derive(Default)]
pub(super) struct Echo {
    second: Millis,
    /// By device, in that second.
    writes: HashMap<Name, u32>,
}

impl Echo {
    pub(super) fn write(
        &mut self,
        device: &Name,
        written: Properties,
        now: Millis,
    ) -> Result<Report, String> {
        if std::mem::replace(&mut self.second, now / 1000) != now / 1000 {
            self.writes.clear();
        }
        let writes = self.writes.entry(device.clone()).or_default();
        *writes += 1;
        if *writes > MOST_IN_A_SECOND {
            return Err(format!(
                "it was set {MOST_IN_A_SECOND} times in one second; do rules set it in a circle?"
            ));
        }
        let properties = written
            .into_iter()
            .filter_map(|(key, value)| Some((key.strip_prefix("set_")?.to_owned(), value)));
        Ok(Report { device: device.clone(), properties: properties.collect(), freshness: Freshness::Live })
    }
}
