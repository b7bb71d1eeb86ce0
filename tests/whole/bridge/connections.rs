//! Reaching brokers and bridges, and losing them.

use super::*;
use crate::support::devices::{occupied, on};

const LIGHTING: &str = "
    interface Motion { attribute floor : Integer  event occupancy : Boolean }
    interface Light { attribute floor : Integer  action state(Boolean) }
    rules when event occupancy from m:Motion value = true
          trigger action state(true) on l:Light with floor = m.floor end end";
const BOUND: &str = "attributes = { floor = 1 }\n[bind.Motion]\n[bind.Light]";

fn room() -> [Json; 2] {
    [motion(1, "motion"), light(2, "bridge lamp")]
}

#[track_caller]
fn assert_works(bridge: &Bridge) {
    bridge.report("motion", occupied(false));
    bridge.report("motion", occupied(true));
    bridge.expect(&[("bridge lamp", on())]);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_broker_and_a_bridge_that_are_down_at_start_are_waited_for_and_each_said_once() {
    let mut broker = Mosquitto::new();
    let folder = Folder::site(&broker, LIGHTING, BOUND);
    let site = folder.start();
    site.wait_for("refused the connection");
    broker.start("allow_anonymous true");
    let mut bridge = Bridge::connect(&broker, "zigbee2mqtt");
    for _ in 0..3 {
        bridge.retain("bridge/state", json!({ "state": "offline" }));
        site.wait_for("zigbee2mqtt is offline");
    }
    bridge.retain("bridge/state", json!({ "state": "online" }));
    bridge.list(&room());
    assert_works(&bridge);
    assert_eq!(site.stop().matches("waiting for it").count(), 2);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_broker_that_restarts_empty_costs_neither_the_devices_nor_their_state() {
    let mut building = Building::new(&house());
    let site = building.run();
    building.bridge.report("door", contact(false));
    assert_eq!(building.notes(), ["door opened"]);
    assert_eq!(building.notes(), NOTHING);
    building.restart_broker();
    site.wait_for_count("connected again", 2);
    building.bridge.report("door", contact(false));
    assert!(!building.notes().iter().any(|note| note.contains("door")));
    assert_eq!(site.stop().matches("waiting for it").count(), 2, "once for each bridge");

    let _site = building.run();
    building.bridge.report("button", press("single"));
    assert_eq!(building.notes(), ["button single"]);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn two_bridges_may_use_the_same_names_and_one_runs_on_without_the_other() {
    let (first, mut second) = (Mosquitto::open(), Mosquitto::open());
    let upstairs =
        format!("{BOUND}\n[[zigbee2mqtt]]\nurl = \"{}\"\nattributes = {{ floor = 2 }}", second.url());
    let folder = Folder::site(&first, LIGHTING, &upstairs);
    let below = Bridge::online(&first, &room());
    let above = Bridge::online(&second, &[motion(3, "motion"), light(4, "bridge lamp")]);
    let site = folder.run();
    assert_works(&above);
    second.stop();
    site.wait_for("waiting for it");
    assert_works(&below);
    assert_eq!(site.stop().matches("state(true)").count(), 2);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_wrong_base_topic_and_attribute_output_are_named() {
    let broker = Mosquitto::open();
    let _bridge = Bridge::online(&broker, &room());
    let folder = Folder::site(&broker, LIGHTING, &format!("base_topic = \"z2m\"\n{BOUND}"));
    let site = folder.start();
    Bridge::connect(&broker, "z2m")
        .retain("bridge/info", json!({ "config": { "advanced": { "output": "attribute" } } }));
    site.wait_for("advanced.output");
    site.wait_for("no device list under the base topic \"z2m\"");
}

#[test]
#[ignore = "needs mosquitto and openssl; run tests/run"]
fn a_site_signs_in_over_tls_and_says_what_is_wrong_when_it_cannot() {
    let folder = Folder::new();
    let (broker, url) = crate::support::guarded_broker(&folder);
    let bridge = Bridge::online(&broker, &room());
    folder.write("building.pg", LIGHTING);
    let start = |ca: &str, password: &str| {
        let keys = format!(
            "url = \"{url}\"\nusername = \"me\"\npassword = \"{password}\"\nca_file = \"{ca}\"\n\
             certificate_file = \"client.pem\"\nkey_file = \"client.key\""
        );
        folder.write("site.toml", format!("program = \"building.pg\"\n[[zigbee2mqtt]]\n{keys}\n{BOUND}"));
        folder.start()
    };
    for (ca, password, words) in
        [("stranger.pem", "s3cret", "untrusted certificate"), ("ca.pem", "guess", "password is wrong")]
    {
        let site = start(ca, password);
        site.wait_for(words);
        assert!(!site.stop().contains(password));
        // Waiting would not mend it, so the timeout is not sat out.
        let log = folder.pantagruel(&["devices", "site.toml", "--timeout", "1h"]).refused();
        assert!(log.contains(words), "{log}");
    }
    let site = start("ca.pem", "s3cret");
    site.wait_for("entities: 2");
    assert_works(&bridge);
}
