//! MQTT 5 where the broker speaks it, and 3.1.1 where not.

use hw::{Event, Outcome};

use crate::broker::{announce, start};
use crate::mosquitto::Mosquitto;
use crate::proxy::{OnMqtt5, WRONG_VERSION, proxy};
use crate::running::on_one_thread;

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn commands_do_not_come_back_in_mqtt_5_and_an_older_broker_is_used_without_an_outage() {
    for on_mqtt_5 in [OnMqtt5::Forward, WRONG_VERSION, OnMqtt5::Answer(&[]), OnMqtt5::Close] {
        on_one_thread(async {
            let mosquitto = Mosquitto::open();
            let mut fake_bridge = announce(&mosquitto, 1).await;
            let (url, passed) = proxy(on_mqtt_5, mosquitto.port).await;
            let mut bridge = start(&url);
            bridge.ready().await;
            let (ticket, outcome) = (bridge.write(1), Outcome::Done);
            assert_eq!(bridge.next().await, Event::Written { ticket, outcome });
            assert_eq!(fake_bridge.command().await.payload, r#"{"level":1}"#);
            fake_bridge.publish("lamp0", r#"{"level":1}"#, false).await;
            assert!(matches!(bridge.next().await, Event::Report(_)));
            let came_back = String::from_utf8_lossy(&passed.lock().unwrap()).contains("z/lamp0/set");
            assert_eq!(came_back, on_mqtt_5 != OnMqtt5::Forward, "{on_mqtt_5:?}");
        });
    }
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_command_that_the_brokers_access_rules_forbid_fails() {
    on_one_thread(async {
        let mut mosquitto = Mosquitto::new();
        mosquitto.write("rules", "topic read z/#\ntopic write z/bridge/#\n");
        mosquitto.start("allow_anonymous true\nacl_file rules");
        announce(&mosquitto, 1).await;
        let mut bridge = start(&mosquitto.url());
        bridge.ready().await;
        let outcome = Outcome::Failed("the broker does not let our user write to its topic".into());
        let ticket = bridge.write(1);
        assert_eq!(bridge.next().await, Event::Written { ticket, outcome });
    });
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_broker_that_takes_one_message_at_a_time_gets_all_commands_in_order() {
    on_one_thread(async {
        let mut mosquitto = Mosquitto::new();
        mosquitto.start("allow_anonymous true\nmax_inflight_messages 1");
        let mut fake_bridge = announce(&mosquitto, 1).await;
        let mut bridge = start(&mosquitto.url());
        bridge.ready().await;
        let mut tickets = Vec::new();
        for serial in 0..200 {
            tickets.push(bridge.write(serial));
            tokio::task::yield_now().await;
        }
        for ticket in tickets {
            assert_eq!(fake_bridge.command().await.payload, format!(r#"{{"level":{}}}"#, ticket.serial));
            assert_eq!(bridge.next().await, Event::Written { ticket, outcome: Outcome::Done });
        }
    });
}
