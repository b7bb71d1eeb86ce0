//! Devices that come, move, fall silent and go.

use std::time::Duration;

use hw::emulator::Chip;
use hw::{Freshness, Outcome};
use serde_json::json;

use crate::rig::{eventually, id, on_both, on_each, on_one};

#[test]
fn a_light_joins_and_switches_on_every_chip() {
    let chips: Vec<_> = (13..=19).map(Chip::Ember).chain([Chip::Cc2652, Chip::Cc2531]).collect();
    on_each(&chips, async |mut rig| {
        let [light] = rig.join(["light"]).await;
        rig.flip(&light).await;
        assert_eq!(rig.seen.downs, [""; 0]);
    });
}

#[test]
fn the_network_is_closed_until_opened_and_closes_by_itself() {
    on_both(async |mut rig| {
        let early = rig.add("light");
        rig.start().await;
        assert!(!early.is_joined() && !rig.emulator.is_open());
        rig.remote().permit_join(Duration::from_secs(2)).await.unwrap();
        assert!(early.is_joined());
        eventually("it closes", async || !rig.emulator.is_open()).await;
        assert!(!rig.add("light").is_joined());
        let refusal = rig.remote().permit_join(Duration::from_secs(3601)).await.unwrap_err();
        assert!(refusal.to_string().contains("an hour"));
    });
}

#[test]
fn stopping_the_driver_closes_the_network() {
    on_both(async |mut rig| {
        rig.start().await;
        rig.remote().permit_join(Duration::from_secs(600)).await.unwrap();
        assert!(rig.remote().info().await.unwrap().network.unwrap().open_seconds > 60);
        rig.stop().await;
        assert!(!rig.emulator.is_open());
    });
}

#[test]
fn devices_are_remembered_and_listed_before_the_dongle_answers() {
    on_both(async |mut rig| {
        let [light, door] = rig.join(["light", "contact"]).await;
        rig.stop().await;
        rig.unplug().await;
        let questions = light.received(0).len();
        rig.settings.names.insert(light.ieee(), "hall/light".into());
        rig.launch();
        rig.until_down("no such port").await;
        assert!(rig.seen.definition(&door).is_some());
        assert_eq!(rig.seen.devices[0].name, "hall/light");
        rig.plug_in();
        rig.until(|seen| seen.is_up).await;
        rig.flip(&light).await;
        door.set("contact", false).unwrap();
        rig.expect(&door, "contact", false).await;
        assert_eq!(light.received(0).len(), questions, "it was interviewed again");
    });
}

#[test]
fn a_device_that_leaves_is_unlisted_and_is_set_up_again_when_it_returns() {
    on_both(async |mut rig| {
        let [light] = rig.join(["light"]).await;
        light.leave();
        rig.until(|seen| seen.devices.is_empty()).await;
        assert!(matches!(rig.write(&light, json!({"state": "ON"})).await, Outcome::Failed(_)));
        light.pair();
        rig.admit(std::slice::from_ref(&light)).await;
        rig.flip(&light).await;
    });
}

#[test]
fn a_device_that_was_reset_without_leaving_is_bound_again() {
    on_both(async |mut rig| {
        let [sensor] = rig.join(["motion"]).await;
        let configured = || sensor.received(0x0406).iter().filter(|frame| frame[2] == 0x06).count();
        sensor.pair();
        rig.remote().permit_join(Duration::from_secs(60)).await.unwrap();
        eventually("it is configured again", async || configured() == 2).await;
        sensor.set("occupancy", true).unwrap();
        rig.expect(&sensor, "occupancy", true).await;
    });
}

#[test]
fn removing_needs_an_answer_or_force() {
    on_both(async |mut rig| {
        let [present, gone] = rig.join(["light", "light"]).await;
        rig.remote().remove(&id(&present), false).await.unwrap();
        assert!(!present.is_joined());
        gone.vanish();
        let refusal = rig.remote().remove(&id(&gone), false).await.unwrap_err();
        assert!(refusal.to_string().contains("--force"), "{refusal}");
        assert_eq!(rig.remote().info().await.unwrap().devices.len(), 1);
        rig.remote().remove(&id(&gone), true).await.unwrap();
        rig.until(|seen| seen.devices.is_empty()).await;
        assert!(rig.remote().remove("attic", true).await.unwrap_err().to_string().contains("no device"));
    });
}

