use std::time::{SystemTime, UNIX_EPOCH};

use rustix::process::Signal;

use super::site;
use crate::support::devices::{motion, occupied};
use crate::support::{Bridge, Mosquitto};

const COUNTER: &str = r#"
    interface Counter { event starts : Integer  action setStarts(Integer) }  counter : Counter {}
    rules
      when event started from startup value = true trigger action setStarts(counter.starts + 1) on counter end
      when event starts from counter value changed trigger action notify("start " + counter.starts) on log end
    end"#;

#[test]
fn started_fires_once_for_each_start_and_a_variable_keeps_count() {
    let folder = site(COUNTER, "[[variables]]\nname = \"counter\"\ninitial = { starts = 10 }");
    for count in 11..=13 {
        let site = folder.start();
        site.wait_for(&format!("log: start {count}"));
        // Neither a reload nor another initial value disturbs it.
        folder.write("site.toml", folder.read("site.toml").replace("starts = ", "starts = 5"));
        site.signal(Signal::HUP);
        site.wait_for("reloaded");
        assert_eq!(site.stop().matches("log: start").count(), 1);
    }
}

#[test]
fn rules_that_set_a_variable_in_a_circle_are_stopped_in_simulate() {
    let program = COUNTER.replace(
        "when event started from startup value = true",
        "when event starts from counter value changed",
    );
    let folder = site(&program, "[[variables]]\nname = \"counter\"\ninitial = { starts = 0 }");
    folder.write("trace.jsonl", r#"{"set": {"counter": {"starts": 1}}}"#);
    let finished = folder.pantagruel(&["simulate", "--site", "site.toml", "--input", "trace.jsonl"]);
    assert!(finished.code == Some(0) && finished.log.contains("in a circle"), "{}", finished.log);
}

#[test]
fn the_clock_tells_the_time_of_its_zone() {
    let program = r#"
        interface Clock { event time : Integer }  clock : Clock {}
        rules when event started from startup value = true trigger action notify("at " + clock.time + ".") on log end end"#;
    let in_kathmandu = || (SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs() / 60) + 345;
    let folder = site(program, "[[clock]]\ntime_zone = \"Asia/Kathmandu\"");
    let (before, site) = (in_kathmandu(), folder.start());
    site.wait_for("log: at ");
    let log = site.stop();
    assert!(
        (before..=in_kathmandu()).any(|minute| log.contains(&format!("log: at {}.", minute % 1440))),
        "{log}"
    );
}

const ROOMS: &str = r#"
    interface Motion { attribute room : Integer  event occupancy : Boolean }
    interface Room { attribute room : Integer  event visits : Integer  action set_visits(Integer) }
    rules
      when event occupancy from m:Motion value = true
      trigger action set_visits(r.visits + 1) on r:Room with room = m.room end
      when event visits from r:Room value changed trigger action notify(r.name + " has " + r.visits) on log end
      when event started from startup value = true
      while event available from r:Room value = true or event available from m:Motion value = true
         or event available from log value = true
      trigger action notify(r.name + " had " + r.visits) on log
           || action notify(m.name + " is " + m.occupancy) on log
      end
    end"#;

fn rooms(broker: &Mosquitto, wait: &str) -> String {
    format!(
        "wait = \"{wait}\"\n[[variables]]\nname = \"rooms\"\nper = \"room\"\ninterface = \"Room\"\ninitial = {{ visits = 0 }}\n\
         [[zigbee2mqtt]]\nurl = \"{}\"\n[bind.Motion]\n[discovery]\nnames = [\"motion_{{room}}\"]",
        broker.url()
    )
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn variables_of_rooms_follow_discovery_and_outlast_a_start_without_the_bridge() {
    let mut broker = Mosquitto::open();
    let folder = site(ROOMS, &rooms(&broker, "1m"));
    let mut bridge = Bridge::online(&broker, &[motion(1, "motion_1")]);
    bridge.retain("motion_1", occupied(false));
    let site = folder.start();
    site.wait_for("log: motion_1 is false");
    bridge.report("motion_1", occupied(true));
    site.wait_for("log: rooms/1 has 1");
    bridge.list(&[motion(1, "motion_1"), motion(2, "motion_2")]);
    site.wait_for("rooms/2 has joined");
    bridge.list(&[motion(1, "motion_1")]);
    site.wait_for("rooms/2 has left");
    site.stop();

    broker.stop();
    // Without its remembered list, the link has nothing to say until the broker is back.
    let files = std::fs::read_dir(folder.path("state")).unwrap().map(|file| file.unwrap());
    let lists = files.filter(|file| file.file_name().to_string_lossy().starts_with("bridge-"));
    assert_eq!(lists.map(|file| std::fs::remove_file(file.path()).unwrap()).count(), 1);
    folder.write("site.toml", folder.read("site.toml").replace("\"1m\"", "\"1ms\""));
    let site = folder.start();
    site.wait_for("no longer waiting for zigbee2mqtt");
    site.wait_for("log: rooms/1 had 1");
    broker.start("allow_anonymous true");
    let bridge = Bridge::online(&broker, &[motion(1, "motion_1")]);
    site.wait_for("entities: ");
    site.wait_for("connected again");
    bridge.report("motion_1", occupied(false));
    bridge.report("motion_1", occupied(true));
    site.wait_for("log: rooms/1 has 2");
}
