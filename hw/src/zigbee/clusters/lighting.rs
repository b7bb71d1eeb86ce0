//! The keys that a light takes beside its properties: steps, moves, scenes, and other ways to write a level or colour.

use crate::zigbee::wire::WireFormat;
use crate::zigbee::zcl::cluster::{COLOR, LEVEL, SCENES};
use crate::{Json, Property, Shape};

const PRESETS: [(&str, f64); 5] =
    [("coolest", 150.0), ("cool", 250.0), ("neutral", 370.0), ("warm", 454.0), ("warmest", 500.0)];
/// The bounds of a step or move of the colour temperature, as zigbee2mqtt gives them.
const MIRED_BOUNDS: (u16, u16) = (0, 600);

/// The unlisted keys that apply to a whole write.
pub(super) const OPTIONS: [&str; 3] = ["transition", "on_time", "off_wait_time"];
/// The unlisted parts of a colour that [`native_colour`] takes.
pub(super) const COLOUR_PARTS: [&str; 9] = ["hue", "saturation", "h", "s", "r", "g", "b", "hex", "rgb"];

/// A command of a standard cluster.
pub(super) struct LightCommand {
    pub(super) cluster: u16,
    pub(super) id: u8,
    pub(super) payload: Vec<u8>,
}

/// The command for a step, a move or a scene. `tenths` is the transition time.
pub(super) fn relative_command(name: &str, value: &Json, tenths: u16) -> Option<LightCommand> {
    let amount = match value.as_str() {
        Some("stop") if name.contains("_move") => 0.0,
        Some(number) => number.trim().parse().ok()?,
        None => value.as_f64()?,
    };
    let (byte, word) = (amount.abs().round().min(254.0) as u8, amount.abs().round() as u16);
    let (level_mode, colour_mode) = if amount > 0.0 { (0u8, 1u8) } else { (1, 3) };
    let (colour_move, with_on_off) =
        (if word == 0 { 0 } else { colour_mode }, 4 * u8::from(name.ends_with("_onoff")));
    let (cluster, id, payload) = match name.trim_end_matches("_onoff") {
        "brightness_step" => (LEVEL, 0x02 + with_on_off, (level_mode, byte, tenths).encode()),
        "brightness_move" if byte == 0 => (LEVEL, 0x03, Vec::new()),
        "brightness_move" => (LEVEL, 0x01 + with_on_off, vec![level_mode, byte]),
        "color_temp_step" => (COLOR, 0x4c, (colour_mode, word, tenths, MIRED_BOUNDS).encode()),
        "color_temp_move" | "colortemp_move" => {
            (COLOR, 0x4b, (colour_move, word.max(1), MIRED_BOUNDS).encode())
        }
        "hue_step" => (COLOR, 0x02, vec![colour_mode, byte, tenths.min(255) as u8]),
        "saturation_step" => (COLOR, 0x05, vec![colour_mode, byte, tenths.min(255) as u8]),
        "hue_move" => (COLOR, 0x01, vec![colour_move, byte.max(1)]),
        "saturation_move" => (COLOR, 0x04, vec![colour_move, byte.max(1)]),
        // Scenes of group 0 are the device's own.
        "scene_remove" => (SCENES, 0x02, (0u16, amount as u8).encode()),
        "scene_store" => (SCENES, 0x04, (0u16, amount as u8).encode()),
        "scene_recall" => (SCENES, 0x05, (0u16, amount as u8).encode()),
        _ => return None,
    };
    Some(LightCommand { cluster, id, payload })
}

/// A percentage as a value of the property's range.
pub(super) fn from_percent(property: &Property, percent: &Json) -> Option<Json> {
    let Shape::Numeric { min: Some(min), max: Some(max) } = property.shape else { return None };
    Some((min + (max - min) * percent.as_f64()?.clamp(0.0, 100.0) / 100.0).round().into())
}

/// A value in the form that the property's own mapping writes.
pub(super) fn native_value(property: &Property, value: &Json) -> Option<Json> {
    match (property.name.as_str(), &property.shape) {
        ("color_temp", &Shape::Numeric { min: Some(min), max: Some(max) }) => {
            PRESETS.iter().find(|preset| *value == preset.0).map(|preset| preset.1.clamp(min, max).into())
        }
        ("color", Shape::Composite(parts)) => {
            native_colour(value, |key| parts.iter().any(|part| part.key == key))
        }
        _ => None,
    }
}

/// A colour as `x` and `y`, or as `hue` and `saturation`, whichever the lamp has.
fn native_colour(value: &Json, has_part: impl Fn(&str) -> bool) -> Option<Json> {
    let part = |long: &str, short: &str| value.get(long).or(value.get(short))?.as_f64();
    let (hue, saturation) = match part("hue", "h").zip(part("saturation", "s")) {
        Some(given) if has_part("hue") => given,
        Some((hue, saturation)) => return Some(to_xy(from_hue(hue, saturation))),
        None if has_part("x") => return Some(to_xy(rgb_of(value)?)),
        None => to_hue(rgb_of(value)?),
    };
    Some(serde_json::json!({ "hue": hue, "saturation": saturation }))
}

/// Red, green and blue, each from 0 to 1.
type Rgb = [f64; 3];

fn rgb_of(value: &Json) -> Option<Rgb> {
    let bytes: Vec<f64> = if let Some(hex) = value.as_str().or(value["hex"].as_str()) {
        crate::zigbee::unhex(hex.trim_start_matches('#'))?.into_iter().map(f64::from).collect()
    } else if let Some(list) = value["rgb"].as_str() {
        list.split(',').map(|number| number.trim().parse().ok()).collect::<Option<_>>()?
    } else {
        ["r", "g", "b"].iter().map(|key| value[key].as_f64()).collect::<Option<_>>()?
    };
    Some(Rgb::try_from(bytes).ok()?.map(|byte| (byte / 255.0).clamp(0.0, 1.0)))
}

fn from_hue(hue: f64, saturation: f64) -> Rgb {
    [5.0, 3.0, 1.0].map(|phase: f64| {
        let sector = (phase + hue / 60.0).rem_euclid(6.0);
        1.0 - saturation.clamp(0.0, 100.0) / 100.0 * sector.min(4.0 - sector).clamp(0.0, 1.0)
    })
}

fn to_hue([red, green, blue]: Rgb) -> (f64, f64) {
    let (most, least) = (red.max(green).max(blue), red.min(green).min(blue));
    let sector = match most - least {
        0.0 => return (0.0, 0.0),
        spread if most == red => (green - blue) / spread,
        spread if most == green => (blue - red) / spread + 2.0,
        spread => (red - green) / spread + 4.0,
    };
    ((60.0 * sector).rem_euclid(360.0), 100.0 * (most - least) / most)
}

/// This uses the wide gamut that Philips gives for its lamps.
fn to_xy(rgb: Rgb) -> Json {
    let linear =
        rgb.map(|level| if level > 0.04045 { ((level + 0.055) / 1.055).powf(2.4) } else { level / 12.92 });
    let weights =
        [[0.664511, 0.154324, 0.162028], [0.283881, 0.668433, 0.047685], [0.000088, 0.072310, 0.986039]];
    let [x, y, z] =
        weights.map(|row| row.iter().zip(linear).map(|(weight, level)| weight * level).sum::<f64>());
    // Black has no colour, so it is shown as white.
    let (x, y) = if x + y + z > 0.0 { (x / (x + y + z), y / (x + y + z)) } else { (0.3127, 0.329) };
    serde_json::json!({ "x": x, "y": y })
}
