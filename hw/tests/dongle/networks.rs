//! Forming, adopting, backing up and restoring.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use hw::emulator::Chip;
use hw::zigbee::{Ieee, unhex};
use hw::{Json, Outcome};
use serde_json::json;

use crate::fixture::{log, on_both, on_each, on_one};

const ALL: [Chip; 4] = [Chip::Cc2652, Chip::Cc2531, Chip::Ember(13), Chip::Ember(19)];

fn parse(backup: &str) -> Json {
    serde_json::from_str(backup).unwrap()
}

#[test]
fn a_blank_dongle_gets_a_random_key_that_is_private_and_never_logged() {
    let keys = std::sync::Mutex::new(Vec::new());
    on_both(async |mut fixture| {
        fixture.settings.channel = Some(20);
        fixture.join(["light"]).await;
        assert_eq!(fixture.emulator.network().unwrap().channel, 20);
        let backup = parse(&fixture.handle().backup().await.unwrap());
        let key = backup["network_key"]["key"].as_str().unwrap().to_owned();
        let listed = format!("{:?}", unhex(&key).unwrap());
        assert!(!log().is_empty() && !log().contains(&key) && !log().contains(&listed[1..listed.len() - 1]));
        let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
        assert_eq!(
            [fixture.file("backup.json"), fixture.file(".sock"), fixture.settings.folder.unwrap()].map(mode),
            [0o600, 0o600, 0o700]
        );
        keys.lock().unwrap().push(key);
    });
    let keys = keys.into_inner().unwrap();
    assert_ne!(keys[0], keys[1]);
}

/// Koenkk/zigbee2mqtt issue 26259.
#[test]
fn settings_that_differ_from_the_dongle_are_named_and_nothing_is_formed() {
    on_both(async |mut fixture| {
        let [light] = fixture.join(["light"]).await;
        let network = fixture.emulator.network().unwrap();
        fixture.stop().await;
        fixture.settings.extended_pan_id = Some(Ieee(0xdddd_dddd_dddd_dddd));
        fixture.start().await;
        assert!(log().contains(&format!(
            "`extended_pan_id` is 0xdddddddddddddddd, but the dongle's network has {}",
            network.extended_pan_id
        )));
        assert!(fixture.emulator.network().unwrap().is_same(&network));
        fixture.assert_light_switches(&light).await;
    });
}

#[test]
fn a_network_is_adopted_with_its_devices_when_we_have_no_files() {
    on_each(&ALL, async |mut fixture| {
        let [sensor] = fixture.join(["motion"]).await;
        let lights = fixture.join(["light"; 70]).await;
        fixture.stop().await;
        fs::remove_dir_all(fixture.settings.folder.as_ref().unwrap()).unwrap();
        fixture.start().await;
        fixture
            .until(|observed| observed.devices.iter().filter(|it| it.definition.is_ok()).count() == 71)
            .await;
        assert!(fixture.observed.definition(&sensor).is_some());
        fixture.assert_light_switches(&lights[69]).await;
    });
}

#[test]
fn a_backup_moves_a_network_to_any_other_chip_without_pairing() {
    on_each(&ALL, async |mut fixture| {
        let [light, door] = fixture.join(["light", "contact"]).await;
        let network = fixture.emulator.network().unwrap();
        for chip in ALL {
            let backup = fixture.handle().backup().await.unwrap();
            fixture.stop().await;
            fixture.emulator.swap_chip(chip);
            fixture.launch();
            fixture.until_down("the dongle is blank, but this port had a network").await;
            assert_eq!(fixture.emulator.network(), None);
            fixture.handle().restore(&backup, false).await.unwrap();
            fixture.until(|observed| observed.is_up).await;
            assert_eq!(fixture.emulator.network().unwrap().coordinator, network.coordinator);
            fixture.assert_light_switches(&light).await;
        }
        door.set("contact", false).unwrap();
        fixture.expect(&door, "contact", false).await;
    });
}

#[test]
fn link_keys_are_written_to_the_dongle_and_read_back() {
    on_each(&ALL, async |mut fixture| {
        fixture.join(["light"]).await;
        let mut backup = parse(&fixture.handle().backup().await.unwrap());
        let key = json!({"key": "000102030405060708090a0b0c0d0e0f", "tx_counter": 0, "rx_counter": 0});
        let unknown_device = json!({"ieee_address": "00124b0000000007", "nwk_address": null, "is_child": false, "link_key": key});
        backup["devices"].as_array_mut().unwrap().push(unknown_device);
        fixture.handle().restore(&backup.to_string(), false).await.unwrap();
        // Without our own copy, the keys can only come from the dongle.
        fixture.stop().await;
        fs::remove_dir_all(fixture.settings.folder.as_ref().unwrap()).unwrap();
        fixture.start().await;
        let keys = |backup: &Json| {
            let devices = backup["devices"].as_array().unwrap().iter();
            let mut keys: Vec<_> =
                devices.filter_map(|it| Some(it["link_key"]["key"].as_str()?.to_owned())).collect();
            keys.sort();
            keys
        };
        assert_eq!(keys(&parse(&fixture.handle().backup().await.unwrap())), keys(&backup));
    });
}

