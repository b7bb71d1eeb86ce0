//! Turns an action's arguments into properties that the device accepts.

use std::sync::Arc;

use hw::{Json, Properties, Property, Shape};
use lang::Type;
use lang::analysis::Range;
use protocol::{Name, Value};

use super::reader::{PropertyMapping, number};
use super::settings::PropertyBinding;

/// zigbee2mqtt takes these words for a colour temperature.
const COLOR_TEMP_PRESETS: [&str; 5] = ["coolest", "cool", "neutral", "warm", "warmest"];

/// Makes the payloads of one action.
#[derive(Debug, PartialEq)]
pub(crate) struct Writer {
    pub action: Name,
    is_cumulative: bool,
    /// Whether it takes no argument and sends a property's only word, as a "feed" or "identify" button does.
    is_one_shot: bool,
    /// These properties are sent whatever the arguments.
    pub(super) fixed: Properties,
    pub arguments: Vec<PropertyMapping>,
    /// The payloads for false and for true are made once, as most commands switch something.
    boolean_payloads: [Option<PreparedWrite>; 2],
}

/// What a command writes to its device.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PreparedWrite {
    pub properties: Arc<Properties>,
    /// Whether sending only this has the same effect as sending an earlier one of the same action first.
    pub supersedes: bool,
    /// Whether it may be sent again when nobody knows if it arrived. A value may, and so may a notification, which
    /// is better seen twice than never. A toggle, a step or a one-shot action may not.
    pub is_repeatable: bool,
}

impl Writer {
    pub(super) fn new(action: Name, is_cumulative: bool) -> Self {
        let (fixed, arguments) = (Properties::new(), Vec::new());
        Self { action, is_cumulative, is_one_shot: false, fixed, arguments, boolean_payloads: [None, None] }
    }

    pub(super) fn add_argument(
        &mut self,
        chain: &[&Property],
        source: &PropertyBinding,
        parameter: &Type,
    ) -> Result<(), String> {
        settable(chain)?;
        self.arguments.push(PropertyMapping::new(chain, source, parameter)?);
        Ok(())
    }

    /// Binds an action with no argument and no payload, which writes the property's one evident value.
    pub(super) fn add_without_argument(
        &mut self,
        chain: &[&Property],
        source: &PropertyBinding,
    ) -> Result<(), String> {
        settable(chain)?;
        let value = match chain.last().map(|property| &property.shape) {
            Some(Shape::Enum(values)) if values.len() == 1 => {
                self.is_one_shot = true;
                values[0].clone()
            }
            Some(Shape::Binary { on, off }) => binary(on, off, !source.invert),
            _ => {
                return Err(format!(
                    "`{}` needs a value, so `{}` needs a `payload`",
                    source.property, self.action
                ));
            }
        };
        put(&mut self.fixed, &chain.iter().map(|property| property.key.clone()).collect::<Vec<_>>(), value);
        Ok(())
    }

    pub(super) fn add_fixed(&mut self, property: &Property, value: &Json) -> Result<(), String> {
        self.fixed.insert(property.key.to_string(), fit_fixed(property, value)?);
        Ok(())
    }

    /// Call it when every argument and fixed value has been added.
    pub(super) fn finish(mut self) -> Self {
        self.boolean_payloads = [false, true].map(|truth| self.write(&[truth.into()]).ok());
        self
    }

    /// Gives the words that its one argument can be.
    pub(crate) fn range(&self) -> Option<Range> {
        match &self.arguments[..] {
            [only] if matches!(only.shape, Shape::Enum(_)) => only.words().map(Range::OneOf),
            _ => None,
        }
    }

    pub(crate) fn write(&self, values: &[Value]) -> Result<PreparedWrite, String> {
        if let [Value::Boolean(truth)] = values
            && let Some(payload) = &self.boolean_payloads[usize::from(*truth)]
        {
            return Ok(payload.clone());
        }
        if values.len() != self.arguments.len() {
            return Err(format!("it takes {} values, not {}", self.arguments.len(), values.len()));
        }
        let mut properties = self.fixed.clone();
        for (mapping, argument) in self.arguments.iter().zip(values) {
            let json = match (argument, &mapping.shape) {
                (Value::Boolean(truth), Shape::Binary { on, off }) => {
                    binary(on, off, *truth != mapping.invert)
                }
                (Value::String(text), shape) => fit(shape, &text.as_str().into())?,
                (Value::Integer(whole), shape) if mapping.scale.is_none() => fit(shape, &(*whole).into())?,
                (other, shape) => {
                    let scale = mapping.scale.unwrap_or(1.0);
                    let raw = other
                        .as_float()
                        .ok_or_else(|| format!("{other} does not fit `{}`", mapping.path.join(".")))?
                        / scale;
                    fit(shape, &numeral(if mapping.rounds_when_written() { raw.round() } else { raw }))?
                }
            };
            put(&mut properties, &mapping.path, json);
        }

        let is_absolute = !properties.iter().any(|(key, value)| is_toggle(value) || is_relative(key));
        let is_notification =
            self.arguments.iter().all(|mapping| mapping.shape == Shape::Text) && !self.arguments.is_empty();
        Ok(PreparedWrite {
            supersedes: is_absolute && !self.is_cumulative && !self.arguments.is_empty(),
            is_repeatable: is_absolute && !self.is_one_shot && (!self.is_cumulative || is_notification),
            properties: Arc::new(properties),
        })
    }
}

