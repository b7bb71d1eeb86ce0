//! What a lamp must report to show that it got a groupcast, which nobody acknowledges.

use crate::{Definition, Json, Properties, Readings};

/// Colour coordinates are rounded on their way.
const TOLERANCE: f64 = 0.002;

#[derive(Clone)]
pub(crate) struct ExpectedState(Properties);

impl ExpectedState {
    /// Gives `None` for a write whose arrival the lamp's state cannot show, such as a toggle or a fade.
    pub(crate) fn of(written: &Properties, lamp: &Definition) -> Option<Self> {
        let has = |key: &str| lamp.properties.iter().any(|property| property.key == key);
        let mut expected = written.clone();
        for (key, value) in written {
            let (implied_key, implied) = match key.as_str() {
                "state" if value == "ON" || value == "OFF" => continue,
                // A lamp that is off can have the right level already.
                "brightness" if value.as_f64()? > 1.0 => ("state", "ON"),
                // So can a lamp in the other mode have the right colour.
                "color_temp" if has("color") => ("color_mode", "color_temp"),
                "color_temp" => continue,
                "color" => ("color_mode", if value.get("x").is_some() { "xy" } else { "hs" }),
                _ => return None,
            };
            if expected.entry(implied_key).or_insert(implied.into()) != implied {
                return None;
            }
        }
        Some(Self(expected))
    }

    /// The properties to read.
    pub(crate) fn keys(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str).filter(|key| *key != "color_mode")
    }

    /// Crosses off what a report shows to be so, and gives whether that was all.
    pub(crate) fn cross_off(&mut self, report: &Readings) -> bool {
        self.0.retain(|key, wanted| !agrees(wanted, &report[key]));
        self.0.is_empty()
    }
}

fn agrees(wanted: &Json, reported: &Json) -> bool {
    match (wanted, wanted.as_f64().zip(reported.as_f64())) {
        (Json::Object(parts), _) => parts.iter().all(|(key, part)| agrees(part, &reported[key])),
        (_, Some((wanted, reported))) => (wanted - reported).abs() <= TOLERANCE,
        _ => wanted == reported,
    }
}
