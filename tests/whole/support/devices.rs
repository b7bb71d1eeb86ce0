//! Made-up entries of a bridge's device list. `serial` gives the address.

use serde_json::{Value as Json, json};

pub(crate) fn device(serial: u32, name: &str, exposes: Json) -> Json {
    json!({
        "ieee_address": format!("0x{serial:016x}"),
        "friendly_name": name,
        "type": "EndDevice",
        "power_source": "Battery",
        "supported": true,
        "interview_completed": true,
        "definition": { "vendor": "Acme", "model": "Test", "exposes": exposes },
    })
}

pub(crate) fn binary(name: &str, access: u8, on: Json, off: Json) -> Json {
    json!({ "type": "binary", "name": name, "property": name, "access": access, "value_on": on, "value_off": off })
}

pub(crate) fn numeric(name: &str, access: u8, min: i64, max: i64) -> Json {
    json!({ "type": "numeric", "name": name, "property": name, "access": access, "value_min": min, "value_max": max })
}

pub(crate) fn motion(serial: u32, name: &str) -> Json {
    device(
        serial,
        name,
        json!([binary("occupancy", 1, json!(true), json!(false)), numeric("battery", 1, 0, 100)]),
    )
}

pub(crate) fn light(serial: u32, name: &str) -> Json {
    let features = [binary("state", 7, json!("ON"), json!("OFF")), numeric("brightness", 7, 0, 254)];
    device(serial, name, json!([{ "type": "light", "features": features }]))
}

pub(crate) fn on() -> Json {
    json!({ "state": "ON" })
}

pub(crate) fn off() -> Json {
    json!({ "state": "OFF" })
}

pub(crate) fn occupied(occupancy: bool) -> Json {
    json!({ "occupancy": occupancy })
}
