//! A log that nobody reads.

use std::io::{BufRead, BufReader};

use serde_json::json;

use crate::support::devices::{light, motion};
use crate::support::http::Http;
use crate::support::{Bridge, Folder, Mosquitto, Process, eventually};

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn it_holds_up_neither_the_rules_nor_a_refused_reload_nor_the_stop_and_its_dropped_lines_are_counted() {
    // The label makes each line of the log long.
    let program = format!(
        "interface Motion {{ event occupancy : Boolean }}  interface Light {{ action switch(Boolean) }}
         rules ({}) when event occupancy from m:Motion value changed
         trigger action switch(m.occupancy) on l:Light end end",
        "x".repeat(4000)
    );
    let broker = Mosquitto::open();
    let folder =
        Folder::site(&broker, &program, "[bind.Motion]\n[bind.Light]\nmembers = { switch = \"state\" }");
    let bridge = Bridge::online(&broker, &[motion(1, "motion"), light(2, "light")]);
    let arguments = ["run", "site.toml", "--verbose", "--listen", "127.0.0.1:0"];
    let (site, pipe) = Process::spawn_with_log_pipe(folder.command(&arguments));
    let mut lines = BufReader::new(pipe).lines().map(Result::unwrap);
    let http = lines.find_map(|line| Some(Http::at(line.split_once("http://")?.1))).unwrap();
    http.await_status("/readyz", 200);
    let switch_on_and_off = || {
        for (occupancy, state) in [(true, "ON"), (false, "OFF")] {
            bridge.report("motion", json!({ "occupancy": occupancy }));
            assert_eq!(bridge.command().1, json!({ "state": state }));
        }
    };
    let dropped = || http.metrics()["log_lines_dropped_total"];

    (0..300).for_each(|_| switch_on_and_off());
    folder.write("building.pg", "broken");
    http.await_metrics(&[("reload_refused", 1)]);
    switch_on_and_off();
    assert_eq!(http.get("/readyz").body, "ready\ndegraded: log lines are being dropped\n");
    let count = dropped();
    assert!(count > 0.0);

    let notice = lines.find(|line| line.contains("lines of the log were dropped")).unwrap();
    assert!(notice.contains(&format!(" {} lines", dropped())), "{notice}");
    eventually(
        || "the end of the degradation".into(),
        || (http.get("/readyz").body == "ready\n").then_some(()),
    );

    (0..50).for_each(|_| switch_on_and_off());
    site.stop();
}
