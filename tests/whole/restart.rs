//! What outlives a stop, and what the state folder refuses.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use rustix::process::{Resource, Rlimit, prlimit};
use serde_json::json;

use crate::support::devices::{off, on};
use crate::support::heaters::{Heaters, devices, limit, program, shown};
use crate::support::{Folder, eventually};

const MARK: &str = "(mark) when event on from h:Heater value = true trigger action show(h.name + \" is on\") on d:Display end\n";

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_running_wait_outlives_a_kill_and_a_repeated_state_fires_nothing() {
    let site = Heaters::new(&format!("{MARK}{}", limit("4s")));
    let process = site.folder.run();
    site.bridge.report("heater", on());
    site.bridge.expect(&[shown("heater is on")]);
    site.kill_at_rest(process);
    let _process = site.folder.run();
    site.bridge.report("heater", on());
    site.bridge.expect(&[("heater", off())]);
    assert_eq!(site.settle("done"), []);
    let (began, ended) = (site.times("mark"), site.times("limit"));
    assert!(began.len() == 1 && ended.len() == 1 && ended[0] >= began[0] + 4000, "{began:?} {ended:?}");
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_repeating_wait_whose_deadlines_passed_while_down_fires_once() {
    let site = Heaters::new(&format!("{MARK}{}", limit("2s every 200ms")));
    let process = site.folder.run();
    site.bridge.report("heater", on());
    site.bridge.expect(&[shown("heater is on")]);
    process.stop();
    let (stopped, past) = (site.latest().world().time(), site.latest());
    let missed_five = past.unix_ms(past.world().next_deadline().unwrap() + 1000);
    eventually(
        || "time to pass".into(),
        || (jiff::Timestamp::now().as_millisecond() > missed_five).then_some(()),
    );
    let process = site.folder.run();
    process.wait_for("rule limit");
    process.stop();
    let first = site.times("limit").into_iter().find(|at| *at > stopped).unwrap();
    assert!(past.unix_ms(first) >= missed_five - 5);
    assert_eq!(site.times("limit").iter().filter(|at| **at == first).count(), 1);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_command_that_waited_for_the_bridge_at_a_kill_goes_out_after_it() {
    let site = Heaters::new(
        "when event available from h:Heater value = false trigger action switch(false) on h end\n",
    );
    let process = site.folder.run();
    site.bridge.retain("bridge/state", json!({ "state": "offline" }));
    eventually(|| "the command".into(), || (site.latest().unfinished_commands() == 1).then_some(()));
    drop(process);
    site.bridge.retain("bridge/state", json!({ "state": "online" }));
    let _process = site.folder.run();
    assert_eq!(site.settle("done"), [("heater".into(), off())]);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn renames_offline_devices_and_leaves_are_right_after_a_restart() {
    let mut site = Heaters::new("");
    let alarm = "when event available from h:Heater value changed trigger action show(h.name + \" \" + h.available) on d:Display end\n";
    site.folder.write("building.pg", format!("heater : Heater {{}} {}", program(alarm)));
    let process = site.folder.run();
    let mut devices = devices();
    devices[0]["friendly_name"] = json!("study");
    devices.push(crate::support::devices::light(9, "spare"));
    site.bridge.list(&devices);
    site.bridge.retain("study/availability", json!({ "state": "offline" }));
    site.bridge.expect(&[shown("spare true"), shown("heater false")]);
    process.stop();

    site.bridge.list(&devices[..3]);
    let process = site.folder.run();
    process.wait_for("it was renamed from `heater`");
    assert_eq!(site.settle("done"), []);
    assert!(site.latest().world().kind_of("0x0000000000000009").is_none());
    site.bridge.retain("study/availability", json!({ "state": "online" }));
    site.bridge.expect(&[shown("heater true")]);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn with_a_full_disk_the_rules_go_on_and_the_journal_mends_itself() {
    let site = Heaters::new(MARK);
    let process = site.folder.run();
    let limit_files =
        |current| prlimit(Some(process.pid()), Resource::Fsize, Rlimit { current, maximum: None }).unwrap();
    limit_files(Some(0));
    site.bridge.report("heater", on());
    site.bridge.expect(&[shown("heater is on")]);
    process.wait_for("ERROR the journal cannot be written");
    limit_files(None);
    eventually(
        || process.log(),
        || (site.settle("again").is_empty() && process.log().contains("being written again")).then_some(()),
    );
    site.kill_at_rest(process);
    let _process = site.folder.run();
    site.bridge.report("heater", on());
    assert_eq!(site.settle("done"), []);
}

fn without_links() -> Folder {
    let folder = Folder::new();
    folder.write("building.pg", program(""));
    folder.write("site.toml", "program = \"building.pg\"");
    folder
}

fn contents(folder: &Folder) -> BTreeMap<PathBuf, Vec<u8>> {
    fs::read_dir(folder.path("state"))
        .unwrap()
        .flatten()
        .map(|file| (file.path(), fs::read(file.path()).unwrap()))
        .collect()
}

#[test]
fn two_processes_cannot_share_a_folder() {
    let folder = without_links();
    let first = folder.start();
    first.wait_for("entities: ");
    assert!(
        folder.pantagruel(&["run", "site.toml"]).refused().contains("in use by another Pantagruel process")
    );
    first.stop();
}

#[test]
fn a_newer_folder_is_named_and_left_alone() {
    for (file, content, words) in [
        ("format", "pantagruel state format 3\n", "format 3, from a newer Pantagruel"),
        ("node-main.json", "{\"format\": 2}", "format 2, from a newer Pantagruel"),
    ] {
        let folder = without_links();
        let process = folder.start();
        process.wait_for("entities: ");
        process.stop();
        folder.write(&format!("state/{file}"), content);
        let before = contents(&folder);
        let log = folder.pantagruel(&["run", "site.toml"]).refused();
        assert!(log.contains(words), "{log}");
        assert!(contents(&folder) == before, "{file} was changed");
    }
}