/// dresden-elektronik/deconz-rest-plugin issue 3387.
#[test]
fn a_frame_counter_that_has_gone_back_is_named_and_a_restore_cures_it() {
    on_both(async |mut fixture| {
        let [light] = fixture.join(["light"]).await;
        let stale = fixture.handle().backup().await.unwrap();
        fixture.emulator.set_frame_counter(5_000_000);
        fixture.assert_light_switches(&light).await;
        fixture.handle().backup().await.unwrap();
        fixture.stop().await;
        fixture.emulator.set_frame_counter(10);
        fixture.start().await;
        assert!(log().contains("frame counter has gone back"));
        assert!(matches!(fixture.write(&light, json!({"state": "OFF"})).await, Outcome::Failed(_)));
        fixture.handle().restore(&stale, false).await.unwrap();
        fixture.until(|observed| observed.is_up && !observed.down_reasons.is_empty()).await;
        fixture.assert_light_switches(&light).await;
    });
}

#[test]
fn a_network_is_replaced_only_by_force_and_can_be_put_back() {
    on_both(async |mut fixture| {
        let [light] = fixture.join(["light"]).await;
        let (first, copy) = (fixture.emulator.network().unwrap(), fixture.file("backup.json"));
        assert!(fixture.handle().form(false).await.unwrap_err().to_string().contains("--force"));
        assert!(fixture.emulator.network().unwrap().is_same(&first));
        fixture.handle().form(true).await.unwrap();
        fixture.until(|observed| observed.is_up && observed.devices.is_empty()).await;
        assert!(!fixture.emulator.network().unwrap().is_same(&first));
        let backup = fs::read_to_string(copy).unwrap();
        assert!(
            fixture
                .handle()
                .restore(&backup, false)
                .await
                .unwrap_err()
                .to_string()
                .contains("another extended PAN ID")
        );
        fixture.handle().restore(&backup, true).await.unwrap();
        fixture.until(|observed| observed.is_up && observed.definition(&light).is_some()).await;
        fixture.assert_light_switches(&light).await;
    });
}

#[test]
fn a_bad_backup_is_refused_by_its_field_and_nothing_is_lost() {
    on_one(async |mut fixture| {
        let [light] = fixture.join(["light"]).await;
        let good = parse(&fixture.handle().backup().await.unwrap());
        for (field, value, words) in [
            ("/network_key/key", json!("5ec2e7"), "`network_key.key` is not 32 hexadecimal digits"),
            ("/channel", json!(99), "`channel` is not from 11 to 26"),
            ("/pan_id", json!(null), "`pan_id` is missing"),
            ("/metadata/version", json!(2), "it is of version 2"),
            ("/metadata", json!([]), "`metadata.format` is not"),
            ("/devices/0/ieee_address", json!(7), "`devices[0].ieee_address` is not"),
        ] {
            let mut backup = good.clone();
            *backup.pointer_mut(field).unwrap() = value;
            let refusal = fixture.handle().restore(&backup.to_string(), true).await.unwrap_err().to_string();
            assert!(refusal.contains(words) && !refusal.contains("5ec2e7"), "{refusal}");
        }
        fixture.assert_light_switches(&light).await;
        assert_eq!(fixture.observed.down_reasons, [""; 0]);
    });
}

#[test]
fn a_newer_file_is_refused_and_left_as_it_is() {
    on_one(async |mut fixture| {
        fixture.join(["light"]).await;
        for (ending, content, words) in [
            ("devices.json", r#"{"version": 2}"#, "a newer release wrote it"),
            ("backup.json", r#"{"metadata": {"version": 2}}"#, "a newer release wrote it"),
        ] {
            fixture.stop().await;
            let (path, good) = (fixture.file(ending), fs::read(fixture.file(ending)).unwrap());
            fs::write(&path, content).unwrap();
            fixture.launch();
            fixture.until_down(words).await;
            assert_eq!(fs::read_to_string(&path).unwrap(), content);
            fs::write(&path, good).unwrap();
            fixture.until(|observed| observed.is_up && observed.devices.len() == 1).await;
        }
    });
}
