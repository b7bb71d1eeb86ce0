//! Kinds, readings and presses of single models.

use std::time::Duration;

use super::*;
use crate::zigbee::zcl::cluster::*;
use crate::zigbee::zcl::data_type::*;

fn zone(vendor: &str, model: &str, zone_type: f64) -> ConverterFixture {
    let mut sensor = record(vendor, model, 0x0402, &[IAS_ZONE]);
    sensor.cluster_mut(1, IAS_ZONE).constants.insert(1, zone_type);
    ConverterFixture::new(&sensor)
}

#[test]
fn kinds_follow_device_types_and_not_stray_clusters() {
    for (vendor, model, device_type, inputs, keys) in [
        ("Acme", "an outlet", 0x010a, &[ON_OFF, LEVEL][..], "switch.state"),
        ("Acme", "dimmer plug", 0x010b, &[ON_OFF, LEVEL], "light.state light.brightness"),
        ("Keen Home Inc", "SV02-610-MP-9.9", 0x0003, &[ON_OFF, LEVEL], "cover.state cover.position"),
        ("Acme", "blind", 0x0202, &[ON_OFF, LEVEL, WINDOW_COVERING], "cover.state cover.position"),
        ("eWeLink", "WB01", 0x0000, &[ON_OFF], "action"),
        ("Acme", "air", 0x0302, &[SOIL_MOISTURE, CO2, PM25, VOC], "soil_moisture co2 voc pm25"),
        (
            "Acme",
            "io",
            0x000c,
            &[ANALOG_INPUT, BINARY_INPUT, MULTISTATE],
            "binary_input analog_input multistate_input",
        ),
    ] {
        assert_eq!(
            ConverterFixture::new(&record(vendor, model, device_type, inputs)).keys(),
            keys,
            "{model}"
        );
    }
    let vibration = ConverterFixture::new(&record("LUMI", "lumi.vibration.aq1", 0x000a, &[DOOR_LOCK])).keys();
    assert!(vibration.contains("vibration") && !vibration.contains("lock"), "{vibration}");
    let mut blind = ConverterFixture::new(&record("Acme", "blind", 0x0202, &[ON_OFF, WINDOW_COVERING]));
    assert_eq!(blind.write(json!({"state": "CLOSE"})).unwrap(), ["0102 01 "]);
    let mut vent =
        ConverterFixture::new(&record("Keen Home Inc", "SV02-610-MP-1.3", 0x0003, &[ON_OFF, LEVEL]));
    assert_eq!(vent.write(json!({"position": 20})).unwrap(), ["0008 04 330000"]);
    assert_eq!(vent.read(LEVEL, &report(0, U8, 255.0)), json!({"state": "OPEN", "position": 100}));
}

#[test]
fn concentrations_are_in_everyday_units() {
    let mut sensor = ConverterFixture::new(&record("Acme", "air", 0x0302, &[CO2, PM25]));
    assert_eq!(
        [0.00085, 850.0].map(|raw| sensor.read(CO2, &report(0, FLOAT, raw))),
        [json!({"co2": 850}), json!({"co2": 850})]
    );
    assert_eq!(sensor.read(PM25, &report(0, FLOAT, 12.0)), json!({"pm25": 12}));
}

#[test]
fn either_alarm_bit_counts() {
    for (zone_type, key) in
        [(0x0d, "occupancy"), (0x28, "smoke"), (0x2a, "water_leak"), (0x2b, "carbon_monoxide")]
    {
        let mut sensor = zone("Acme", "unknown sensor", zone_type.into());
        let alarms = ["0100", "0200", "0000"]
            .map(|status| sensor.read(IAS_ZONE, &frame(&format!("190100 {status}")))[key].clone());
        assert_eq!(alarms, [true, true, false], "{key}");
    }
}

#[test]
fn known_bogus_readings_are_left_out() {
    let mut sensor = ConverterFixture::new(&record("LUMI", "lumi.weather", 0x5f01, &[]));
    for (cluster, data_type, raw, key) in
        [(TEMPERATURE, I16, -10000.0, "temperature"), (HUMIDITY, U16, 65400.0, "humidity")]
    {
        let converted = sensor.convert(1, cluster, &report(0, data_type, raw));
        assert!(converted.properties.is_empty() && converted.impossible.contains_key(key), "{key}");
    }
    assert_eq!(sensor.read(TEMPERATURE, &report(0, I16, -1850.0)), json!({"temperature": -18.5}));
}

/// Home Assistant's issue 105493.
#[test]
fn a_tuya_thermometer_can_be_below_zero() {
    let mut sensor = ConverterFixture::new(&record("_TZE200_bjawzodf", "TS0601", 0x0051, &[TUYA]));
    assert_eq!(sensor.read(TUYA, &frame("090102 0001 010200040000fff1")), json!({"temperature": -1.5}));
}

