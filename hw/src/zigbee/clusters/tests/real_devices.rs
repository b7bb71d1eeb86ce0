//! The descriptors of real devices, which ZHA collected.

use super::*;
use crate::zigbee::clusters::CONSTANTS;

/// Each device's line with the record that an interview would give, or nothing after saying that the test is skipped.
pub(super) fn real_devices() -> Vec<(Json, DeviceRecord)> {
    let Some(shared) = std::env::var_os("PANTAGRUEL_SHARED") else {
        assert!(std::env::var_os("CI").is_none(), "CI must set PANTAGRUEL_SHARED");
        eprintln!("skipped: PANTAGRUEL_SHARED is not set");
        return Vec::new();
    };
    let lines =
        std::fs::read_to_string(std::path::Path::new(&shared).join("devices/real-devices.jsonl")).unwrap();
    lines
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .map(|device: Json| (device.clone(), record_of(&device)))
        .collect()
}

fn record_of(device: &Json) -> DeviceRecord {
    let (text, number) = (
        |key: &str| device[key].as_str().map(|it| it.trim().into()),
        |json: &Json| json.as_u64().unwrap_or(0) as u16,
    );
    let id = |key: &String| u16::from_str_radix(&key[2..], 16).unwrap();
    let mut record =
        DeviceRecord { vendor: text("manufacturer"), model: text("model"), ..DeviceRecord::new() };
    record.rx_on_when_idle = Some(number(&device["node"]["mac_capability_flags"]) & 8 != 0);
    for (endpoint, described) in
        device["endpoints"].as_object().unwrap().iter().filter(|(id, _)| *id != "242")
    {
        let own = record.endpoints.entry(endpoint.parse().unwrap()).or_default();
        own.endpoint_type = Some(EndpointType {
            profile: number(&described["profile"]),
            device_type: number(&described["device_type"]),
        });
        own.outputs.extend(described["outputs"].as_array().unwrap().iter().map(number));
        for cluster in described["inputs"].as_array().unwrap().iter().map(number) {
            let known = own.inputs.entry(cluster).or_default();
            let values = described["values"][format!("{cluster:#06x}")].as_object().into_iter().flatten();
            for (attribute, value) in values.filter_map(|(key, value)| Some((id(key), value.as_f64()?))) {
                known.supported_attributes.insert(attribute);
                if CONSTANTS.iter().any(|(of, ids)| *of == cluster && ids.contains(&attribute)) {
                    known.constants.insert(attribute, value);
                }
            }
        }
    }
    record
}

#[test]
fn nearly_all_real_devices_show_their_main_property_and_none_has_a_wrong_kind() {
    let (mut with_main, mut lacking, mut wrong) = (0, Vec::new(), Vec::new());
    for (device, record) in real_devices() {
        let definition = ConverterFixture::new(&record).converter.definition;
        if let Some(main) = device["main"].as_str() {
            with_main += 1;
            let is_shown = definition
                .properties
                .iter()
                .any(|it| it.key == main || (it.endpoint.is_some() && it.name == main));
            lacking.extend((!is_shown).then(|| definition.model.clone()));
        }
        let entities = device["zha_entities"].as_array().unwrap();
        for kind in definition.properties.iter().filter_map(|it| it.kind.as_deref()) {
            // ZHA makes lights of this relay, and zigbee2mqtt makes switches.
            let is_right = entities.iter().any(|it| it["platform"] == kind && it["category"].is_null())
                || (kind, definition.model.as_str()) == ("switch", "lumi.relay.c2acn01");
            wrong.extend((!is_right).then(|| format!("{} is no {kind}", definition.model)));
        }
    }
    eprintln!("{} of {with_main} show their main property; not {lacking:?}", with_main - lacking.len());
    assert!(lacking.len() * 20 <= with_main && wrong.is_empty(), "{wrong:?}");
}
