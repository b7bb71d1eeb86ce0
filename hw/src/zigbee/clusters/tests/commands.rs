//! What writes become.

use super::*;
use crate::zigbee::zcl::cluster::*;

fn colour_lamp() -> ConverterFixture {
    let mut lamp = record("Acme", "lamp", 0x010d, &[SCENES, ON_OFF, LEVEL, COLOR]);
    lamp.cluster_mut(1, COLOR).supported_attributes.extend([3, 4, 7]);
    ConverterFixture::new(&lamp)
}

#[test]
fn transitions_steps_moves_and_timed_on_are_sent() {
    let mut lamp = colour_lamp();
    for (write, sent) in [
        (json!({"brightness": 100, "transition": 2}), "0008 04 641400"),
        (json!({"color_temp": 300, "transition": 0.5}), "0300 0a 2c010500"),
        (json!({"state": "ON", "on_time": 30}), "0006 42 002c010000"),
        (json!({"brightness_step": -20, "transition": 1}), "0008 02 01140a00"),
        (json!({"brightness_step_onoff": 20}), "0008 06 00140000"),
        (json!({"brightness_move": 40}), "0008 01 0028"),
        (json!({"brightness_move": "stop"}), "0008 03 "),
        (json!({"color_temp_step": 25}), "0300 4c 011900000000005802"),
        (json!({"color_temp_move": -10}), "0300 4b 030a0000005802"),
        (json!({"hue_step": 10}), "0300 02 010a00"),
        (json!({"saturation_move": 0}), "0300 04 0001"),
        (json!({"brightness_percent": 50}), "0008 04 7f0000"),
        (json!({"color_temp": "warm"}), "0300 0a c6010000"),
        (json!({"scene_recall": 3}), "0005 05 000003"),
        (json!({"color": {"hex": "#ff0000"}}), "0300 07 5ab39f4c0000"),
        (json!({"color": {"hue": 0, "saturation": 100}}), "0300 07 5ab39f4c0000"),
    ] {
        assert_eq!(lamp.write(write.clone()).unwrap(), [sent], "{write}");
    }
    assert!(lamp.write(json!({"brightness_step": "much"})).unwrap_err().contains("cannot be \"much\""));
}

#[test]
fn a_lamp_that_was_faded_out_comes_back_at_its_level() {
    let mut lamp = colour_lamp();
    lamp.read(LEVEL, &report(0, 0x20, 80.0));
    assert_eq!(lamp.write(json!({"state": "OFF", "transition": 3})).unwrap(), ["0008 04 001e00"]);
    lamp.read(LEVEL, &report(0, 0x20, 40.0));
    assert_eq!(lamp.write(json!({"state": "ON"})).unwrap(), ["0008 04 500000"]);
    assert_eq!(lamp.write(json!({"state": "ON"})).unwrap(), ["0006 01 "]);
}

#[test]
fn what_cannot_be_sent_is_named_beforehand() {
    let dimmer = ConverterFixture::new(&record("_TZE200_dfxkcots", "TS0601", 0x0051, &[TUYA]));
    let skipped: Vec<_> = dimmer.converter.definition.skipped.iter().map(|it| it.what.as_str()).collect();
    assert!(
        ["transition", "on_time", "brightness_step"].iter().all(|key| skipped.contains(key)),
        "{skipped:?}"
    );
    let skipped =
        colour_lamp().converter.definition.skipped.iter().map(|it| it.what.to_string()).collect::<Vec<_>>();
    assert_eq!(skipped, ["color.l", "color.v", "color.hsl", "color.hsv", "color.hsb"]);
}

#[test]
fn a_siren_warns_and_squawks() {
    let mut siren = ConverterFixture::new(&record("Acme", "siren", 0x0403, &[IAS_WARNING]));
    assert_eq!(
        siren.write(json!({"warning": {"mode": "fire", "level": "high", "duration": 60}})).unwrap(),
        ["0502 00 263c000001"]
    );
    assert_eq!(siren.write(json!({"warning": {"mode": "stop"}})).unwrap(), ["0502 00 000a000001"]);
    assert_eq!(
        siren.write(json!({"squawk": {"state": "system_is_disarmed", "level": "low"}})).unwrap(),
        ["0502 01 10"]
    );
}

#[test]
fn a_keypad_asks_to_arm_and_is_answered() {
    let mut keypad = record("Acme", "keypad", 0x0401, &[]);
    keypad.endpoints.entry(1).or_default().outputs.insert(IAS_ACE);
    let mut keypad = ConverterFixture::new(&keypad);
    let request =
        json!({"action": "arm_all_zones", "action_code": "1234", "action_zone": 0, "action_transaction": 42});
    assert_eq!(keypad.read(IAS_ACE, &frame("012a00 03 0431323334 00")), request);
    assert_eq!(
        keypad.write(json!({"arm_mode": {"mode": "invalid_code", "transaction": 42}})).unwrap(),
        ["0501 00 04"]
    );
    assert_eq!(keypad.memory.panel_status, None);
    assert_eq!(
        keypad.write(json!({"arm_mode": {"mode": "arm_all_zones", "transaction": 42}})).unwrap(),
        ["0501 00 03", "0501 04 03000000"]
    );
}

#[test]
fn a_site_files_data_points_are_read_and_written() {
    let mut points = TuyaPoints::default();
    for (key, point) in [
        ("state", json!({"point": 1, "type": "boolean", "kind": "switch", "settable": true})),
        ("position", json!({"point": 2, "max": 100, "invert": true, "settable": true})),
        ("mode", json!({"point": 4, "words": ["auto", "manual"], "settable": true})),
        ("temperature", json!({"point": 5, "divisor": 10})),
    ] {
        points.add("_TZE200_newmodel", key, &serde_json::from_value(point).unwrap()).unwrap();
    }
    let converter = Converter::new(&record("_TZE200_newmodel", "TS0601", 0x0051, &[TUYA]), &points);
    let mut device = ConverterFixture { converter, memory: ConversionMemory::default() };
    assert_eq!(device.keys(), "switch.state position mode temperature");
    let values =
        device.read(TUYA, &frame("090102 0001 0101000101 020200040000001e 0404000101 05020004000000d7"));
    assert_eq!(values, json!({"state": "ON", "position": 70, "mode": "manual", "temperature": 21.5}));
    let sent = device.write(json!({"state": "OFF", "position": 70, "mode": "auto"})).unwrap();
    assert_eq!(
        sent.iter().map(|it| &it[12..]).collect::<Vec<_>>(),
        ["0101000100", "020200040000001e", "0404000100"]
    );
    assert!(device.write(json!({"temperature": 5})).is_err());
}
