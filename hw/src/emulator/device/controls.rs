//! Operates a device from outside: sets what it measures, and presses its buttons.

use super::state::{AttributePath, DeviceState};
use crate::Json;
use crate::emulator::models::{Button, ModelAttribute, Scale};
use crate::zigbee::wire::TrailingBytes;
use crate::zigbee::zcl::{ZclFrame, data_type};

/// Splits `state_l2` into its name and its endpoint.
fn split_endpoint(name: &str) -> (&str, u8) {
    name.rsplit_once("_l")
        .and_then(|(name, endpoint)| Some((name, endpoint.parse().ok()?)))
        .unwrap_or((name, 1))
}

impl DeviceState {
    fn unknown_name_error(&self, what: &str, name: &str, known: &[String]) -> String {
        let known = if known.is_empty() { "none".into() } else { known.join(", ") };
        format!("a {} has no {what} {name:?}; it has {known}", self.model.name)
    }

    fn find_property(&self, property: &str) -> Result<(AttributePath, &'static ModelAttribute), String> {
        let (name, endpoint) = split_endpoint(property);
        let found = self.model.attributes().find(|attribute| attribute.name == name && !name.is_empty());
        found
            .map(|attribute| ((endpoint, attribute.cluster, attribute.id), attribute))
            .filter(|(path, _)| self.values.contains_key(path))
            .ok_or_else(|| self.unknown_name_error("property", property, &self.model.properties()))
    }

    pub(crate) fn get(&self, property: &str) -> Result<Json, String> {
        let (path, attribute) = self.find_property(property)?;
        let raw = self.number(path).unwrap_or_default() as f64;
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
        let (path, attribute) = self.find_property(property)?;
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
        let range = match (attribute.scale, attribute.data_type) {
            (Scale::Openness, _) => 0.0..=100.0,
            (_, data_type::I16) => -32767.0..=32767.0,
            (_, data_type::U16) => 0.0..=65534.0,
            (_, data_type::U48) => 0.0..=1e14,
            _ => 0.0..=254.0,
        };
        if !range.contains(&raw.round()) {
            return Err(format!("{value} is out of range for {property}"));
        }
        self.change(path, raw.round() as i128);
        Ok(())
    }

    /// A remote that is not bound sends to group 0, as many do.
    pub(crate) fn press(&mut self, button: &str) -> Result<(), String> {
        let (name, endpoint) = split_endpoint(button);
        let found = self
            .model
            .buttons
            .iter()
            .find(|it| it.name == name && (1..=self.model.endpoint_count).contains(&endpoint));
        let &Button { cluster, command, payload, .. } =
            found.ok_or_else(|| self.unknown_name_error("button", button, &self.model.buttons()))?;
        let group = (!self.is_bound(endpoint, cluster)).then_some(0);
        self.send(
            endpoint,
            cluster,
            ZclFrame::cluster_specific(command, &TrailingBytes(payload.into())),
            group,
        );
        Ok(())
    }
}
