//! Flattens a definition's "exposes" into properties.

use protocol::Name;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::steps::ValueStep;
use crate::{Access, Definition, Json, Property, Shape, Skipped};

/// Real definitions nest three deep.
const MAX_DEPTH: usize = 8;

#[derive(Deserialize)]
struct RawDefinition<'a> {
    vendor: Option<Name>,
    model: Option<Name>,
    #[serde(borrow)]
    exposes: Vec<&'a RawValue>,
}

#[derive(Deserialize)]
struct Expose<'a> {
    #[serde(rename = "type")]
    kind: Name,
    name: Option<Name>,
    property: Option<Name>,
    endpoint: Option<Json>,
    access: Option<u8>,
    value_on: Option<Json>,
    value_off: Option<Json>,
    value_min: Option<f64>,
    value_max: Option<f64>,
    value_step: Option<Json>,
    values: Option<Vec<Json>>,
    #[serde(borrow)]
    features: Option<Vec<&'a RawValue>>,
}

/// What an expose inherits from those that enclose it.
#[derive(Clone, Default)]
struct Inherited {
    kind: Option<Name>,
    endpoint: Option<Name>,
    /// The keys of the enclosing composites, each followed by a dot.
    path: String,
    depth: usize,
}

/// Reads the `definition` object of a device list entry.
/// An expose that cannot be used ends in `skipped` and costs nothing else.
pub fn parse_definition(json: &[u8]) -> Result<Definition, serde_json::Error> {
    let source: RawDefinition = serde_json::from_slice(json)?;
    let mut skipped = Vec::new();
    let mut properties = Vec::new();
    let inherited = Inherited::default();
    flatten(&source.exposes, &inherited, &mut properties, &mut skipped);
    Ok(Definition {
        vendor: source.vendor.unwrap_or_default(),
        model: source.model.unwrap_or_default(),
        properties,
        skipped,
    })
}

/// The steps of a definition's settable numbers.
pub(super) fn parse_steps(json: &str) -> Vec<ValueStep> {
    fn collect(exposes: &[&RawValue], outer: &[Name], depth: usize, steps: &mut Vec<ValueStep>) {
        for expose in exposes.iter().filter_map(|raw| serde_json::from_str::<Expose>(raw.get()).ok()) {
            let is_level = matches!(expose.kind.as_str(), "numeric" | "composite");
            let path: Vec<Name> = outer.iter().cloned().chain(expose.property.filter(|_| is_level)).collect();
            if let Some(features) = expose.features.filter(|_| depth < MAX_DEPTH) {
                collect(&features, &path, depth + 1, steps);
            } else if let Some(step) = expose.value_step.and_then(|it| it.as_f64()).filter(|step| *step > 0.0)
            {
                let (min, max) = (
                    expose.value_min,
                    expose.value_max.filter(|max| expose.value_min.is_none_or(|min| min <= *max)),
                );
                steps.push(ValueStep { path, step, min, max });
            }
        }
    }
    let mut steps = Vec::new();
    if json.contains("value_step")
        && let Ok(source) = serde_json::from_str::<RawDefinition>(json)
    {
        collect(&source.exposes, &[], 0, &mut steps);
    }
    steps
}

fn flatten(
    exposes: &[&RawValue],
    outer: &Inherited,
    properties: &mut Vec<Property>,
    skipped: &mut Vec<Skipped>,
) {
    for raw in exposes {
        let added = match serde_json::from_str(raw.get()) {
            Ok(_) if outer.depth >= MAX_DEPTH => Err("it is nested too deeply".into()),
            Ok(expose) => add(expose, outer, properties, skipped),
            Err(error) => Err(format!("its description cannot be read ({error})").into()),
        };
        if let Err(reason) = added {
            let what = format!("{}{}", outer.path, label(raw)).into();
            skipped.push(Skipped { what, reason });
        }
    }
}

fn label(expose: &RawValue) -> String {
    let expose: Json = serde_json::from_str(expose.get()).unwrap_or_default();
    let label = ["property", "name", "type"].iter().find_map(|field| expose[field].as_str());
    label.unwrap_or("an unnamed property").to_owned()
}