pub(super) fn is_toggle(value: &Json) -> bool {
    value.as_str().is_some_and(|text| text.eq_ignore_ascii_case("toggle"))
}

pub(super) fn is_relative(key: &str) -> bool {
    key.contains("_step") || key.contains("_move")
}

fn settable(chain: &[&Property]) -> Result<(), String> {
    match chain.last().filter(|property| !property.access.settable) {
        Some(property) => Err(format!("its `{}` cannot be set", property.key)),
        None => Ok(()),
    }
}

/// A JSON boolean stays what it is, even where "on" is false, as with `contact`.
fn binary(on: &Json, off: &Json, truth: bool) -> Json {
    if on.is_boolean() {
        truth.into()
    } else if truth {
        on.clone()
    } else {
        off.clone()
    }
}

/// Gives a value from a fixed payload in the form that the property takes.
fn fit_fixed(property: &Property, value: &Json) -> Result<Json, String> {
    match (&property.shape, value) {
        (Shape::Composite(parts), Json::Object(values)) => {
            let checked = values.iter().map(|(key, value)| {
                let part = parts
                    .iter()
                    .find(|part| part.key == *key)
                    .ok_or_else(|| format!("its `{}` has no part `{key}`", property.key))?;
                Ok((key.clone(), fit_fixed(part, value)?))
            });
            checked.collect::<Result<_, _>>().map(Json::Object)
        }
        (Shape::Composite(_), Json::String(text))
            if property.key.starts_with("color") && text.starts_with('#') =>
        {
            Ok(value.clone())
        }
        (Shape::Numeric { .. }, Json::String(word))
            if property.name == "color_temp" && COLOR_TEMP_PRESETS.contains(&word.as_str()) =>
        {
            Ok(value.clone())
        }
        // A move also takes words, such as "stop".
        (Shape::Numeric { .. }, _)
            if is_relative(&property.name) && !property.access.reported && !value.is_number() =>
        {
            Ok(value.clone())
        }
        (shape, _) => {
            settable(&[property])?;
            fit(shape, value).map_err(|cause| format!("for `{}`, {cause}", property.key))
        }
    }
}

/// Numbers are clamped to the range. Words must be among those listed.
fn fit(shape: &Shape, value: &Json) -> Result<Json, String> {
    let refuse = |allowed: &[Json]| {
        format!(
            "{value} is not one of {}",
            allowed.iter().map(Json::to_string).collect::<Vec<_>>().join(", ")
        )
    };
    match (shape, value) {
        (Shape::Binary { on, off }, Json::Bool(truth)) => Ok(binary(on, off, *truth)),
        (Shape::Binary { on, off }, _) if value == on || value == off || on == "ON" && is_toggle(value) => {
            Ok(value.clone())
        }
        (Shape::Binary { on, off }, _) => Err(refuse(&[on.clone(), off.clone()])),
        (Shape::Numeric { min, max }, Json::Number(given)) => {
            let given = given.as_f64().unwrap_or_default();
            let clamped = given.max(min.unwrap_or(f64::MIN)).min(max.unwrap_or(f64::MAX));
            Ok(if clamped == given { value.clone() } else { numeral(clamped) })
        }
        (Shape::Enum(values), _) => {
            let same_number = |listed: &&Json| number(listed).is_some() && number(listed) == number(value);
            values
                .iter()
                .find(|listed| *listed == value)
                .or_else(|| values.iter().find(same_number))
                .cloned()
                .ok_or_else(|| refuse(values))
        }
        (Shape::Text, Json::String(_)) => Ok(value.clone()),
        _ => Err(format!("{value} is of the wrong type")),
    }
}

/// A whole number is written with no point.
fn numeral(number: f64) -> Json {
    let number = number.clamp(f64::MIN, f64::MAX);
    if number.fract() == 0.0 && number.abs() < 1e15 { (number as i64).into() } else { number.into() }
}

fn put(properties: &mut Properties, path: &[Name], value: Json) {
    match path {
        [] => {}
        [key] => drop(properties.insert(key.to_string(), value)),
        [key, rest @ ..] => {
            if let Json::Object(inner) =
                properties.entry(key.as_str()).or_insert_with(|| Properties::new().into())
            {
                put(inner, rest, value);
            }
        }
    }
}
