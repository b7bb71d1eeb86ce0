//! From an action's arguments to properties that the device accepts.

use std::sync::Arc;

use hw::{Json, Properties, Property, Shape};
use lang::Type;
use lang::analysis::Range;
use protocol::{Name, Value};

use super::reader::{Channel, number};
use super::settings::Source;

/// Keys that zigbee2mqtt takes though no device lists them, each with the property that it needs.
const UNLISTED: [(&str, &str); 13] = [
    ("transition", "brightness"),
    ("on_time", "state"),
    ("off_wait_time", "state"),
    ("brightness_step", "brightness"),
    ("brightness_step_onoff", "brightness"),
    ("brightness_move", "brightness"),
    ("brightness_move_onoff", "brightness"),
    ("color_temp_step", "color_temp"),
    ("color_temp_move", "color_temp"),
    ("hue_step", "color"),
    ("hue_move", "color"),
    ("saturation_step", "color"),
    ("saturation_move", "color"),
];

#[derive(Debug, PartialEq)]
pub(crate) struct Writer {
    pub action: Name,
    cumulative: bool,
    fixed: Properties,
    /// One for each argument.
    channels: Vec<Channel>,
    /// For false and for true, as most commands switch something.
    switchings: [Option<Setting>; 2],
}

/// What a command comes to.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Setting {
    pub properties: Arc<Properties>,
    /// Whether doing only this has the same effect as doing an earlier one first.
    pub supersedes: bool,
}

impl Writer {
    pub(super) fn new(action: Name, cumulative: bool) -> Self {
        Self { action, cumulative, fixed: Properties::new(), channels: Vec::new(), switchings: [None, None] }
    }

    pub(super) fn add_argument(
        &mut self,
        chain: &[&Property],
        source: &Source,
        parameter: &Type,
    ) -> Result<(), String> {
        settable(chain)?;
        self.channels.push(Channel::new(chain, source, parameter)?);
        Ok(())
    }

    /// For an action with no argument and no payload: the property's one evident value.
    pub(super) fn add_trigger(&mut self, chain: &[&Property], source: &Source) -> Result<(), String> {
        settable(chain)?;
        let value = match chain.last().map(|property| &property.shape) {
            Some(Shape::Enum(values)) if values.len() == 1 => values[0].clone(),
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
        self.fixed.insert(property.key.to_string(), accept(property, value)?);
        Ok(())
    }

    /// The property that an unlisted payload key needs, if `key` is one.
    pub(super) fn needed_by(key: &str) -> Option<&'static str> {
        UNLISTED.iter().find(|(unlisted, _)| *unlisted == key).map(|(_, needed)| *needed)
    }

    pub(super) fn add_unlisted(&mut self, key: &str, needed: &Property, value: &Json) {
        // A step is addressed to an endpoint by its suffix; options go with the other keys.
        let suffix = needed.endpoint.as_ref().filter(|_| is_relative(key));
        self.fixed.insert(
            suffix.map_or_else(|| key.to_owned(), |endpoint| format!("{key}_{endpoint}")),
            value.clone(),
        );
    }

    /// Call it when all is added.
    pub(super) fn finish(mut self) -> Self {
        self.switchings = [false, true].map(|truth| self.write(&[truth.into()]).ok());
        self
    }

    /// The words that its one argument can be.
    pub(crate) fn range(&self) -> Option<Range> {
        match &self.channels[..] {
            [only] if matches!(only.shape, Shape::Enum(_)) => only.words().map(Range::OneOf),
            _ => None,
        }
    }

    /// Of the property that its one argument goes to.
    pub(crate) fn key(&self) -> Option<&[Name]> {
        self.channels.first().filter(|_| self.channels.len() == 1).map(|only| &only.path[..])
    }

    pub(crate) fn write(&self, arguments: &[Value]) -> Result<Setting, String> {
        if let [Value::Boolean(truth)] = arguments
            && let Some(setting) = &self.switchings[usize::from(*truth)]
        {
            return Ok(setting.clone());
        }
        if arguments.len() != self.channels.len() {
            return Err(format!("it takes {} values, not {}", self.channels.len(), arguments.len()));
        }
        let mut properties = self.fixed.clone();
        for (channel, argument) in self.channels.iter().zip(arguments) {
            let json = match (argument, &channel.shape) {
                (Value::Boolean(truth), Shape::Binary { on, off }) => {
                    binary(on, off, *truth != channel.invert)
                }
                (Value::String(text), shape) => fit(shape, &text.as_str().into())?,
                (Value::Integer(whole), shape) if channel.scale.is_none() => fit(shape, &(*whole).into())?,
                (other, shape) => {
                    let scale = channel.scale.unwrap_or(1.0);
                    let raw = other
                        .as_float()
                        .ok_or_else(|| format!("{other} does not fit `{}`", channel.path.join(".")))?
                        / scale;
                    // Per cent to 0..254, say: the device's steps are the finer, and it wants whole ones.
                    let is_whole = channel.value_type == Type::Integer && scale.abs() < 1.0;
                    fit(shape, &numeral(if is_whole { raw.round() } else { raw }))?
                }
            };
            put(&mut properties, &channel.path, json);
        }

        let counts = |(key, value): (&String, &Json)| is_toggle(value) || is_relative(key);
        let supersedes = !self.cumulative && !self.channels.is_empty() && !properties.iter().any(counts);
        Ok(Setting { properties: Arc::new(properties), supersedes })
    }
}

fn is_toggle(value: &Json) -> bool {
    value.as_str().is_some_and(|text| text.eq_ignore_ascii_case("toggle"))
}

fn is_relative(key: &str) -> bool {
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

/// A value from a fixed payload, as the property takes it.
fn accept(property: &Property, value: &Json) -> Result<Json, String> {
    match (&property.shape, value) {
        (Shape::Composite(parts), Json::Object(values)) => {
            let checked = values.iter().map(|(key, value)| {
                let part = parts
                    .iter()
                    .find(|part| part.key == *key)
                    .ok_or_else(|| format!("its `{}` has no part `{key}`", property.key))?;
                Ok((key.clone(), accept(part, value)?))
            });
            checked.collect::<Result<_, _>>().map(Json::Object)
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
