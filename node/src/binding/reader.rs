//! Turns a reported property into an event's value.

use hw::{Json, Property, Readings, Shape};
use lang::analysis::Range;
use lang::{Member, Type};
use protocol::{Name, Value};

use super::settings::PropertyBinding;

/// A property, or a part of a composite one, and how its values convert to and from a member's.
#[derive(Debug, PartialEq)]
pub(crate) struct PropertyMapping {
    /// The keys from the top of a report down to the property.
    pub path: Vec<Name>,
    pub shape: Shape,
    pub value_type: Type,
    pub invert: bool,
    /// Whether a word that is neither of the shape's two is false, and not malformed.
    pub other_words_are_off: bool,
    pub scale: Option<f64>,
}

impl PropertyMapping {
    /// `chain` leads from a top-level property to the one that is meant.
    pub(super) fn new(
        chain: &[&Property],
        source: &PropertyBinding,
        value_type: &Type,
    ) -> Result<Self, String> {
        let path: Vec<Name> = chain.iter().map(|property| property.key.clone()).collect();
        let shape = chain.last().map_or(Shape::Text, |property| property.shape.clone());
        let shape = match (shape, value_type) {
            (shape, _) if let Some(on) = &source.on => {
                let has = |word: &str| match &shape {
                    Shape::Enum(values) => values.contains(&word.into()),
                    other => *other == Shape::Text,
                };
                if let Some(word) = source.on.iter().chain(&source.off).find(|word| !has(word)) {
                    return Err(format!("its `{}` has no word \"{word}\"", path.join(".")));
                }
                Shape::Binary { on: on.as_str().into(), off: source.off.as_deref().into() }
            }
            (Shape::Enum(values), Type::Boolean)
                if values.contains(&"ON".into()) && values.contains(&"OFF".into()) =>
            {
                Shape::Binary { on: "ON".into(), off: "OFF".into() }
            }
            (shape, _) => shape,
        };
        let (fits, holds) = match &shape {
            Shape::Binary { on, .. } => (
                *value_type == Type::Boolean || *value_type == Type::String && on.is_string(),
                "on or off (Boolean)".into(),
            ),
            Shape::Numeric { .. } => (value_type.is_number(), "a number".into()),
            Shape::Enum(values) => (
                *value_type == Type::String
                    || value_type.is_number() && values.iter().all(|value| number(value).is_some()),
                "one of some words (String)".into(),
            ),
            Shape::Text => (*value_type == Type::String, "text".into()),
            Shape::Composite(parts) => (
                false,
                format!(
                    "made of parts, such as `{}.{}`",
                    path.join("."),
                    parts.first().map_or("", |part| &part.key)
                ),
            ),
        };
        if !fits {
            return Err(format!("`{}` is {holds}, not {}", path.join("."), value_type.in_words()));
        }
        let (invert, other_words_are_off, scale) = (source.invert, source.on.is_some(), source.scale);
        Ok(Self { path, shape, value_type: value_type.clone(), invert, other_words_are_off, scale })
    }

    /// Says whether a scaled argument is rounded. From per cent to 0..254, say, the device's steps are the finer
    /// ones, and it wants whole numbers.
    pub(super) fn rounds_when_written(&self) -> bool {
        self.value_type == Type::Integer && self.scale.is_some_and(|scale| scale.abs() < 1.0)
    }

    /// Gives the words that the device lists, if the member is a String.
    pub(super) fn words(&self) -> Option<Vec<Json>> {
        let listed = match &self.shape {
            Shape::Enum(values) if !values.is_empty() => values.clone(),
            Shape::Binary { on, off } => vec![on.clone(), off.clone()],
            _ => return None,
        };
        let words =
            listed.into_iter().map(|value| if value.is_string() { value } else { value.to_string().into() });
        (self.value_type == Type::String).then(|| words.collect())
    }
}

/// Reads one event from a device's reports.
#[derive(Debug, PartialEq)]
pub(crate) struct Reader {
    pub member: Name,
    pub member_is_momentary: bool,
    /// Each report of the property is an occurrence, not a state said again.
    pub property_is_momentary: bool,
    pub mapping: PropertyMapping,
    /// The words of the member's enum, if it has one.
    words: Option<Vec<Name>>,
}

