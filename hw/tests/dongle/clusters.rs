//! Each cluster, under zigbee2mqtt's names.

use hw::{Freshness, Outcome, Request, Shape};
use serde_json::json;

use crate::fixture::{id, on_both, on_one};

#[test]
fn every_model_is_described_with_the_bridges_names() {
    on_both(async |mut fixture| {
        let expected = [
            ("light", "light.state light.brightness"),
            ("color-light", "light.state light.brightness light.color_temp light.color"),
            ("plug", "switch.state energy power voltage current"),
            ("double-switch", "switch.state_l1 switch.state_l2"),
            ("fan", "fan.fan_state fan.fan_mode"),
            ("cover", "cover.state cover.position cover.tilt"),
            (
                "thermostat",
                "climate.local_temperature climate.system_mode climate.occupied_heating_setpoint climate.running_state",
            ),
            ("lock", "battery voltage lock.state lock.lock_state"),
            ("motion", "occupancy illuminance battery voltage"),
            ("climate", "temperature humidity pressure battery voltage"),
            ("contact", "contact tamper battery_low battery voltage"),
            ("leak", "water_leak tamper battery_low battery voltage"),
            ("smoke", "smoke tamper battery_low battery voltage"),
            ("intruder", "occupancy tamper battery_low battery voltage"),
            ("remote", "battery voltage action"),
            ("aqara-contact", "contact battery voltage"),
            ("tuya-button", "battery voltage action"),
        ];
        assert_eq!(expected.len(), hw::emulator::MODELS.len());
        let devices = fixture.join(expected.map(|row| row.0)).await;
        for (device, (model, keys)) in devices.iter().zip(expected) {
            let properties = fixture.observed.definition(device).unwrap().properties.iter();
            let found = properties
                .map(|it| it.kind.as_ref().map_or(it.key.to_string(), |kind| format!("{kind}.{}", it.key)));
            assert_eq!(found.collect::<Vec<_>>().join(" "), format!("{keys} linkquality"), "{model}");
        }
        let colour = &fixture.observed.definition(&devices[1]).unwrap().properties[2];
        assert_eq!(colour.shape, Shape::Numeric { min: Some(153.0), max: Some(454.0) });
        assert_eq!(fixture.observed.malformed, [""; 0]);
    });
}

#[test]
fn an_unknown_cluster_is_shown_and_the_rest_works() {
    on_one(async |mut fixture| {
        let [switch] = fixture.join(["double-switch"]).await;
        assert_eq!(
            fixture.observed.definition(&switch).unwrap().skipped[0].what,
            "cluster 0xfc57 on endpoint 1"
        );
        switch.send_raw(1, 0xfc57, &[0x18, 1, 0x0a, 0, 0, 0x20, 7], None);
        assert_eq!(fixture.write(&switch, json!({"state_l2": "ON"})).await, Outcome::Done);
        fixture.expect(&switch, "state_l2", "ON").await;
        assert_eq!(
            (switch.get("state").unwrap(), switch.get("state_l2").unwrap()),
            (json!(false), json!(true))
        );
    });
}

#[test]
fn sensors_report_in_everyday_units() {
    on_both(async |mut fixture| {
        let readings = [
            ("motion", "occupancy", json!(true)),
            ("motion", "illuminance", json!(350)),
            ("motion", "battery", json!(47.5)),
            ("climate", "temperature", json!(-5.25)),
            ("climate", "humidity", json!(61.5)),
            ("climate", "pressure", json!(990)),
            ("contact", "contact", json!(false)),
            ("leak", "water_leak", json!(true)),
            ("smoke", "smoke", json!(true)),
            ("intruder", "occupancy", json!(true)),
            ("plug", "power", json!(60.5)),
            ("plug", "current", json!(0.263)),
            ("plug", "voltage", json!(229.4)),
            ("plug", "energy", json!(12.345)),
            ("thermostat", "local_temperature", json!(18.5)),
        ];
        let devices = fixture.join(readings.clone().map(|reading| reading.0)).await;
        for (device, (_, key, value)) in devices.iter().zip(readings) {
            device.set(key, value.clone()).unwrap();
            fixture.expect(device, key, value).await;
            assert_eq!(fixture.observed.reports.last().unwrap().freshness, Freshness::Live);
        }
        assert_eq!(fixture.observed.values(&devices[0], "voltage"), [3000]);
    });
}

#[test]
fn a_thermostats_running_state_is_a_set_of_relays() {
    on_one(async |mut fixture| {
        let [thermostat] = fixture.join(["thermostat"]).await;
        for (relays, word) in [(0x09, "heat"), (0x20, "fan_only"), (0x52, "cool"), (0x80, "idle")] {
            thermostat.set("running_state", json!(relays)).unwrap();
            fixture.expect(&thermostat, "running_state", word).await;
        }
    });
}

