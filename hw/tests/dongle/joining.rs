//! Devices that come, move, fall silent and go.

use std::time::Duration;

use hw::emulator::Chip;
use hw::{Freshness, Outcome};
use serde_json::json;

use crate::fixture::{eventually, id, on_both, on_each, on_one};

#[test]
fn a_light_joins_and_switches_on_every_chip() {
    let chips: Vec<_> = (13..=19).map(Chip::Ember).chain([Chip::Cc2652, Chip::Cc2531]).collect();
    on_each(&chips, async |mut fixture| {
        let [light] = fixture.join(["light"]).await;
        fixture.assert_light_switches(&light).await;
        assert_eq!(fixture.observed.down_reasons, [""; 0]);
    });
}

#[test]
fn the_network_is_closed_until_opened_and_closes_by_itself() {
    on_both(async |mut fixture| {
        let early = fixture.add("light");
        fixture.start().await;
        assert!(!early.is_joined() && !fixture.emulator.is_open());
        fixture.handle().permit_join(Duration::from_secs(2)).await.unwrap();
        assert!(early.is_joined());
        eventually("it closes", async || !fixture.emulator.is_open()).await;
        assert!(!fixture.add("light").is_joined());
        let refusal = fixture.handle().permit_join(Duration::from_secs(3601)).await.unwrap_err();
        assert!(refusal.to_string().contains("an hour"));
    });
}

#[test]
fn stopping_the_driver_closes_the_network() {
    on_both(async |mut fixture| {
        fixture.start().await;
        fixture.handle().permit_join(Duration::from_secs(600)).await.unwrap();
        assert!(fixture.handle().info().await.unwrap().network.unwrap().open_seconds > 60);
        fixture.stop().await;
        assert!(!fixture.emulator.is_open());
    });
}

#[test]
fn devices_are_remembered_and_listed_before_the_dongle_answers() {
    on_both(async |mut fixture| {
        let [light, door] = fixture.join(["light", "contact"]).await;
        fixture.stop().await;
        fixture.unplug().await;
        let basic_reads = light.received(0).len();
        fixture.settings.names.insert(light.ieee(), "hall/light".into());
        fixture.launch();
        fixture.until_down("no such port").await;
        assert!(fixture.observed.definition(&door).is_some());
        assert_eq!(fixture.observed.devices[0].name, "hall/light");
        fixture.plug_in();
        fixture.until(|observed| observed.is_up).await;
        fixture.assert_light_switches(&light).await;
        door.set("contact", false).unwrap();
        fixture.expect(&door, "contact", false).await;
        assert_eq!(light.received(0).len(), basic_reads, "it was interviewed again");
    });
}

#[test]
fn a_device_that_leaves_is_unlisted_and_is_set_up_again_when_it_returns() {
    on_both(async |mut fixture| {
        let [light] = fixture.join(["light"]).await;
        light.leave();
        fixture.until(|observed| observed.devices.is_empty()).await;
        assert!(matches!(fixture.write(&light, json!({"state": "ON"})).await, Outcome::Failed(_)));
        light.pair();
        fixture.pair(std::slice::from_ref(&light)).await;
        fixture.assert_light_switches(&light).await;
    });
}

#[test]
fn a_device_that_was_reset_without_leaving_is_bound_again() {
    on_both(async |mut fixture| {
        let [sensor] = fixture.join(["motion"]).await;
        let configured = || sensor.received(0x0406).iter().filter(|frame| frame[2] == 0x06).count();
        sensor.pair();
        fixture.handle().permit_join(Duration::from_secs(60)).await.unwrap();
        eventually("it is configured again", async || configured() == 2).await;
        sensor.set("occupancy", true).unwrap();
        fixture.expect(&sensor, "occupancy", true).await;
    });
}

#[test]
fn removing_needs_an_answer_or_force() {
    on_both(async |mut fixture| {
        let [present, gone] = fixture.join(["light", "light"]).await;
        fixture.handle().remove(&id(&present), false).await.unwrap();
        assert!(!present.is_joined());
        gone.vanish();
        let refusal = fixture.handle().remove(&id(&gone), false).await.unwrap_err();
        assert!(refusal.to_string().contains("--force"), "{refusal}");
        assert_eq!(fixture.handle().info().await.unwrap().devices.len(), 1);
        fixture.handle().remove(&id(&gone), true).await.unwrap();
        fixture.until(|observed| observed.devices.is_empty()).await;
        assert!(fixture.handle().remove("attic", true).await.unwrap_err().to_string().contains("no device"));
    });
}