/// zigpy/bellows pull 186 and zigpy/zigpy-znp pull 73.
#[test]
fn a_new_short_address_is_followed_whether_or_not_it_is_announced() {
    on_both(async |mut rig| {
        let [light] = rig.join(["light"]).await;
        light.move_house(true);
        rig.flip(&light).await;
        // In silence, and it speaks first.
        light.move_house(false);
        light.set("brightness", 9).unwrap();
        rig.expect(&light, "brightness", 9).await;
        // In silence, and we speak first.
        light.move_house(false);
        rig.flip(&light).await;
        assert_eq!(rig.seen.devices.len(), 1);
    });
}

/// Koenkk/zigbee2mqtt issue 32480.
#[test]
fn a_sensor_that_will_not_enrol_is_kept_and_tried_again_when_it_speaks() {
    on_one(async |mut rig| {
        let sensor = rig.add("leak");
        sensor.refuse_enrolment(true);
        rig.admit(std::slice::from_ref(&sensor)).await;
        let remote = rig.remote();
        assert!(!remote.info().await.unwrap().devices[0].ready);
        sensor.refuse_enrolment(false);
        sensor.set("battery", 80).unwrap();
        rig.expect(&sensor, "battery", 80).await;
        eventually("it is enrolled", async || remote.info().await.unwrap().devices[0].ready).await;
        sensor.set("water_leak", true).unwrap();
        rig.expect(&sensor, "water_leak", true).await;
    });
}

#[test]
fn what_a_device_reports_is_kept_though_it_never_answers_its_interview() {
    on_each(&[Chip::Ember(13)], async |mut rig| {
        let sensor = rig.add("climate");
        sensor.drop_frames(usize::MAX);
        rig.start().await;
        rig.remote().permit_join(Duration::from_secs(60)).await.unwrap();
        sensor.send_raw(1, 0x0402, &[0x18, 1, 0x0a, 0, 0, 0x29, 0x34, 0x08], None);
        rig.expect(&sensor, "temperature", 21).await;
        assert_eq!(rig.seen.reports[0].freshness, Freshness::Live);
    });
}

#[test]
fn a_sleeping_device_takes_a_write_only_once_it_has_woken() {
    on_one(async |mut rig| {
        let [lock] = rig.join(["lock"]).await;
        lock.set_asleep(true);
        assert!(matches!(rig.write(&lock, json!({"state": "UNLOCK"})).await, Outcome::Failed(_)));
        let write = rig.post(&lock, json!({"state": "UNLOCK"}));
        lock.set("battery", 50).unwrap();
        assert_eq!(rig.outcome(write).await, Outcome::Done);
    });
}

#[test]
fn silence_makes_a_device_unavailable_unless_it_answers_when_asked() {
    on_both(async |mut rig| {
        rig.settings.mains_silence = Duration::from_millis(300);
        rig.settings.battery_silence = Duration::from_secs(1);
        let [sound, dead, sensor] = rig.join(["light", "light", "motion"]).await;
        dead.vanish();
        rig.until(|seen| [&dead, &sensor].iter().all(|it| seen.online.get(&id(it)) == Some(&false))).await;
        assert_eq!(rig.seen.online.get(&id(&sound)), None);
        dead.reappear();
        rig.until(|seen| seen.online[&id(&dead)]).await;
        sensor.set("occupancy", true).unwrap();
        rig.until(|seen| seen.online[&id(&sensor)]).await;
    });
}

#[test]
fn sleepers_that_rules_look_at_hold_up_no_write_and_are_read_when_they_wake() {
    on_each(&[Chip::Ember(13)], async |mut rig| {
        let [lock] = rig.join(["lock"]).await;
        let sensors = rig.join(["climate"; 30]).await;
        rig.stop().await;
        rig.start().await;
        for sensor in &sensors {
            sensor.set_asleep(true);
            rig.request(hw::Request::Watch { device: id(sensor).into(), keys: vec!["humidity".into()] });
        }
        // Asking them all takes six seconds.
        let soon = tokio::time::Instant::now() + Duration::from_secs(4);
        let write = rig.post_with(&lock, json!({"state": "UNLOCK"}), |write| write.expires = soon);
        assert_eq!(rig.outcome(write).await, Outcome::Done);
        // By the time that this has failed, so has the first sensor's read.
        lock.vanish();
        rig.write(&lock, json!({"state": "LOCK"})).await;
        sensors[0].set("temperature", 5).unwrap();
        rig.expect(&sensors[0], "humidity", 45).await;
    });
}
