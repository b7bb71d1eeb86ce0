//! Tuya data points that a site file describes, for a model that the catalog lacks or has wrong.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use serde::Deserialize;

use super::profile::{
    CatalogProperty, DataPointWrite, LinearScale, NumberWrite, ReadRule, ValueSource, WriteRule,
};
use crate::Json;
use crate::zigbee::zcl::cluster;
use crate::zigbee::zcl::commands::tuya_type;

const KINDS: [&str; 6] = ["light", "switch", "climate", "cover", "lock", "fan"];

/// One data point, as a site file describes it.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { point = 1, divisor = 10 }")]
pub struct TuyaPoint {
    point: u8,
    #[serde(rename = "type")]
    value_type: Option<PointType>,
    /// The words for 0, 1 and so on.
    words: Option<Vec<String>>,
    divisor: Option<f64>,
    min: Option<f64>,
    max: Option<f64>,
    step: Option<f64>,
    #[serde(default)]
    invert: bool,
    #[serde(default)]
    settable: bool,
    kind: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum PointType {
    Number,
    Boolean,
}

/// The data points of each model, by the manufacturer's name that its devices give.
#[derive(Clone, Debug, Default)]
pub struct TuyaPoints(BTreeMap<String, Vec<Arc<CatalogProperty>>>);

impl TuyaPoints {
    /// Makes a data point a property of every device that gives this manufacturer's name. The error is a message for the user.
    pub fn add(&mut self, vendor: &str, key: &str, point: &TuyaPoint) -> Result<(), &'static str> {
        point.check()?;
        self.0.entry(vendor.trim().into()).or_default().push(Arc::new(point.property(key)));
        Ok(())
    }

    pub(crate) fn of(&self, vendor: &str) -> &[Arc<CatalogProperty>] {
        self.0.get(vendor).map_or(&[], Vec::as_slice)
    }
}

/// Floats have no hash of their own, but their text does.
impl Hash for TuyaPoints {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        format!("{:?}", self.0).hash(hasher);
    }
}

impl TuyaPoint {
    fn check(&self) -> Result<(), &'static str> {
        let is_number = self.words.is_none() && self.value_type != Some(PointType::Boolean);
        let is_positive =
            |number: Option<f64>| number.is_none_or(|number| number.is_normal() && number > 0.0);
        let numbers = [self.divisor, self.min, self.max, self.step];
        Err(match &self.words {
            Some(words) if self.value_type.is_some() || self.invert || !(1..=256).contains(&words.len()) => {
                "`words` lists the words for 0, 1 and so on, and goes with no `type` or `invert`"
            }
            _ if !is_number && numbers.iter().any(Option::is_some) => {
                "`divisor`, `min`, `max` and `step` are for a number"
            }
            _ if !is_positive(self.divisor) || !is_positive(self.step) => {
                "`divisor` and `step` must be above zero"
            }
            _ if numbers.iter().flatten().any(|number| !number.is_finite())
                || self.min.zip(self.max).is_some_and(|(min, max)| min > max) =>
            {
                "`min` and `max` must be numbers, with the smaller in `min`"
            }
            _ if is_number && self.invert && self.max.is_none() => {
                "an inverted number counts down from `max`, so it needs one"
            }
            _ if self.kind.as_deref().is_some_and(|kind| !KINDS.contains(&kind)) => {
                "`kind` can be light, switch, climate, cover, lock or fan"
            }
            _ => return Ok(()),
        })
    }

    fn property(&self, key: &str) -> CatalogProperty {
        let (id, is_boolean) = (self.point, self.value_type == Some(PointType::Boolean));
        let is_state = key == "state" || key.starts_with("state_");
        let (on, off): (Json, Json) =
            if is_state { ("ON".into(), "OFF".into()) } else { (true.into(), false.into()) };
        let words: Option<Vec<Json>> =
            self.words.as_ref().map(|words| words.iter().map(|word| word.as_str().into()).collect());
        let flags = if self.invert { vec![on.clone(), off.clone()] } else { vec![off.clone(), on.clone()] };
        let (read, write) = match words.clone().or(is_boolean.then_some(flags)) {
            Some(values) => {
                let data_type = if is_boolean { tuya_type::BOOLEAN } else { tuya_type::ENUM };
                let rows = (0..)
                    .zip(&values)
                    .map(|(raw, value): (i32, _)| (raw.into(), raw.into(), value.clone()))
                    .collect();
                let words = (0..)
                    .zip(values)
                    .map(|(raw, value)| (value, vec![DataPointWrite { id, data_type, raw }]))
                    .collect();
                (ReadRule::Table(rows), WriteRule { words, ..WriteRule::default() })
            }
            None => {
                let factor = self.divisor.unwrap_or(1.0) * if self.invert { -1.0 } else { 1.0 };
                let offset = self.max.filter(|_| self.invert).unwrap_or(0.0);
                let number = NumberWrite {
                    id,
                    data_type: tuya_type::VALUE,
                    factor,
                    offset: -offset * factor,
                    modulus: 0.0,
                };
                let scale = LinearScale { factor: 1.0 / factor, offset, ..LinearScale::default() };
                (ReadRule::Scale(scale), WriteRule { number: Some(number), ..WriteRule::default() })
            }
        };
        // The gangs of a switch are told apart as `state_l1`, `state_l2` and so on.
        let gang = key
            .rsplit_once('_')
            .filter(|(_, end)| end.strip_prefix('l').is_some_and(|number| number.parse::<u8>().is_ok()));
        CatalogProperty {
            key: key.into(),
            name: gang.map(|gang| gang.0.into()),
            endpoint: gang.map(|gang| gang.1.into()),
            kind: self.kind.as_deref().map(Into::into),
            binary: is_boolean.then_some((on, off)),
            words,
            min: self.min,
            max: self.max,
            step: self.step,
            sources: vec![ValueSource {
                cluster: cluster::TUYA,
                id: id.into(),
                read,
                ..ValueSource::default()
            }],
            write: self.settable.then_some(write),
        }
    }
}