/// zigpy/bellows pull 186 and zigpy/zigpy-znp pull 73.
#[test]
fn a_new_short_address_is_followed_whether_or_not_it_is_announced() {
    on_both(async |mut fixture| {
        let [light] = fixture.join(["light"]).await;
        light.change_network_address(true);
        fixture.assert_light_switches(&light).await;
        // The move is not announced, and the device sends first.
        light.change_network_address(false);
        light.set("brightness", 9).unwrap();
        fixture.expect(&light, "brightness", 9).await;
        // The move is not announced, and we send first.
        light.change_network_address(false);
        fixture.assert_light_switches(&light).await;
        assert_eq!(fixture.observed.devices.len(), 1);
    });
}

/// Koenkk/zigbee2mqtt issue 32480.
#[test]
fn a_sensor_that_will_not_enrol_is_kept_and_tried_again_when_it_speaks() {
    on_one(async |mut fixture| {
        let sensor = fixture.add("leak");
        sensor.refuse_enrolment(true);
        fixture.pair(std::slice::from_ref(&sensor)).await;
        let handle = fixture.handle();
        assert!(!handle.info().await.unwrap().devices[0].ready);
        sensor.refuse_enrolment(false);
        sensor.set("battery", 80).unwrap();
        fixture.expect(&sensor, "battery", 80).await;
        eventually("it is enrolled", async || handle.info().await.unwrap().devices[0].ready).await;
        sensor.set("water_leak", true).unwrap();
        fixture.expect(&sensor, "water_leak", true).await;
    });
}

#[test]
fn what_a_device_reports_is_kept_though_it_never_answers_its_interview() {
    on_each(&[Chip::Ember(13)], async |mut fixture| {
        let sensor = fixture.add("climate");
        sensor.drop_frames(usize::MAX);
        fixture.start().await;
        fixture.handle().permit_join(Duration::from_secs(60)).await.unwrap();
        sensor.send_raw(1, 0x0402, &[0x18, 1, 0x0a, 0, 0, 0x29, 0x34, 0x08], None);
        fixture.expect(&sensor, "temperature", 21).await;
        assert_eq!(fixture.observed.reports[0].freshness, Freshness::Live);
    });
}

#[test]
fn a_sleeping_device_takes_a_write_only_once_it_has_woken() {
    on_one(async |mut fixture| {
        let [lock] = fixture.join(["lock"]).await;
        lock.set_asleep(true);
        let soon = tokio::time::Instant::now() + Duration::from_secs(1);
        let write = fixture.send_write_with(&lock, json!({"state": "UNLOCK"}), |write| write.expires = soon);
        assert_eq!(fixture.outcome(write).await, Outcome::Expired);
        let write = fixture.send_write(&lock, json!({"state": "UNLOCK"}));
        lock.set("battery", 50).unwrap();
        assert_eq!(fixture.outcome(write).await, Outcome::Done);
    });
}

#[test]
fn silence_makes_a_device_unavailable_unless_it_answers_when_asked() {
    on_both(async |mut fixture| {
        fixture.settings.mains_silence = Duration::from_millis(300);
        fixture.settings.battery_silence = Duration::from_secs(1);
        let [healthy, dead, sensor] = fixture.join(["light", "light", "motion"]).await;
        dead.vanish();
        fixture
            .until(|observed| [&dead, &sensor].iter().all(|it| observed.online.get(&id(it)) == Some(&false)))
            .await;
        assert_eq!(fixture.observed.online.get(&id(&healthy)), None);
        dead.reappear();
        fixture.until(|observed| observed.online[&id(&dead)]).await;
        sensor.set("occupancy", true).unwrap();
        fixture.until(|observed| observed.online[&id(&sensor)]).await;
    });
}

#[test]
fn sleepers_that_rules_look_at_hold_up_no_write_and_are_read_when_they_wake() {
    on_each(&[Chip::Ember(13)], async |mut fixture| {
        let [lock] = fixture.join(["lock"]).await;
        let sensors = fixture.join(["climate"; 30]).await;
        fixture.stop().await;
        fixture.start().await;
        for sensor in &sensors {
            sensor.set_asleep(true);
            fixture.request(hw::Request::Watch { device: id(sensor).into(), keys: vec!["humidity".into()] });
        }
        // Asking them all takes six seconds.
        let soon = tokio::time::Instant::now() + Duration::from_secs(4);
        let write = fixture.send_write_with(&lock, json!({"state": "UNLOCK"}), |write| write.expires = soon);
        assert_eq!(fixture.outcome(write).await, Outcome::Done);
        // By the time that this has failed, so has the first sensor's read.
        lock.vanish();
        let soon = tokio::time::Instant::now() + Duration::from_secs(3);
        let write = fixture.send_write_with(&lock, json!({"state": "LOCK"}), |write| write.expires = soon);
        fixture.outcome(write).await;
        sensors[0].set("temperature", 5).unwrap();
        fixture.expect(&sensors[0], "humidity", 45).await;
    });
}
