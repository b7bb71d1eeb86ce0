use std::collections::HashSet;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hw::zigbee2mqtt::{parse_definition, parse_devices};
use hw::{Definition, Json, Property, Shape};
use serde_json::json;

fn shared(file: &str) -> Option<PathBuf> {
    let folder = std::env::var_os("PANTAGRUEL_SHARED");
    if folder.is_none() {
        assert!(std::env::var_os("CI").is_none(), "CI must set PANTAGRUEL_SHARED");
        eprintln!("skipped: PANTAGRUEL_SHARED is not set");
    }
    Some(Path::new(&folder?).join("zigbee2mqtt").join(file))
}

fn define(exposes: Json) -> Definition {
    parse_definition(json!({"exposes": exposes}).to_string().as_bytes()).unwrap()
}

fn number(key: &str, access: u8) -> Json {
    json!({"type": "numeric", "name": key, "property": key, "access": access})
}

fn keys(properties: &[Property]) -> Vec<&str> {
    properties.iter().map(|it| it.key.as_str()).collect()
}

#[test]
fn features_take_their_wrappers_kind_and_endpoint_and_keep_their_own_key() {
    let definition = define(json!([{"type": "fan", "endpoint": "left", "features": [
        {"type": "binary", "name": "state", "property": "fan_state", "access": 3,
         "value_on": "ON", "value_off": "OFF"}]}]));
    let state = &definition.properties[0];
    assert_eq!((&*state.key, &*state.name), ("fan_state", "state"));
    assert_eq!((state.kind.as_deref(), state.endpoint.as_deref()), (Some("fan"), Some("left")));
    assert!(state.access.reported && state.access.settable && !state.access.readable);
    assert_eq!(state.shape, Shape::Binary { on: json!("ON"), off: json!("OFF") });
}

#[test]
fn repeated_keys_become_one_property() {
    let color = |name, a, b| {
        json!({"type": "composite", "name": name, "property": "color",
               "features": [number(a, 7), number(b, 7)]})
    };
    let mode = |values| json!({"type": "enum", "property": "mode", "access": 1, "values": values});
    let definition = define(json!([
        color("color_xy", "x", "y"),
        color("color_hs", "hue", "saturation"),
        mode(json!(["a", 1])),
        mode(json!(["a", "b"])),
    ]));
    let [color, mode] = &definition.properties[..] else {
        panic!("{definition:?}");
    };
    assert_eq!(color.name, "color");
    assert!(
        matches!(&color.shape, Shape::Composite(parts) if keys(parts) == ["x", "y", "hue", "saturation"])
    );
    assert_eq!(mode.shape, Shape::Enum(vec![json!("a"), json!(1), json!("b")]));
}

#[test]
fn actions_and_their_details_are_momentary_but_settings_are_not() {
    let definition = define(json!([
        {"type": "enum", "name": "action", "property": "action_l1", "access": 1},
        number("action_rate", 1),
        number("action_reporting", 7),
        number("battery", 1),
    ]));
    let momentary: Vec<_> = definition.properties.iter().map(|it| it.momentary).collect();
    assert_eq!(momentary, [true, true, false, false]);
}

#[test]
fn an_unusable_expose_is_skipped_with_a_reason_and_costs_nothing_else() {
    let deep = (0..20).fold(json!([]), |inner, _| json!([{"type": "light", "features": inner}]));
    let definition = define(json!([
        {"type": "list", "property": "schedule", "access": 3},
        number("hidden", 0),
        {"type": "hologram", "property": "future", "access": 1},
        {"type": "numeric", "property": "odd", "access": "all"},
        number("good", 1),
        {"type": "text", "property": "good", "access": 1},
        deep[0],
    ]));
    assert_eq!(keys(&definition.properties), ["good"]);
    let expected = [
        ("schedule", "list"),
        ("hidden", "neither reported"),
        ("future", "hologram"),
        ("odd", "cannot be read"),
        ("good", "same key"),
        ("light", "too deeply"),
    ];
    assert_eq!(definition.skipped.len(), expected.len());
    for (skipped, (what, why)) in definition.skipped.iter().zip(expected) {
        assert!(skipped.what == what && skipped.reason.contains(why), "{skipped:?}");
    }
}

#[test]
fn odd_entries_are_listed_with_a_reason_and_like_devices_share_a_definition() {
    let definition = |words| json!({"model": "M", "description": words, "exposes": [number("a", 1)]});
    let list = json!([
        {"ieee_address": "0x0", "type": "Coordinator", "supported": true},
        {"ieee_address": "0x1", "supported": false, "definition": definition("one")},
        {"ieee_address": "0x2", "interview_state": "FAILED", "definition": definition("two")},
        {"ieee_address": "0x3", "disabled": true, "definition": definition("one")},
        {"ieee_address": "0x4", "interview_state": "IN_PROGRESS"},
        {"ieee_address": "0x5", "interviewing": false, "definition": null},
    ]);
    let devices = parse_devices(list.to_string().as_bytes()).unwrap();
    let usable = |at: usize| devices[at].definition.as_ref().unwrap();
    assert!(Arc::ptr_eq(usable(0), usable(1)));
    for (at, words) in [(2, "disabled"), (3, "interviewing"), (4, "no definition")] {
        assert!(devices[at].definition.as_ref().unwrap_err().contains(words));
    }
}

#[test]
fn a_real_list_has_41_usable_devices_of_43() {
    let Some(path) = shared("bridge-devices.json") else {
        return;
    };
    let devices = parse_devices(&std::fs::read(path).unwrap()).unwrap();
    let usable = devices.iter().filter(|it| it.definition.is_ok());
    assert_eq!((usable.count(), devices.len()), (41, 43));
}

#[test]
fn every_property_in_the_catalog_is_offered_or_skipped_for_a_known_reason() {
    let Some(path) = shared("catalog.jsonl.gz") else {
        return;
    };
    let catalog = flate2::read::GzDecoder::new(std::fs::File::open(path).unwrap());
    let mut count = 0;
    for line in BufReader::new(catalog).lines().map(Result::unwrap) {
        count += 1;
        let definition = parse_definition(line.as_bytes()).unwrap();
        let mut known: HashSet<_> = keys(&definition.properties).into_iter().collect();
        assert_eq!(known.len(), definition.properties.len(), "{}", definition.model);
        for skipped in &definition.skipped {
            let expected = ["a list", "neither reported", "same key", "none of its parts"];
            assert!(expected.iter().any(|why| skipped.reason.contains(why)), "{skipped:?}");
            known.insert(&skipped.what);
        }
        let source: Json = serde_json::from_str(&line).unwrap();
        for expose in source["exposes"].as_array().unwrap() {
            let tops = match expose.get("property") {
                Some(_) => std::slice::from_ref(expose),
                None => expose["features"].as_array().unwrap(),
            };
            for key in tops.iter().map(|top| top["property"].as_str().unwrap()) {
                assert!(known.contains(key), "{} loses {key}", definition.model);
            }
        }
    }
    assert_eq!(count, 4478);
}