#[test]
fn batteries_and_covers_have_their_models_and_firmwares_exceptions() {
    for (build, percent) in [("2.3.080", 60), ("24.4.6", 30)] {
        let mut remote = record("IKEA of Sweden", "TRADFRI on/off switch", 0x0820, &[POWER_CONFIGURATION]);
        remote.software_build = Some(build.into());
        remote.cluster_mut(1, POWER_CONFIGURATION).supported_attributes.insert(0x21);
        assert_eq!(
            ConverterFixture::new(&remote).read(POWER_CONFIGURATION, &report(0x21, U8, 60.0))["battery"],
            percent
        );
    }
    let mut curtain =
        ConverterFixture::new(&record("LUMI", "lumi.curtain.agl001", 0x0107, &[WINDOW_COVERING]));
    assert_eq!(curtain.read(WINDOW_COVERING, &report(8, U8, 0.0)), json!({"state": "CLOSE", "position": 0}));
    assert_eq!(curtain.write(json!({"position": 30})).unwrap(), ["0102 05 1e"]);
}

#[test]
fn a_reportable_change_is_in_the_devices_own_scale() {
    let mut plug = record("Acme", "meter", 0x0051, &[ELECTRICAL]);
    let meter = plug.cluster_mut(1, ELECTRICAL);
    meter.supported_attributes.extend([0x050b, 0x0508]);
    meter.constants.extend([(0x0605, 10.0), (0x0603, 100.0)]);
    let changes: Vec<_> = ConverterFixture::new(&plug)
        .converter
        .endpoint_mappings
        .iter()
        .map(|it| it.reportable_change().number())
        .collect();
    assert_eq!(changes, [Some(50.0), Some(5.0)], "5 W and 0.05 A");
}

#[test]
fn motion_ends_by_itself_on_sensors_that_never_say_so() {
    for (vendor, model, cluster, motion, seconds) in [
        ("Konke", "3AFE28010402000D", IAS_ZONE, "190100 0100", 90),
        ("LUMI", "lumi.motion.ac02", 0xfcc0, "1c5f11010a 120123 2a000100", 32),
        ("IKEA of Sweden", "TRADFRI motion sensor", ON_OFF, "010142 00 0807 0000", 180),
    ] {
        let converted = zone(vendor, model, 13.0).convert(1, cluster, &frame(motion));
        assert_eq!(converted.properties["occupancy"], true, "{model}");
        let (key, Some(end)) = converted.delayed.last().unwrap() else { panic!("{model}") };
        assert_eq!(
            (key.as_str(), end.after.as_secs(), &end.value),
            ("occupancy", seconds, &json!(false)),
            "{model}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn presses_that_depend_on_time_have_the_bridges_words() {
    let mut button = ConverterFixture::new(&record("LUMI", "lumi.sensor_switch", 0x0104, &[]));
    for (millis, word) in [(200, "single"), (2000, "release")] {
        let down = button.convert(1, ON_OFF, &report(0, BOOL, 0.0));
        assert!(
            down.properties.is_empty()
                && matches!(&down.delayed[..], [(_, Some(hold))] if hold.value == "hold")
        );
        tokio::time::sleep(Duration::from_millis(millis)).await;
        assert_eq!(button.read(ON_OFF, &report(0, BOOL, 1.0)), json!({"action": word}));
    }
    let mut styrbar = ConverterFixture::new(&record("IKEA of Sweden", "Remote Control N2", 0x0820, &[]));
    let held = [
        (SCENES, "057c110109 0000"),
        (ON_OFF, "010201"),
        (SCENES, "057c110308 010d"),
        (SCENES, "057c110409 e803"),
    ];
    let words = held.map(|(cluster, bytes)| styrbar.read(cluster, &frame(bytes))["action"].clone());
    assert_eq!(words, [Json::Null, Json::Null, json!("arrow_left_hold"), json!("arrow_left_release")]);
    tokio::time::sleep(Duration::from_secs(1)).await;
    assert_eq!(styrbar.read(ON_OFF, &frame("010501"))["action"], "on");
}

#[test]
fn a_remote_that_an_earlier_release_paired_keeps_its_words() {
    let stored = r#"{"model": "WB01", "stage": "ready", "endpoints": {"1": {"outputs": [6]}}}"#;
    let old = serde_json::from_str::<DeviceRecord>(stored).unwrap().upgraded();
    let words = [old, record("eWeLink", "WB01", 0, &[])]
        .map(|it| ConverterFixture::new(&it).read(ON_OFF, &frame("010102")));
    assert_eq!(words, [json!({"action": "toggle"}), json!({"action": "single"})]);
}
