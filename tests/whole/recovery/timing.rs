//! Waits and reloads never take the site out of control, and what falls due in an outage is not lost.

use std::process::Command;
use std::time::Duration;

use rustix::process::Signal;
use serde_json::json;

use crate::support::devices::{light, off, on};
use crate::support::heaters::{BINDINGS, Heaters, devices, limit, program, shown};
use crate::support::http::Http;
use crate::support::{Bridge, Folder, Mosquitto, Process, eventually};

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_wait_that_ends_in_a_power_cut_goes_out_when_the_bridge_first_comes_up() {
    let site = Heaters::new(&limit("2s"));
    site.folder
        .write("site.toml", site.folder.read("site.toml").replacen("\n\n", "\ncommand_expiry = \"1s\"\n", 1));
    let process = site.folder.run();
    site.bridge.report("heater", on());
    site.settle("on");
    site.kill_at_rest(process);
    site.bridge.retain("bridge/state", json!({ "state": "offline" }));

    let process = site.folder.start();
    process.wait_for("rule limit: ");
    // The command is now older than its `command_expiry`.
    std::thread::sleep(Duration::from_millis(1_500));
    site.bridge.retain("bridge/state", json!({ "state": "online" }));
    site.bridge.expect(&[("heater", off())]);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn the_periods_that_a_frozen_process_misses_fire_once() {
    let site = Heaters::new(&limit("200ms every 200ms"));
    let process = site.folder.run();
    site.bridge.report("heater", on());
    site.bridge.expect(&[("heater", off())]);
    process.signal(Signal::STOP);
    std::thread::sleep(Duration::from_secs(3));
    process.signal(Signal::CONT);
    process.wait_for("the rules lag");
    let gap = |times: Vec<u64>| times.windows(2).map(|pair| pair[1] - pair[0]).find(|gap| *gap >= 2_000);
    eventually(|| format!("a gap in {:?}", site.times("limit")), || gap(site.times("limit")));
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn waits_that_repeat_faster_than_they_can_be_served_leave_presses_reloads_and_a_stop_working() {
    let flicker = "when event available from h:Heater value = true for 1ms every 1ms trigger action switch(true) on h end\n";
    let broker = Mosquitto::open();
    let folder = Folder::site(&broker, &program(flicker), BINDINGS);
    let lamps = (100..2_100).map(|serial| light(serial, &format!("lamp{serial}")));
    let bridge = Bridge::online(&broker, &devices().into_iter().chain(lamps).collect::<Vec<_>>());
    let process = Process::spawn(folder.command(&["run", "site.toml", "--listen", "127.0.0.1:0"]));
    process.wait_for("the rules lag");
    let http = Http::of(&process);
    assert!(http.get("/readyz").body.contains("the rules lag") && http.metrics()["lags_total"] > 0.0);
    for word in ["first", "second"] {
        bridge.report("button", json!({ "action": word }));
        let shown_word = || {
            std::iter::from_fn(|| bridge.command_within(Duration::ZERO))
                .find(|(_, payload)| payload["text"] == word)
        };
        eventually(|| process.log(), shown_word);
    }
    process.signal(Signal::HUP);
    process.wait_for("reloaded");
    process.stop();
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_reload_that_hangs_on_a_file_holds_up_neither_a_press_nor_a_stop() {
    let site = Heaters::new("");
    let process = site.folder.run();
    let pipe = site.folder.path("stuck.pg");
    assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    site.folder.write(
        "site.toml",
        site.folder.read("site.toml").replace("\"building.pg\"", "[\"building.pg\", \"stuck.pg\"]"),
    );
    // Opening returns once the site has opened it too. It then waits for text that never comes.
    let _writer = std::fs::File::options().write(true).open(pipe).unwrap();
    site.bridge.report("button", json!({ "action": "meanwhile" }));
    site.bridge.expect(&[shown("meanwhile")]);
    process.stop();
}
