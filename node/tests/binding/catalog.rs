//! Every property of every known model can be bound, or is skipped with a reason.

use std::io::{BufRead, BufReader};

use hw::{Property, Shape};
use serde_json::{Value as Json, json};

use crate::{bindings, device, with_verdicts};

/// Each leaf under `property`: its path, its type, and whether it is reported and settable.
fn leaves(prefix: &str, property: &Property) -> Vec<(String, &'static str, (bool, bool))> {
    let path = format!("{prefix}{}", property.key);
    let access = (property.access.reported, property.access.settable);
    match &property.shape {
        Shape::Composite(parts) => parts.iter().flat_map(|part| leaves(&format!("{path}."), part)).collect(),
        Shape::Binary { .. } => vec![(path, "Boolean", access)],
        Shape::Numeric { .. } => vec![(path, "Float", access)],
        Shape::Enum(_) | Shape::Text => vec![(path, "String", access)],
    }
}

/// Binds one member to each property, and gives how many there were.
fn bind_everything(definition: &Json) -> usize {
    let devices = [device("0x1", "it", definition)];
    let model = devices[0].definition.as_ref().unwrap();
    assert!(model.skipped.iter().all(|skipped| !skipped.reason.is_empty()));
    let (mut members, mut table, mut count) = (String::new(), json!({}), 0);
    for (path, of, (reported, settable)) in model.properties.iter().flat_map(|property| leaves("", property))
    {
        assert!(reported || settable, "{}: `{path}` is of no use and is not skipped", model.model);
        count += 1;
        if reported {
            members += &format!("momentary event e{count} : {of} ");
            table[format!("e{count}")] = json!(path);
        }
        if settable {
            members += &format!("action a{count}({of}) ");
            table[format!("a{count}")] = json!(path);
        }
    }
    let bindings = bindings(
        &format!("interface All {{ {members} }} it : All {{}}"),
        json!({ "bind": { "All": { "members": table } } }),
    );
    with_verdicts(&bindings, &devices, |devices| {
        let unbound: Vec<_> =
            devices[0].warnings.iter().filter(|warning| warning.contains("is not bound")).collect();
        assert!(unbound.is_empty(), "{}: {unbound:?}", model.model);
    });
    count
}

#[test]
fn each_shape_of_property_can_be_bound() {
    let part = |name| json!({ "type": "numeric", "name": name, "property": name, "access": 7 });
    let exposes = json!([
        { "type": "composite", "name": "color_xy", "property": "color", "access": 7, "features": [part("x"), part("y")] },
        { "type": "binary", "name": "contact", "property": "contact", "access": 1, "value_on": false, "value_off": true },
        { "type": "enum", "name": "melody", "property": "melody", "access": 2, "values": [1, 2] },
        { "type": "text", "name": "ntc status", "property": "ntc status", "access": 1 },
        { "type": "list", "name": "schedule", "property": "schedule", "access": 7, "item_type": part("hour") },
    ]);
    assert_eq!(bind_everything(&json!({ "vendor": "Acme", "model": "All", "exposes": exposes })), 5);
}

#[test]
fn every_property_of_the_catalog_can_be_bound() {
    let Some(shared) = std::env::var_os("PANTAGRUEL_SHARED") else {
        assert!(std::env::var_os("CI").is_none(), "CI must set PANTAGRUEL_SHARED");
        return eprintln!("skipped: PANTAGRUEL_SHARED is not set");
    };
    let file =
        std::fs::File::open(std::path::Path::new(&shared).join("zigbee2mqtt/catalog.jsonl.gz")).unwrap();
    let lines = BufReader::new(flate2::read::GzDecoder::new(file)).lines();
    let counts: Vec<usize> =
        lines.map(|line| bind_everything(&serde_json::from_str(&line.unwrap()).unwrap())).collect();
    assert_eq!(counts.len(), 4478);
    assert!(counts.iter().sum::<usize>() > 40_000);
}
