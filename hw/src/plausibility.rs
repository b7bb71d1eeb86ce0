//! Readings that no sensor can have measured. Devices send them when a number wraps round or a probe fails.

use crate::{Definition, Json, Shape};

/// No sensor of a building reads more. A sixteen-bit -0.1 that is taken as unsigned gives 655 or 6553.
const HOTTEST: f64 = 600.0;
const ABSOLUTE_ZERO: f64 = -273.15;
/// Sensors in a fog do pass 100%.
const MOST_PERCENT: f64 = 110.0;

/// The values that a measured quantity can have, by its property's name.
fn possible_range(name: &str) -> Option<(f64, f64)> {
    let is = |quantity: &str| {
        name.strip_suffix(quantity).is_some_and(|start| start.is_empty() || start.ends_with('_'))
    };
    Some(match name {
        _ if name.contains("color") => return None,
        _ if is("temperature") => (ABSOLUTE_ZERO, HOTTEST),
        _ if is("humidity") || is("moisture") => (0.0, MOST_PERCENT),
        "co2" | "co" => (0.0, 1e6),
        "illuminance" | "illuminance_lux" | "pm1" | "pm25" | "pm10" | "voc" | "voc_index"
        | "formaldehyde" => (0.0, f64::MAX),
        _ => return None,
    })
}

/// Whether a property cannot have this value. A range that the definition states always holds.
pub(crate) fn is_impossible(definition: &Definition, key: &str, value: &Json) -> bool {
    // Nearly every reading ends here, with no search.
    let Some(number) = value.as_f64().filter(|number| !(0.0..=MOST_PERCENT).contains(number)) else {
        return false;
    };
    definition.properties.iter().find(|it| it.key == key && !it.access.settable).is_some_and(|property| {
        let is_stated = matches!(property.shape, Shape::Numeric { min: Some(min), max: Some(max) } if (min..=max).contains(&number));
        !is_stated && possible_range(&property.name).is_some_and(|(min, max)| !(min..=max).contains(&number))
    })
}

/// The words of the warning about such a value.
pub(crate) fn describe_impossible(device: &str, key: &str, value: &Json) -> String {
    format!("{device} says that `{key}` is {value}, which cannot be")
}
