//! The keys that zigbee2mqtt's converters take though no definition lists them.

use protocol::Name;

use crate::{Access, Definition, Property, Shape};

const ANY: Shape = Shape::Numeric { min: None, max: None };
const SECONDS: Shape = up_to(6553.0);

const fn up_to(max: f64) -> Shape {
    Shape::Numeric { min: Some(0.0), max: Some(max) }
}

/// Where an unlisted key goes in a write.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    /// It applies to the whole write, as a transition does.
    Option,
    /// It has the endpoint's suffix of the property that it needs.
    Endpoint,
    /// It is a part of the property that it needs.
    Part,
}

/// Each key, with the name of the property that a device must have for it.
#[rustfmt::skip]
const KEYS: &[(Place, &str, &[&str], Shape)] = &[
    (Place::Option, "brightness", &["transition"], SECONDS),
    (Place::Option, "state", &["on_time", "off_wait_time"], SECONDS),
    (Place::Endpoint, "state", &["scene_recall", "scene_store", "scene_remove"], up_to(255.0)),
    (Place::Endpoint, "brightness", &["brightness_step", "brightness_step_onoff", "brightness_move", "brightness_move_onoff"], ANY),
    (Place::Endpoint, "brightness", &["brightness_percent"], up_to(100.0)),
    (Place::Endpoint, "color_temp", &["color_temp_step", "color_temp_move", "colortemp_move"], ANY),
    (Place::Endpoint, "color_temp", &["color_temp_percent"], up_to(100.0)),
    (Place::Endpoint, "color", &["hue_step", "hue_move", "saturation_step", "saturation_move"], ANY),
    (Place::Endpoint, "effect", &["alert", "flash"], Shape::Text),
    (Place::Part, "color", &["x", "y"], up_to(1.0)),
    (Place::Part, "color", &["hue", "h"], up_to(360.0)),
    (Place::Part, "color", &["saturation", "s", "l", "v"], up_to(100.0)),
    (Place::Part, "color", &["r", "g", "b"], up_to(255.0)),
    (Place::Part, "color", &["hex", "rgb", "hsl", "hsv", "hsb"], Shape::Text),
];

/// A key that a device takes beside its properties.
#[derive(Clone, Debug, PartialEq)]
pub struct UnlistedKey {
    /// The key as a property that can only be set.
    pub property: Property,
    /// The key of the listed property that it acts on.
    pub acts_on: Name,
    /// Whether it is a part of that property, and no key of its own.
    pub is_part: bool,
}

impl UnlistedKey {
    /// What a definition's `skipped` calls it, if the link cannot send it.
    pub fn path(&self) -> Name {
        if self.is_part {
            format!("{}.{}", self.acts_on, self.property.key).into()
        } else {
            self.property.key.clone()
        }
    }
}

impl Definition {
    /// The unlisted keys that go with its properties. A link that cannot send one names it in `skipped`.
    pub fn unlisted_keys(&self) -> Vec<UnlistedKey> {
        let mut keys: Vec<UnlistedKey> = Vec::new();
        for listed in self.properties.iter().filter(|it| it.access.settable) {
            let is_switched = matches!(listed.shape, Shape::Binary { .. })
                && matches!(listed.kind.as_deref(), None | Some("light" | "switch"));
            let needed = if listed.name.starts_with("color_") && matches!(listed.shape, Shape::Composite(_)) {
                "color"
            } else {
                &listed.name
            };
            for (place, _, names, shape) in
                KEYS.iter().filter(|row| row.1 == needed && (needed != "state" || is_switched))
            {
                let siblings = match (place, &listed.shape) {
                    (Place::Part, Shape::Composite(parts)) => parts,
                    (Place::Part, _) => continue,
                    _ => &self.properties,
                };
                for name in *names {
                    let endpoint = listed.endpoint.clone().filter(|_| *place == Place::Endpoint);
                    let property = Property {
                        key: endpoint
                            .as_ref()
                            .map_or_else(|| (*name).into(), |it| format!("{name}_{it}").into()),
                        name: (*name).into(),
                        kind: listed.kind.clone(),
                        endpoint,
                        access: Access { reported: false, settable: true, readable: false },
                        momentary: false,
                        shape: shape.clone(),
                    };
                    let key =
                        UnlistedKey { property, acts_on: listed.key.clone(), is_part: *place == Place::Part };
                    let is_repeated =
                        *place == Place::Option && keys.iter().any(|it| it.property.key == key.property.key);
                    if !is_repeated && siblings.iter().all(|it| it.key != key.property.key) {
                        keys.push(key);
                    }
                }
            }
        }
        keys
    }
}
