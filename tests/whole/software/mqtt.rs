use serde_json::json;

use super::site;
use crate::support::devices::{motion, occupied};
use crate::support::{Bridge, Mosquitto};

const AVAILABILITY: &str = r#"
    when event available from d:Device value changed trigger action notify(d.name + " " + d.available) on log end"#;

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_plain_device_is_read_and_written_and_its_retained_press_is_not_one() {
    let broker = Mosquitto::open();
    let program = format!(
        r#"interface Device {{ momentary event press : String  event on : Boolean  action switch(Boolean)  action colour(Integer, Integer) }}
        rules {AVAILABILITY}
          when event press from d:Device value changed trigger action notify("press " + d.press) on log end
          when event on from d:Device value = true trigger action switch(false) on d , action colour(1, 2) on d end
        end"#
    );
    let tables = format!(
        r#"[[mqtt]]
        url = "{}"
        [[mqtt.device]]
        name = "box"
        interface = "Device"
        topic = "t/box"
        availability = {{ topic = "t/box/LWT" }}
        properties.press = {{ type = "text", field = "keys.0", momentary = true }}
        properties.on = {{ type = "boolean", topic = "t/box/POWER", on = "ON", off = "OFF" }}
        properties.switch = {{ type = "boolean", set_topic = "t/relay/set", on = 1, off = 0, field = "relay" }}
        properties.x = {{ type = "number", field = "x", set_topic = "t/lamp/set", set_field = "colour.x" }}
        properties.y = {{ type = "number", field = "y", set_topic = "t/lamp/set", set_field = "colour.y" }}
        [bind.Device]
        members = {{ colour = ["x", "y"] }}"#,
        broker.url()
    );
    let (folder, device) = (site(&program, &tables), Bridge::connect(&broker, "t"));
    device.retain("box", json!({ "keys": ["old"] }));
    let site = folder.run();
    device.publish("box", b"{broken".into(), false);
    device.report("box", json!({ "keys": ["new"] }));
    device.report("box", json!({ "keys": ["new"] }));
    device.publish("box/POWER", b"on\r\n".into(), false);
    assert_eq!(device.command(), ("relay".into(), json!(0)));
    assert_eq!(device.command(), ("lamp".into(), json!({ "colour": { "x": 1, "y": 2 } })));
    device.publish("box/LWT", b"Offline".into(), false);
    site.wait_for("log: box false");
    let log = site.stop();
    assert_eq!([log.matches("log: press new").count(), log.matches("press old").count()], [2, 0]);
    assert!(log.contains("the message on t/box is not JSON"), "{log}");
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_notification_waits_for_its_broker_over_a_restart() {
    let mut broker = Mosquitto::new();
    let program = r#"phone : Notifier {}
        rules when event started from startup value = true
        trigger action notify("say \"hi\"\n") on phone || action notify("sent") on log end end"#;
    let tables = format!(
        "wait = \"1ms\"\n[[notify.mqtt]]\nname = \"phone\"\nurl = \"{}\"\ntopic = \"t/phone/set\"",
        broker.url()
    );
    let folder = site(program, &tables);
    let site = folder.start();
    site.wait_for("log: sent");
    site.stop();

    broker.start("allow_anonymous true");
    let phone = Bridge::connect(&broker, "t");
    folder.write("building.pg", folder.read("building.pg").replace("say", "again"));
    let _site = folder.start();
    for message in ["say \"hi\"\n", "again \"hi\"\n"] {
        assert_eq!(phone.command(), ("phone".into(), json!({ "message": message })));
    }
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_silent_device_is_unavailable_until_it_speaks_or_its_limit_goes() {
    let broker = Mosquitto::open();
    let bridge = Bridge::online(&broker, &[motion(1, "motion_1"), motion(2, "other")]);
    let silence = "[[silence]]\nlimit = \"500ms\"\ndevices = \"motion_*\"\nlink = \"zigbee2mqtt*\"";
    let program = format!(
        r#"interface Device {{ event occupancy : Boolean }}
        rules {AVAILABILITY} when event occupancy from d:Device value = true trigger action notify("seen") on log end end"#
    );
    let folder =
        site(&program, &format!("[[zigbee2mqtt]]\nurl = \"{}\"\n[bind.Device]\n{silence}", broker.url()));
    let site = folder.run();
    site.wait_for("log: motion_1 false");
    bridge.report("motion_1", occupied(false));
    site.wait_for_count("log: motion_1 false", 2);
    assert!(!site.stop().contains("log: other false"));

    // Neither a restart nor the bridge's good opinion brings it back.
    let site = folder.run();
    bridge.report("motion_1/availability", json!({ "state": "online" }));
    bridge.report("other", occupied(true));
    site.wait_for("log: seen");
    assert!(!site.log().contains("log: motion_1"));
    folder.write("site.toml", folder.read("site.toml").replace(silence, ""));
    site.wait_for("log: motion_1 true");
}