#[test]
fn actuators_obey_and_their_reports_come_back() {
    on_both(async |mut fixture| {
        // The model, what is written, and what the device itself then holds.
        let writes = [
            ("light", "brightness", json!(100), "brightness", json!(100)),
            ("color-light", "color_temp", json!(370), "color_temp", json!(370)),
            ("plug", "state", json!("ON"), "state", json!(true)),
            ("fan", "fan_mode", json!("medium"), "fan_mode", json!(2)),
            ("fan", "fan_state", json!("ON"), "fan_mode", json!(4)),
            ("cover", "position", json!(30), "position", json!(30)),
            ("cover", "tilt", json!(80), "tilt", json!(80)),
            ("cover", "state", json!("OPEN"), "position", json!(100)),
            (
                "thermostat",
                "occupied_heating_setpoint",
                json!(21.5),
                "occupied_heating_setpoint",
                json!(21.5),
            ),
            ("thermostat", "system_mode", json!("off"), "system_mode", json!(0)),
            ("lock", "state", json!("UNLOCK"), "lock_state", json!(2)),
        ];
        let devices = fixture.join(writes.clone().map(|write| write.0)).await;
        for (device, (_, key, value, own_key, own_value)) in devices.iter().zip(writes) {
            assert_eq!(fixture.write(device, json!({key: value})).await, Outcome::Done, "{key}");
            assert_eq!(device.get(own_key).unwrap(), own_value);
            fixture.expect(device, key, value).await;
        }
    });
}

#[test]
fn a_colour_is_written_and_reported_whole() {
    on_one(async |mut fixture| {
        let [light] = fixture.join(["color-light"]).await;
        assert_eq!(fixture.write(&light, json!({"color": {"x": 0.25, "y": 0.5}})).await, Outcome::Done);
        assert_eq!(
            fixture.write(&light, json!({"color": {"hue": 180, "saturation": 50}})).await,
            Outcome::Done
        );
        fixture.expect(&light, "color", json!({"x": 0.25, "y": 0.5, "hue": 180, "saturation": 50})).await;
        assert_eq!(light.received(0x0300).last().unwrap()[2..], [0x06, 127, 127, 0, 0]);
        assert!(matches!(fixture.write(&light, json!({"color": {"x": 0.1}})).await, Outcome::Failed(_)));
    });
}

#[test]
fn off_wins_over_a_brightness_in_the_same_write() {
    on_one(async |mut fixture| {
        let [light] = fixture.join(["light"]).await;
        fixture.write(&light, json!({"state": "ON", "brightness": 40})).await;
        fixture.write(&light, json!({"state": "OFF", "brightness": 90})).await;
        fixture.expect(&light, "state", "OFF").await;
        assert_eq!(fixture.observed.values(&light, "state"), ["OFF", "ON", "OFF"]);
        assert_eq!(light.get("brightness").unwrap(), 40);
    });
}

#[test]
fn each_press_of_a_remote_is_an_action() {
    on_both(async |mut fixture| {
        let [remote] = fixture.join(["remote"]).await;
        let presses = ["toggle", "toggle", "brightness_step_down", "on"];
        presses.iter().for_each(|button| remote.press(button).unwrap());
        fixture.expect(&remote, "action", "on").await;
        assert_eq!(fixture.observed.values(&remote, "action"), presses);
    });
}

#[test]
fn a_watched_property_is_read_as_learnt() {
    on_one(async |mut fixture| {
        let light = fixture.add("light");
        light.refuse_reporting(true);
        fixture.pair(std::slice::from_ref(&light)).await;
        light.set("brightness", 7).unwrap();
        fixture.request(Request::Watch { device: id(&light).into(), keys: vec!["brightness".into()] });
        fixture.expect(&light, "brightness", 7).await;
        assert_eq!(fixture.observed.reports.last().unwrap().freshness, Freshness::Learnt);
        // It will not report, so after a write it is asked.
        fixture.assert_light_switches(&light).await;
        assert_eq!(fixture.observed.reports.last().unwrap().freshness, Freshness::Live);
    });
}

#[test]
fn no_reading_is_null_and_not_a_number() {
    on_one(async |mut fixture| {
        let [sensor] = fixture.join(["climate"]).await;
        sensor.send_raw(1, 0x0402, &[0x18, 99, 0x0a, 0, 0, 0x29, 0x00, 0x80], None);
        fixture.expect(&sensor, "temperature", json!(null)).await;
    });
}
