//! Devices that the catalog knows, from their interview on.

use std::slice::from_ref;
use std::time::Duration;

use hw::Outcome;
use serde_json::json;

use crate::fixture::{eventually, id, on_one};

const TUYA: u16 = 0xef00;

#[test]
fn a_tuya_thermostat_is_queried_read_and_set_on_its_steps() {
    on_one(async |mut fixture| {
        let thermostat = fixture.add("plug");
        thermostat.imitate("_TZE200_aoclfnxz", "TS0601");
        thermostat.define(TUYA, 0, 0x20, 0);
        fixture.pair(from_ref(&thermostat)).await;
        assert_eq!(thermostat.received(TUYA)[0][2..], [0x03], "the query");
        thermostat.send_raw(1, TUYA, &[0x19, 200, 0x02, 0, 1, 24, 2, 0, 4, 0, 0, 0, 215], None);
        fixture.expect(&thermostat, "local_temperature", 21.5).await;
        assert_eq!(
            fixture.write(&thermostat, json!({"current_heating_setpoint": 22.4})).await,
            Outcome::Done
        );
        assert_eq!(thermostat.received(TUYA).last().unwrap()[5..], [16, 2, 0, 4, 0, 0, 0, 22]);
    });
}

/// zigpy/zha-device-handlers issue 3591.
#[test]
fn a_hue_wall_switch_is_set_up_and_its_presses_are_actions() {
    on_one(async |mut fixture| {
        let switch = fixture.add("remote");
        switch.imitate("Signify Netherlands B.V.", "RDM001");
        switch.define(0xfc00, 0, 0x20, 0);
        fixture.pair(from_ref(&switch)).await;
        assert!(switch.is_bound(1, 0xfc00));
        assert!(
            switch.received(0).iter().any(|frame| frame.starts_with(&[0x04, 0x0b, 0x10]) && frame[4] == 0x02)
        );
        switch.send_raw(1, 0xfc00, &[0x1d, 0x0b, 0x10, 200, 0x00, 1, 0, 0, 0x30, 2, 0x21, 1, 0], None);
        fixture.expect(&switch, "action", "left_press_release").await;
    });
}

#[test]
fn a_plug_whose_firmware_reports_nothing_is_polled() {
    on_one(async |mut fixture| {
        fixture.settings.poll_interval = Duration::from_millis(200);
        let plug = fixture.add("plug");
        plug.imitate("_TZ3000_emulated", "TS011F");
        plug.define(0x0000, 0x0001, 0x20, 69);
        fixture.pair(from_ref(&plug)).await;
        for kilowatt_hours in [1, 2] {
            plug.define(0x0702, 0x0000, 0x25, 100 * kilowatt_hours);
            fixture.expect(&plug, "energy", kilowatt_hours).await;
        }
    });
}

#[test]
fn a_lamps_writes_of_one_tick_are_one_frame_and_a_step_is_carried_out() {
    on_one(async |mut fixture| {
        let [light] = fixture.join(["light"]).await;
        let commands = || {
            [0x0006, 0x0008]
                .map(|cluster| light.received(cluster).iter().filter(|frame| frame[0] & 1 == 1).count())
        };
        let writes =
            [json!({"state": "ON"}), json!({"brightness": 80})].map(|it| fixture.send_write(&light, it));
        assert_eq!(
            [fixture.outcome(writes[0]).await, fixture.outcome(writes[1]).await],
            [Outcome::Done, Outcome::Done]
        );
        assert_eq!((commands(), light.get("state").unwrap()), ([0, 1], json!(true)));
        assert_eq!(
            fixture.write(&light, json!({"brightness_step": -30, "transition": 1})).await,
            Outcome::Done
        );
        fixture.expect(&light, "brightness", 50).await;
    });
}

#[test]
fn a_device_that_an_earlier_release_paired_takes_the_new_steps_of_the_interview() {
    on_one(async |mut fixture| {
        let [lock] = fixture.join(["lock"]).await;
        fixture.stop().await;
        let mut file: hw::Json =
            serde_json::from_slice(&std::fs::read(fixture.file("-devices.json")).unwrap()).unwrap();
        let record = &mut file["devices"][id(&lock)];
        record.as_object_mut().unwrap().remove("revision").unwrap();
        record["endpoints"]["1"]["inputs"]["32"] = json!({"probed": true});
        std::fs::write(fixture.file("-devices.json"), file.to_string()).unwrap();
        fixture.start().await;
        eventually("its check-ins are bound", async || lock.is_bound(1, 0x0020)).await;
    });
}