fn add(
    expose: Expose,
    outer: &Inherited,
    properties: &mut Vec<Property>,
    skipped: &mut Vec<Skipped>,
) -> Result<(), Name> {
    let mut inherited = outer.clone();
    inherited.depth += 1;
    match &expose.endpoint {
        Some(Json::String(name)) => inherited.endpoint = Some(name.into()),
        Some(Json::Number(number)) => inherited.endpoint = Some(number.to_string().into()),
        _ => {}
    }
    let features = expose.features.unwrap_or_default();
    if let "light" | "switch" | "climate" | "cover" | "lock" | "fan" = expose.kind.as_str() {
        inherited.kind = Some(expose.kind);
        flatten(&features, &inherited, properties, skipped);
        return Ok(());
    }
    let key = expose.property.ok_or("it has no key")?;
    let mut bits = expose.access;
    let shape = match expose.kind.as_str() {
        "binary" => Shape::Binary {
            on: expose.value_on.ok_or("it has no value for on")?,
            off: expose.value_off.ok_or("it has no value for off")?,
        },
        "numeric" => match (expose.value_min, expose.value_max) {
            // Nothing could be clamped to such a range.
            (Some(min), Some(max)) if min > max => Shape::Numeric { min: None, max: None },
            (min, max) => Shape::Numeric { min, max },
        },
        "enum" => Shape::Enum(expose.values.unwrap_or_default()),
        "text" => Shape::Text,
        "composite" => {
            let mut parts = Vec::new();
            inherited.path = format!("{}{key}.", outer.path);
            flatten(&features, &inherited, &mut parts, skipped);
            if parts.is_empty() {
                return Err("none of its parts can be used".into());
            }
            // Early 1.x gives access only to the parts.
            bits = bits.or_else(|| Some(parts.iter().fold(0, |all, part| all | bits_of(part))));
            Shape::Composite(parts)
        }
        "list" => return Err("it is a list, and rules have no lists".into()),
        other => return Err(format!("its type, {other:?}, is not known").into()),
    };
    let bits = bits.unwrap_or(0);
    if bits & 0b111 == 0 {
        return Err("it is neither reported nor settable".into());
    }
    let access = Access {
        // The answer to a read is a report.
        reported: bits & 0b101 != 0,
        settable: bits & 0b010 != 0,
        readable: bits & 0b100 != 0,
    };
    let name = expose.name.unwrap_or_else(|| key.clone());
    let detail = name.starts_with("action_") && !access.settable;
    let momentary = access.reported && (is_press(&name) || detail);
    let property =
        Property { key, name, kind: inherited.kind, endpoint: inherited.endpoint, access, momentary, shape };
    merge(properties, property)
}

/// Whether a property of this name tells which button was pressed. `click` is 1.x's older word.
pub(super) fn is_press(name: &str) -> bool {
    matches!(name, "action" | "click")
}

fn bits_of(property: &Property) -> u8 {
    let access = property.access;
    u8::from(access.reported) | u8::from(access.settable) << 1 | u8::from(access.readable) << 2
}

/// Adds a property, or widens the one that already has its key.
fn merge(properties: &mut Vec<Property>, new: Property) -> Result<(), Name> {
    let Some(old) = properties.iter_mut().find(|old| old.key == new.key) else {
        properties.push(new);
        return Ok(());
    };
    match (&mut old.shape, new.shape) {
        (Shape::Composite(parts), Shape::Composite(more)) => {
            for part in more {
                merge(parts, part)?;
            }
            // `color_xy` and `color_hs` together are just `color`.
            if old.name != new.name {
                old.name = match old.name.starts_with("color_") {
                    true => "color".into(),
                    false => old.key.clone(),
                };
            }
        }
        (Shape::Enum(values), Shape::Enum(more)) => {
            for value in more {
                if !values.contains(&value) {
                    values.push(value);
                }
            }
        }
        (first, second) if std::mem::discriminant(first) == std::mem::discriminant(&second) => {}
        _ => return Err("an earlier property of another type has the same key".into()),
    }
    old.access.reported |= new.access.reported;
    old.access.settable |= new.access.settable;
    old.access.readable |= new.access.readable;
    old.momentary |= new.momentary;
    old.kind = old.kind.take().or(new.kind);
    Ok(())
}
