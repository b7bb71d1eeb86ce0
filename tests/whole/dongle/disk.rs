//! A dongle's files on a full disk, and who owns them.

use std::fs;
use std::os::unix::fs::{MetadataExt, chown};

use hw::emulator::Chip;

use super::{ROOMS, Stick};
use crate::support::http::Http;
use crate::support::small_disk::SmallDisk;
use crate::support::{Process, eventually};

#[test]
fn the_lights_work_after_a_reset_on_a_full_or_read_only_disk_and_the_site_says_so_until_it_is_repaired() {
    let stick = Stick::new(Chip::Cc2652, &ROOMS);
    let folder = stick.site();
    let Some(disk) = SmallDisk::mount(&folder.path("state/zigbee")) else { return };
    stick.pair(&folder).stop();
    for break_disk in [SmallDisk::fill, SmallDisk::make_read_only] {
        break_disk(&disk);
        let site = Process::spawn(folder.command(&["run", "site.toml", "--listen", "127.0.0.1:0"]));
        let http = Http::of(&site);
        site.wait_for(": connected");
        stick.walk_through();
        stick.emulator.reset();
        site.wait_for_count(": connected", 2);
        stick.walk_through();
        let ready = http.get("/readyz");
        assert_eq!(
            (ready.status, &*ready.body),
            (200, "ready\ndegraded: a dongle's files cannot be written\n")
        );
        let health = http.get("/api/health").json();
        assert!(health["degradations"][0]["detail"].as_str().unwrap().contains("make room"), "{health}");
        http.await_metrics(&[("degradations", 1)]);
        disk.repair();
        eventually(|| site.log(), || (http.get("/readyz").body == "ready\n").then_some(()));
        assert_eq!(site.stop().matches("cannot be written").count(), 1);
    }
}

#[test]
fn what_root_restores_belongs_to_the_owner_of_the_state_folder() {
    const SERVICE: (u32, u32) = (1234, 5678);
    let stick = Stick::new(Chip::Cc2652, &[]);
    let (old, new) = (stick.site(), stick.site());
    fs::create_dir(new.path("state")).unwrap();
    if chown(new.path("state"), Some(SERVICE.0), Some(SERVICE.1)).is_err() {
        assert!(std::env::var_os("CI").is_none(), "CI must run as root");
        return eprintln!("skipped: this user may not give files away");
    }
    let backup = old.path("backup.json");
    old.pantagruel(&["dongle", "form", "site.toml"]).succeeded();
    old.pantagruel(&["dongle", "backup", "site.toml", "backup.json"]).succeeded();
    stick.emulator.swap_chip(Chip::Cc2652);
    new.pantagruel(&["dongle", "restore", "site.toml", backup.to_str().unwrap()]).succeeded();
    let files = fs::read_dir(new.path("state/zigbee")).unwrap().map(|file| file.unwrap().path());
    let metadata = files.chain([new.path("state/zigbee")]).map(|path| path.metadata().unwrap());
    assert_eq!(metadata.map(|it| (it.uid(), it.gid())).collect::<Vec<_>>(), [SERVICE; 4]);
}
