//! Values on their way from and to a device.

use hw::Json;
use lang::Source;
use protocol::Value;
use serde_json::json;

use super::{Bindings, Layout, Settings};

fn exposes() -> Json {
    let property = |of: &str, name: &str, rest: Json| {
        let mut property = json!({ "type": of, "name": name, "property": name, "access": 7 });
        property.as_object_mut().unwrap().extend(rest.as_object().cloned().unwrap_or_default());
        property
    };
    let range = |min: i64, max: i64| json!({ "value_min": min, "value_max": max });
    json!([
        property("binary", "state", json!({ "value_on": "ON", "value_off": "OFF" })),
        property("binary", "contact", json!({ "value_on": false, "value_off": true })),
        property("numeric", "brightness", range(0, 254)),
        property("numeric", "temperature", json!({})),
        property("numeric", "power", json!({})),
        property("numeric", "outside", range(-8000, 3500)),
        property("enum", "mode", json!({ "values": ["auto", "off"] })),
        property("enum", "melody", json!({ "values": [1, 2] })),
        property("enum", "identify", json!({ "values": ["identify"] })),
        property(
            "composite",
            "color",
            json!({ "features": [property("numeric", "hue", range(0, 360)), property("numeric", "saturation", range(0, 100))] })
        ),
    ])
}

/// The layout of an entity with the one member `m`.
fn layout(member: &str, binding: Json) -> Layout {
    let program = lang::compile(&[Source::new(
        "test.pg",
        format!("enum Mode {{ \"auto\" }} interface I {{ {member} }} it : I {{}}"),
    )])
    .unwrap();
    let bind = serde_json::from_value(json!({ "I": { "members": { "m": binding } } })).unwrap();
    let bindings = Bindings::new(program.clone(), Settings { bind, ..Settings::default() }, &mut Vec::new());
    let definition =
        hw::zigbee2mqtt::parse_definition(json!({ "exposes": exposes() }).to_string().as_bytes()).unwrap();
    bindings.declared_layout(&definition, None, program.entity("it").unwrap())
}

#[test]
fn reports_become_values() {
    for (of, binding, message, expected) in [
        ("Boolean", json!("state"), json!({ "state": "ON" }), "true"),
        ("Boolean", json!("state"), json!({ "state": false }), "false"),
        ("Boolean", json!("state"), json!({ "state": "JAMMED" }), "malformed"),
        ("Boolean", json!("contact"), json!({ "contact": true }), "true"),
        ("Boolean", json!({ "property": "mode", "on": "auto" }), json!({ "mode": "auto" }), "true"),
        ("Boolean", json!({ "property": "mode", "on": "auto" }), json!({ "mode": "eco" }), "false"),
        ("Mode", json!("mode"), json!({ "mode": "auto" }), "\"auto\""),
        ("Mode", json!("mode"), json!({ "mode": "off" }), "malformed"),
        ("Boolean", json!({ "property": "gone", "otherwise": "state" }), json!({ "state": "ON" }), "true"),
        ("Boolean", json!({ "property": "contact", "invert": true }), json!({ "contact": true }), "false"),
        ("Integer", json!("temperature"), json!({ "temperature": 29.5 }), "30"),
        ("Integer", json!("temperature"), json!({ "temperature": "100.00" }), "100"),
        ("Integer", json!("temperature"), json!({ "temperature": 1e300 }), "malformed"),
        (
            "Integer",
            json!({ "property": "temperature", "scale": 10 }),
            json!({ "temperature": 21.44 }),
            "214",
        ),
        ("Float", json!("temperature"), json!({ "temperature": 21 }), "21.0"),
        ("Float", json!("temperature"), json!({ "temperature": "NaN" }), "malformed"),
        ("Float", json!("temperature"), json!({ "temperature": null }), "nothing"),
        ("Float", json!("temperature"), json!({ "temperature": -327.68 }), "nothing"),
        ("Float", json!("outside"), json!({ "outside": -8000 }), "nothing"),
        ("Float", json!("power"), json!({ "power": -8000 }), "-8000.0"),
        ("Integer", json!("brightness"), json!({ "brightness": 255 }), "255"),
        ("Integer", json!("brightness"), json!({ "brightness": 65535 }), "nothing"),
        ("Integer", json!("color.hue"), json!({ "color": { "hue": 200 } }), "200"),
        ("Integer", json!("color.hue"), json!({ "color": { "x": 0.3 } }), "nothing"),
        ("String", json!("mode"), json!({ "mode": "unlisted" }), "\"unlisted\""),
        ("String", json!("melody"), json!({ "melody": 2 }), "\"2\""),
        ("String", json!("mode"), json!({ "mode": [] }), "malformed"),
    ] {
        let read = layout(&format!("event m : {of}"), binding).readers[0]
            .read(&message.as_object().unwrap().clone().into());
        let shown = read
            .map_or("malformed".into(), |value| value.map_or("nothing".into(), |value| value.to_string()));
        assert_eq!(shown, expected, "{of} from {message}");
    }
}