impl Reader {
    pub(super) fn new(
        member: &Member,
        chain: &[&Property],
        source: &PropertyBinding,
    ) -> Result<Self, String> {
        let mapping = PropertyMapping::new(chain, source, &member.value_type)?;
        // The innermost property's access counts, as some composites state an access that their parts contradict.
        if !chain.last().is_some_and(|property| property.access.reported) {
            return Err(format!("it does not report `{}`", mapping.path.join(".")));
        }
        let property_is_momentary = chain.iter().any(|property| property.momentary);
        Ok(Self {
            member: member.name.clone(),
            member_is_momentary: member.is_momentary(),
            property_is_momentary,
            mapping,
            words: member.enum_at(0).map(|of| of.words.clone()),
        })
    }

    /// Gives the values that the device says it can report.
    pub(crate) fn range(&self) -> Option<Range> {
        let Shape::Numeric { min: Some(min), max: Some(max) } = self.mapping.shape else {
            return self.mapping.words().map(Range::OneOf);
        };
        let [one, other] = [min, max].map(|end| end * self.mapping.scale.unwrap_or(1.0));
        let (low, high) = (one.min(other).floor(), one.max(other).ceil());
        (min < max && low.is_finite() && high.is_finite()).then_some(Range::Between(low, high))
    }

    /// Gives `Ok(None)` if the report says nothing of the event. A null says nothing, as some bridges pad every
    /// message with nulls.
    pub(crate) fn read(&self, properties: &Readings) -> Result<Option<Value>, String> {
        let PropertyMapping { path, shape, value_type, invert, other_words_are_off, .. } = &self.mapping;
        let top = path.first().and_then(|key| properties.get(key.as_str()));
        let json = top.and_then(|top| path.iter().skip(1).try_fold(top, |json, key| json.get(key.as_str())));
        let Some(json) = json.filter(|json| !json.is_null()) else { return Ok(None) };
        let value = match (value_type, shape, json) {
            (_, _, Json::String(text)) if text.is_empty() && self.property_is_momentary => return Ok(None),
            (Type::Boolean, _, Json::Bool(truth)) => Some(Value::Boolean(truth != invert)),
            (Type::Boolean, Shape::Binary { on, off }, _) => {
                (json == on || json == off || *other_words_are_off && json.is_string())
                    .then(|| Value::Boolean((json == on) != *invert))
            }
            (Type::String, _, Json::String(text)) => Some(Value::String(text.into())),
            (Type::String, _, Json::Number(number)) => Some(Value::String(number.to_string().into())),
            (Type::Integer | Type::Float, ..) => match number(json) {
                Some(reading) if self.is_placeholder(reading) => return Ok(None),
                reading => reading.and_then(|reading| self.scaled(json, reading)),
            },
            _ => None,
        };
        let is_listed = |value: &Value| match (&self.words, value) {
            (Some(words), Value::String(word)) => words.contains(word),
            _ => true,
        };
        value.filter(is_listed).map(Some).ok_or_else(|| {
            let wanted = self
                .words
                .as_ref()
                .map_or_else(|| value_type.in_words(), |words| format!("one of {words:?}"));
            let shown: String = json.to_string().chars().take(60).collect();
            format!("`{}` is {shown}, which is not {wanted}", path.join("."))
        })
    }

    fn scaled(&self, json: &Json, reading: f64) -> Option<Value> {
        let scaled = reading * self.mapping.scale.unwrap_or(1.0);
        match (&self.mapping.value_type, json.as_i64(), self.mapping.scale) {
            (Type::Integer, Some(whole), None) => Some(Value::Integer(whole)),
            (Type::Integer, ..) => {
                (scaled.abs() < i64::MAX as f64).then(|| Value::Integer(scaled.round() as i64))
            }
            _ => Value::float(scaled),
        }
    }

    /// Says whether a number is a device's way to say that it has no reading.
    fn is_placeholder(&self, reading: f64) -> bool {
        const NO_READING: [f64; 3] = [-8000.0, -32768.0, -327.68];
        let Shape::Numeric { min, max } = self.mapping.shape else { return false };
        // Devices do pass their stated range a little, as with a brightness of 255.
        let far_outside = min.zip(max).is_some_and(|(min, max)| {
            min < max && !(min - (max - min)..=max + (max - min)).contains(&reading)
        });
        let cannot_be_meant = min.is_some_and(|min| reading <= min)
            || self.mapping.path.iter().any(|key| key.contains("temperature"));
        far_outside || cannot_be_meant && NO_READING.contains(&reading)
    }
}

/// Some devices send their numbers as text.
pub(super) fn number(json: &Json) -> Option<f64> {
    json.as_f64().or_else(|| json.as_str()?.trim().parse().ok()).filter(|number| number.is_finite())
}
