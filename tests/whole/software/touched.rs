use serde_json::json;

use super::site;
use crate::support::devices::{light, motion, occupied, off, on};
use crate::support::{Bridge, Mosquitto};

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_lamps_answer_is_no_touch_and_the_wall_switch_is() {
    let program = r#"use standard
        rules
          when event occupancy from m:Motion value = true trigger action dim(50) on l:DimmableLight end
          when event touched from l:Light value = true trigger action notify("touched") on log end
          when event lit from l:Light value = false trigger action notify("dark") on log end
        end"#;
    let broker = Mosquitto::open();
    let bridge = Bridge::online(&broker, &[motion(1, "sensor"), light(2, "lamp")]);
    bridge.retain("lamp", json!({ "state": "OFF", "brightness": 254 }));
    let folder = site(program, &format!("[[zigbee2mqtt]]\nurl = \"{}\"", broker.url()));
    let site = folder.run();
    bridge.report("sensor", occupied(true));
    bridge.expect(&[("lamp", json!({ "brightness": 127 }))]);
    for report in [json!({ "brightness": 200 }), on(), json!({ "brightness": 126 }), off()] {
        bridge.report("lamp", report);
    }
    site.wait_for("log: dark");
    assert_eq!(site.stop().matches("log: touched").count(), 1);
}
