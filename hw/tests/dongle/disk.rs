//! Disks that are full, read-only or damaged.

use std::fs;

use hw::emulator::Chip;
use text::Degradation;

use crate::fixture::{DongleFixture, eventually, on_both, on_one};
use crate::small_disk::SmallDisk;

/// Tests share the list of degradations, so those of this one are told by its folder.
fn summaries(fixture: &DongleFixture) -> Vec<&'static str> {
    let is_ours = |detail: &str| detail.contains(fixture.folder.to_str().unwrap());
    Degradation::all().into_iter().filter(|it| is_ours(&it.detail)).map(|it| it.summary).collect()
}

fn mount(fixture: &DongleFixture) -> Option<SmallDisk> {
    SmallDisk::mount(fixture.settings.folder.as_ref().unwrap())
}

#[test]
fn a_network_runs_on_a_full_or_read_only_disk_also_after_a_reset_and_is_saved_later() {
    on_both(async |mut fixture| {
        let Some(disk) = mount(&fixture) else { return };
        let [light] = fixture.join(["light"]).await;
        for break_disk in [SmallDisk::fill, SmallDisk::make_read_only] {
            fixture.stop().await;
            let before = fs::read(fixture.file("backup.json")).unwrap();
            break_disk(&disk);
            fixture.start().await;
            fixture.assert_light_switches(&light).await;
            fixture.emulator.reset();
            fixture.until(|observed| observed.is_up && !observed.down_reasons.is_empty()).await;
            fixture.assert_light_switches(&light).await;
            let backup = fixture.handle().backup().await.unwrap();
            assert_eq!(summaries(&fixture), ["a dongle's files cannot be written"]);
            assert_eq!(fs::read(fixture.file("backup.json")).unwrap(), before);

            disk.repair();
            eventually("the files are written", async || summaries(&fixture).is_empty()).await;
            assert_eq!(fs::read_to_string(fixture.file("backup.json")).unwrap(), backup);
        }
        fixture.stop().await;
    });
}

#[test]
fn no_network_is_formed_or_replaced_while_keys_cannot_be_saved() {
    on_one(async |mut fixture| {
        let Some(disk) = mount(&fixture) else { return };
        disk.fill();
        fixture.launch();
        fixture.until_down("its keys would have no backup").await;
        assert_eq!(fixture.emulator.network(), None);
        disk.repair();
        fixture.until(|observed| observed.is_up).await;
        let [light] = fixture.join(["light"]).await;
        let network = fixture.emulator.network().unwrap();
        disk.fill();
        let refusal = fixture.handle().form(true).await.unwrap_err().to_string();
        assert!(refusal.contains("its keys could be lost"), "{refusal}");
        assert!(fixture.emulator.network().unwrap().is_same(&network));
        fixture.assert_light_switches(&light).await;
        fixture.stop().await;
    });
}

#[test]
fn a_damaged_file_is_set_aside_and_the_network_runs() {
    on_both(async |mut fixture| {
        let [light] = fixture.join(["light"]).await;
        let port_file = fixture.file(".sock").with_extension("json");
        for path in [fixture.file("devices.json"), fixture.file("backup.json"), port_file] {
            fixture.stop().await;
            fs::write(&path, b"{\"version\": 1, \xff").unwrap();
            fixture.start().await;
            fixture.until(|observed| observed.definition(&light).is_some()).await;
            fixture.assert_light_switches(&light).await;
            assert_eq!(summaries(&fixture), ["a dongle's file is damaged"]);
            let set_aside = path.with_added_extension("damaged-1");
            assert_eq!(fs::read(&set_aside).unwrap(), b"{\"version\": 1, \xff");
            serde_json::from_slice::<hw::Json>(&fs::read(path).unwrap()).unwrap();
            fs::remove_file(set_aside).unwrap();
            eventually("the damage is forgotten", async || summaries(&fixture).is_empty()).await;
        }
    });
}

#[test]
fn a_blank_dongle_gets_no_new_network_if_a_damaged_file_may_hide_an_old_one() {
    on_one(async |mut fixture| {
        let [light] = fixture.join(["light"]).await;
        let backup = fixture.handle().backup().await.unwrap();
        fixture.stop().await;
        fs::write(fixture.file("devices.json"), "").unwrap();
        fixture.emulator.swap_chip(Chip::Cc2652);
        for _ in 0..2 {
            fixture.launch();
            fixture.until_down("this port may have had a network").await;
            assert_eq!(fixture.emulator.network(), None);
            fixture.stop().await;
        }
        fixture.launch();
        fixture.handle().restore(&backup, false).await.unwrap();
        fixture.until(|observed| observed.is_up && observed.definition(&light).is_some()).await;
        fixture.assert_light_switches(&light).await;
    });
}
