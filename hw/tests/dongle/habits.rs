//! What real sticks and sleeping devices do, as other drivers have learnt it.

use std::time::Duration;

use hw::emulator::{Chip, VirtualDevice};
use hw::{Json, Outcome};
use serde_json::json;

use crate::fixture::{DongleFixture, eventually, log, on_both, on_each, on_one};

const POLL_CONTROL: u16 = 0x0020;

async fn backup_of(fixture: &DongleFixture) -> Json {
    serde_json::from_str(&fixture.handle().backup().await.unwrap()).unwrap()
}

/// Koenkk/zigbee-herdsman issue 943.
#[test]
fn an_error_in_answer_to_the_first_reset_leaves_the_modem_lines_alone() {
    on_each(&[Chip::Ember(13)], async |mut fixture| {
        fixture.emulator.fail_resets(1);
        fixture.start().await;
        assert_eq!(fixture.observed.down_reasons, [""; 0]);
        assert!(!log().contains("pulsing the reset line"));
    });
}

#[test]
fn an_alarm_for_the_endpoint_of_another_program_arrives() {
    on_both(async |mut fixture| {
        let [sensor] = fixture.join(["smoke"]).await;
        for (endpoint, smoke) in [(11, true), (2, false)] {
            sensor.send_to_endpoint(endpoint);
            sensor.set("smoke", smoke).unwrap();
            fixture.expect(&sensor, "smoke", smoke).await;
        }
    });
}

#[test]
fn a_write_waits_for_a_sleeper_which_is_kept_awake_when_it_checks_in() {
    on_both(async |mut fixture| {
        let lock = fixture.add("lock");
        lock.define(POLL_CONTROL, 0, 0x23, 14400);
        fixture.pair(std::slice::from_ref(&lock)).await;
        lock.check_in();
        eventually("it is let sleep", async || lock.received(POLL_CONTROL).len() == 1).await;
        lock.set_asleep(true);
        let sent = || fixture.emulator.network().unwrap().frame_counter;
        let before = sent();
        let write = fixture.send_write(&lock, json!({"state": "UNLOCK"}));
        let sent = || fixture.emulator.network().unwrap().frame_counter;
        eventually("the usual tries are over", async || sent() > before + 6).await;
        lock.check_in();
        assert_eq!(fixture.outcome(write).await, Outcome::Done);
        let responses: Vec<_> = lock.received(POLL_CONTROL).iter().map(|frame| frame[3..].to_vec()).collect();
        assert_eq!(responses, [[0, 0, 0], [1, 40, 0]]);
    });
}

#[test]
fn a_child_that_has_taken_another_parent_is_reached() {
    on_one(async |mut fixture| {
        let [lock] = fixture.join(["lock"]).await;
        lock.change_parent();
        assert_eq!(fixture.write(&lock, json!({"state": "UNLOCK"})).await, Outcome::Done);
    });
}

#[test]
fn a_route_that_takes_three_seconds_to_find_is_waited_for() {
    on_both(async |mut fixture| {
        let [light] = fixture.join(["light"]).await;
        light.lose_route(Duration::from_secs(3));
        fixture.assert_light_switches(&light).await;
    });
}

#[test]
fn a_sender_that_answers_nothing_is_looked_up_in_the_dongle() {
    on_each(&[Chip::Ember(13), Chip::Ember(14)], async |mut fixture| {
        let [door] = fixture.join(["aqara-contact"]).await;
        fixture.handle().remove(&door.ieee().to_string(), true).await.unwrap();
        fixture.until(|observed| observed.devices.is_empty()).await;
        door.set("contact", false).unwrap();
        fixture.until(|observed| observed.devices.len() == 1).await;
    });
}

#[test]
fn a_rejoin_is_not_taken_for_a_new_join() {
    on_both(async |mut fixture| {
        let [light] = fixture.join(["light"]).await;
        let configured = || light.received(0x0006).iter().filter(|frame| frame[2] == 0x06).count();
        light.rejoin();
        for _ in 0..4 {
            fixture.assert_light_switches(&light).await;
        }
        assert_eq!((configured(), log().matches("is set up").count()), (1, 1));
    });
}

#[test]
fn an_unanswered_read_does_not_keep_a_sensor_from_being_enrolled() {
    on_one(async |mut fixture| {
        let sensor = fixture.add("leak");
        sensor.ignore_reads(0x0001);
        fixture.start().await;
        fixture.handle().permit_join(Duration::from_secs(60)).await.unwrap();
        eventually("its battery is asked for", async || !sensor.received(0x0001).is_empty()).await;
        sensor.set("water_leak", true).unwrap();
        fixture.expect(&sensor, "water_leak", true).await;
    });
}

