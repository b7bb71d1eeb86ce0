//! What the world does to a device: it is warmed, walked past and pressed.

use super::{Device, Place};
use crate::Json;
use crate::emulator::models::{Attribute, Scale};
use crate::zigbee::wire::Rest;
use crate::zigbee::zcl::{Frame, kind};

/// Splits `state_l2` into its name and its endpoint.
fn split_gang(name: &str) -> (&str, u8) {
    name.rsplit_once("_l").and_then(|(name, gang)| Some((name, gang.parse().ok()?))).unwrap_or((name, 1))
}

impl Device {
    fn lacks(&self, what: &str, name: &str, known: &[String]) -> String {
        let known = if known.is_empty() { "none".into() } else { known.join(", ") };
        format!("a {} has no {what} {name:?}; it has {known}", self.model.name)
    }

    fn knob(&self, property: &str) -> Result<(Place, &'static Attribute), String> {
        let (name, endpoint) = split_gang(property);
        let found = self.model.attributes().find(|attribute| attribute.name == name && !name.is_empty());
        found
            .map(|attribute| ((endpoint, attribute.cluster, attribute.id), attribute))
            .filter(|(place, _)| self.values.contains_key(place))
            .ok_or_else(|| self.lacks("property", property, &self.model.properties()))
    }

    pub(crate) fn get(&self, property: &str) -> Result<Json, String> {
        let (place, attribute) = self.knob(property)?;
        let raw = self.number(place).unwrap_or_default() as f64;
        let number = match attribute.scale {
            Scale::Flag => return Ok((raw != 0.0).into()),
            Scale::InvertedFlag => return Ok((raw == 0.0).into()),
            Scale::Times(factor) => (raw / factor * 1000.0).round() / 1000.0,
            Scale::Lux => 10f64.powf((raw - 1.0) / 10_000.0).round(),
            Scale::Openness => 100.0 - raw,
        };
        Ok(if number.fract() == 0.0 { (number as i64).into() } else { number.into() })
    }

    pub(crate) fn set(&mut self, property: &str, value: &Json) -> Result<(), String> {
        let (place, attribute) = self.knob(property)?;
        let raw = match (attribute.scale, value.as_bool(), value.as_f64()) {
            (Scale::Flag, Some(truth), _) => f64::from(truth),
            (Scale::InvertedFlag, Some(truth), _) => f64::from(!truth),
            (Scale::Flag | Scale::InvertedFlag, ..) => {
                return Err(format!("{property} is true or false, not {value}"));
            }
            (Scale::Times(factor), _, Some(number)) => number * factor,
            (Scale::Lux, _, Some(0.0..1.0)) => 0.0,
            (Scale::Lux, _, Some(lux)) => 10_000.0 * lux.log10() + 1.0,
            (Scale::Openness, _, Some(open)) => 100.0 - open,
            _ => return Err(format!("{property} is a number, not {value}")),
        };
        let range = match (attribute.scale, attribute.kind) {
            (Scale::Openness, _) => 0.0..=100.0,
            (_, kind::I16) => -32767.0..=32767.0,
            (_, kind::U16) => 0.0..=65534.0,
            (_, kind::U48) => 0.0..=1e14,
            _ => 0.0..=254.0,
        };
        if !range.contains(&raw.round()) {
            return Err(format!("{value} is out of range for {property}"));
        }
        self.change(place, raw.round() as i128);
        Ok(())
    }

    /// A remote that is not bound sends to group 0, as many do.
    pub(crate) fn press(&mut self, button: &str) -> Result<(), String> {
        let (name, endpoint) = split_gang(button);
        let found =
            self.model.buttons.iter().find(|it| it.0 == name && (1..=self.model.gangs).contains(&endpoint));
        let &(_, cluster, command, payload) =
            found.ok_or_else(|| self.lacks("button", button, &self.model.buttons()))?;
        let group = (!self.is_bound(endpoint, cluster)).then_some(0);
        self.send(endpoint, cluster, Frame::specific(command, &Rest(payload.into())), group);
        Ok(())
    }
}