#[test]
fn arguments_become_what_the_device_accepts() {
    let percent = json!({ "property": "brightness", "scale": 100.0 / 254.0 });
    for (parameters, binding, arguments, expected, supersedes) in [
        ("Boolean", json!("state"), vec![true.into()], json!({ "state": "ON" }), true),
        (
            "Boolean",
            json!({ "property": "contact", "invert": true }),
            vec![true.into()],
            json!({ "contact": false }),
            true,
        ),
        ("Integer", json!("brightness"), vec![999.into()], json!({ "brightness": 254 }), true),
        ("Integer", json!("brightness"), vec![i64::MIN.into()], json!({ "brightness": 0 }), true),
        ("Integer", json!("brightness_step"), vec![(-20).into()], json!({ "brightness_step": -20 }), false),
        (
            "Integer, Float",
            json!(["brightness", "transition"]),
            vec![9.into(), Value::Float(0.5)],
            json!({ "brightness": 9, "transition": 0.5 }),
            true,
        ),
        (
            "String",
            json!("color.hex"),
            vec!["#ff8800".into()],
            json!({ "color": { "hex": "#ff8800" } }),
            true,
        ),
        (
            "",
            json!({ "payload": { "color": { "r": 255, "g": 0, "b": 9 } } }),
            vec![],
            json!({ "color": { "r": 255, "g": 0, "b": 9 } }),
            false,
        ),
        (
            "",
            json!({ "payload": { "brightness_move": "stop" } }),
            vec![],
            json!({ "brightness_move": "stop" }),
            false,
        ),
        ("Integer", percent, vec![33.into()], json!({ "brightness": 84 }), true),
        (
            "Integer",
            json!({ "property": "temperature", "scale": 10 }),
            vec![215.into()],
            json!({ "temperature": 21.5 }),
            true,
        ),
        ("Float", json!("temperature"), vec![Value::Float(21.0)], json!({ "temperature": 21 }), true),
        ("String", json!("melody"), vec!["2".into()], json!({ "melody": 2 }), true),
        ("String", json!("state"), vec!["TOGGLE".into()], json!({ "state": "TOGGLE" }), false),
        ("", json!({ "payload": { "state": "TOGGLE" } }), vec![], json!({ "state": "TOGGLE" }), false),
        (
            "",
            json!({ "payload": { "brightness_step": 40 } }),
            vec![],
            json!({ "brightness_step": 40 }),
            false,
        ),
        (
            "",
            json!({ "payload": { "state": true, "color": { "hue": 400 } } }),
            vec![],
            json!({ "state": "ON", "color": { "hue": 360 } }),
            false,
        ),
        ("", json!("identify"), vec![], json!({ "identify": "identify" }), false),
        (
            "Integer",
            json!({ "property": "brightness", "payload": { "transition": 2 } }),
            vec![9.into()],
            json!({ "brightness": 9, "transition": 2 }),
            true,
        ),
        (
            "Boolean, Integer",
            json!(["state", "brightness"]),
            vec![true.into(), 9.into()],
            json!({ "state": "ON", "brightness": 9 }),
            true,
        ),
        (
            "Integer, Integer",
            json!(["color.hue", "color.saturation"]),
            vec![9.into(), 120.into()],
            json!({ "color": { "hue": 9, "saturation": 100 } }),
            true,
        ),
    ] {
        let layout = layout(&format!("action m({parameters})"), binding);
        let written = layout.writers[0].write(&arguments).unwrap();
        assert_eq!((written.supersedes, Json::from((*written.properties).clone())), (supersedes, expected));
    }
}

#[test]
fn what_a_device_would_refuse_is_not_sent() {
    let refusal = layout("action m(String)", json!("mode")).writers[0].write(&["heat".into()]);
    assert_eq!(refusal, Err(r#""heat" is not one of "auto", "off""#.into()));
    for (member, binding, reason) in [
        ("action m()", json!({ "payload": { "mode": "heat" } }), "is not one of"),
        ("action m()", json!({ "payload": { "nonsense": 1 } }), "it has no `nonsense`"),
        ("action m(Boolean)", json!("brightness"), "`brightness` is a number"),
        ("event m : Float", json!("color"), "such as `color.hue`"),
        ("event m : Float", json!("temperatur"), "it has `temperature`"),
    ] {
        let warnings = layout(member, binding).warnings;
        assert!(warnings[0].contains(reason), "{warnings:?}");
    }
}