#[test]
fn a_sensor_that_never_shows_itself_enrolled_is_not_asked_for_ever() {
    on_one(async |mut fixture| {
        let sensors = [fixture.add("leak"), fixture.add("leak")];
        sensors.iter().for_each(VirtualDevice::hide_enrolment);
        fixture.pair(&sensors).await;
        sensors[0].set("water_leak", true).unwrap();
        let (handle, mut percent) = (fixture.handle(), 0);
        eventually("both are left in peace", async || {
            percent = (percent + 1) % 100;
            sensors.iter().for_each(|sensor| sensor.set("battery", percent).unwrap());
            fixture.take_events();
            handle.info().await.unwrap().devices.iter().all(|device| device.ready)
        })
        .await;
        // Only the one that has sent no alarm is in doubt.
        assert_eq!(log().matches("a step of its set-up is given up").count(), 1);
        assert!(sensors[1].received(0x0500).len() < 25);
    });
}

#[test]
fn local_time_is_told_to_standard_and_tuya_devices() {
    on_one(async |mut fixture| {
        fixture.settings.time_zone = Some("Asia/Kolkata".into());
        let [plug] = fixture.join(["plug"]).await;
        plug.send_raw(1, 0x000a, &[0x00, 7, 0x00, 2, 0], None);
        plug.send_raw(1, 0xef00, &[0x09, 8, 0x24, 0, 0], None);
        eventually("both are answered", async || !plug.received(0xef00).is_empty()).await;
        assert_eq!(plug.received(0x000a)[0][3..], [&[2, 0, 0, 0x2b][..], &19800i32.to_le_bytes()].concat());
        let time = &plug.received(0xef00)[0];
        let [utc, local] = [5, 9].map(|at| u32::from_be_bytes(time[at..at + 4].try_into().unwrap()));
        assert_eq!((&time[..5], local - utc), (&[0x11, 8, 0x24, 8, 0][..], 19800));
        assert!(std::time::UNIX_EPOCH.elapsed().unwrap().as_secs() - u64::from(utc) < 600);
    });
}

#[test]
fn a_restore_to_ember_brings_the_children_the_update_id_and_the_aps_counter() {
    on_each(&[Chip::Ember(13), Chip::Ember(14)], async |mut fixture| {
        fixture.start().await;
        let mut backup = backup_of(&fixture).await;
        backup["nwk_update_id"] = json!(3);
        backup["devices"] =
            json!([{"ieee_address": "00158d0000000001", "nwk_address": "1234", "is_child": true}]);
        fixture.handle().restore(&backup.to_string(), false).await.unwrap();
        assert!(fixture.emulator.aps_frame_counter() >= Some(1_000_000));
        // Without our files, a backup holds only what the dongle knows.
        fixture.stop().await;
        fixture.settings.folder = None;
        fixture.start().await;
        let again = backup_of(&fixture).await;
        assert_eq!((&again["nwk_update_id"], &again["devices"]), (&json!(3), &backup["devices"]));
    });
}

#[test]
fn link_keys_are_all_restored_from_a_backup_without_their_seed() {
    on_one(async |mut fixture| {
        fixture.join(["light"; 7]).await;
        let mut backup = backup_of(&fixture).await;
        backup["stack_specific"] = json!({});
        fixture.stop().await;
        fixture.emulator.swap_chip(Chip::Cc2652);
        fixture.settings.folder = None;
        fixture.start().await;
        fixture.handle().restore(&backup.to_string(), true).await.unwrap();
        let keys = |backup: &Json| -> Vec<Json> {
            backup["devices"]
                .as_array()
                .unwrap()
                .iter()
                .map(|device| device["link_key"]["key"].clone())
                .collect()
        };
        assert_eq!(keys(&backup_of(&fixture).await), keys(&backup));
        assert!(!log().contains("no room"));
        assert!(log().contains("nothing of either is stored") && !log().contains("are kept"));
    });
}

#[test]
fn a_replacement_that_fails_says_that_the_network_may_be_gone() {
    on_each(&[Chip::Ember(13)], async |mut fixture| {
        fixture.settings.folder = None;
        fixture.start().await;
        fixture.emulator.fail_resets(4);
        let error = fixture.handle().form(true).await.unwrap_err().to_string();
        assert!(error.contains("may be gone from the dongle, and no backup of it was stored"), "{error}");
    });
}
