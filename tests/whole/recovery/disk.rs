//! A full, read-only or damaged disk stops no rule, and costs as little as it can.

use std::fs;

use coordinator::journal::{History, StateError};
use serde_json::json;

use crate::support::http::Http;
use crate::support::office::{Office, flip_a_bit};
use crate::support::small_disk::SmallDisk;
use crate::support::{Folder, Process, eventually};

fn run_with_http(office: &Office) -> (Process, Http) {
    let process = Process::spawn(office.folder.command(&["run", "site.toml", "--listen", "127.0.0.1:0"]));
    [": connected", "entities: "].iter().for_each(|words| process.wait_for(words));
    let http = Http::of(&process);
    (process, http)
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn on_a_full_or_read_only_disk_a_site_starts_from_its_last_state_and_says_what_is_wrong() {
    for is_full in [true, false] {
        let office = Office::new();
        let Some(disk) = SmallDisk::mount(&office.folder.path("state")) else { return };
        let process = office.run_with_visits();
        let before = office.state();
        if is_full {
            disk.fill();
        }
        process.stop();
        if !is_full {
            disk.make_read_only();
        }

        let (process, http) = run_with_http(&office);
        process.wait_for(if is_full { "The disk is full" } else { "The disk is read-only" });
        let ready = http.get("/readyz");
        assert!(
            ready.status == 200 && ready.body.contains("the journal cannot be written"),
            "{}",
            ready.body
        );
        office.visit(2);
        disk.repair();
        let is_written = || {
            office.commands_so_far().is_empty() && process.log().contains("journal is being written again")
        };
        eventually(|| process.log(), || is_written().then_some(()));
        let after = office.state();
        assert_eq!((after.visits, after.deadline), ([Some(1.into()), Some(2.into())], before.deadline));
    }
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn one_flipped_bit_in_old_history_costs_only_that_run_and_the_file_is_kept() {
    let office = Office::new();
    for _ in 0..5 {
        office.run_with_visits().stop();
    }
    let lights = || {
        let replay = office.folder.pantagruel(&["replay", "site.toml"]);
        (replay.out.matches(".switch(true)").count(), replay.log.contains("is damaged"))
    };
    assert_eq!(lights(), (10, false));
    let damaged = flip_a_bit(&office.state_files(".records")[0]);
    assert_eq!(lights(), (8, true));

    let (process, http) = run_with_http(&office);
    process.wait_for("journal-1.records is damaged (it fails its checksum). History from 20");
    http.when("/api/health", |health| health.to_string().contains("It is set aside"));
    assert_eq!(office.state().visits, [Some(5.into()), Some(5.into())]);
    assert_eq!(fs::read(&office.state_files(".damaged")[0]).unwrap(), damaged);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_damaged_last_snapshot_costs_nothing() {
    let office = Office::new();
    office.run_with_visits().stop();
    let before = office.state();
    let damaged = flip_a_bit(office.state_files(".snapshot").last().unwrap());
    let process = office.folder.run();
    process.wait_for(".snapshot is damaged");
    assert_eq!((office.commands_so_far(), office.state()), (vec![], before));
    assert_eq!(fs::read(&office.state_files(".damaged")[0]).unwrap(), damaged);
}

#[test]
fn any_other_damaged_file_is_set_aside_and_the_site_runs() {
    for (file, content) in
        [("format", ""), ("journal.redb", ""), ("journal.redb", "not a database"), ("node-main.json", "{")]
    {
        let folder = Folder::copy_of("state-2");
        folder.write(&format!("state/{file}"), content);
        let process = Process::spawn(folder.command(&["run", "site.toml", "--listen", "127.0.0.1:0"]));
        process.wait_for(&format!("state/{file} is damaged"));
        process.wait_for("log: start 13");
        assert!(Http::of(&process).get("/readyz").body.contains("damaged"), "{file}");
        process.stop();
        assert_eq!(folder.read(&format!("state/{file}.1.damaged")), content);
    }
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_reader_that_has_stalled_keeps_no_old_history_on_the_disk() {
    let office = Office::new();
    office.folder.write("site.toml", office.folder.read("site.toml") + "[journal]\nmax_size = \"4MiB\"\n");
    let _process = office.run_with_visits();
    let (mut rng, mut has_stalled) = (fastrand::Rng::with_seed(1), false);
    let stall = |_| {
        if !std::mem::replace(&mut has_stalled, true) {
            for _ in 0..300 {
                let text: String = (0..20_000).map(|_| rng.alphanumeric()).collect();
                office.bridge.report("button", json!({ "action": text }));
                office.bridge.command();
                let size: u64 = office
                    .state_files("")
                    .iter()
                    .filter_map(|file| Some(fs::metadata(file).ok()?.len()))
                    .sum();
                assert!(size <= 4 << 20, "{size} bytes");
            }
        }
        Ok::<(), StateError>(())
    };
    History::open(&office.folder.path("state")).unwrap().since(i64::MIN, stall).unwrap();
    assert!(has_stalled && !office.folder.path("state/journal-1.snapshot").exists());
}
