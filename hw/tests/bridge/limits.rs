//! What a broker will not take, for the zigbee2mqtt driver and the plain MQTT driver alike.

use std::collections::BTreeSet;

use hw::mqtt::Broker;
use hw::plain::{Plain, PlainDevice, PlainProperty};
use hw::{Event, Freshness, Json, Outcome, Shape};
use serde_json::json;

use crate::broker::announce;
use crate::mosquitto::Mosquitto;
use crate::proxy::{WRONG_VERSION, proxy};
use crate::running::{RunningDriver, on_one_thread};

const FORBIDDEN: &str = "the broker does not let our user write to its topic";

/// Either driver has the lamps `0x0` and `0x1`, whose `level` is set on `z/lamp0/set` and `z/lamp1/set`.
#[derive(Clone, Copy, Debug)]
enum DriverKind {
    Zigbee2mqtt,
    Plain,
}

fn on_both_drivers(test: impl AsyncFn(DriverKind)) {
    for kind in [DriverKind::Zigbee2mqtt, DriverKind::Plain] {
        println!("{kind:?}");
        on_one_thread(test(kind));
    }
}

fn settable(key: &str, topic: &str) -> PlainProperty {
    PlainProperty {
        key: key.into(),
        shape: Shape::Text,
        momentary: false,
        topic: Some("z/state".into()),
        path: vec![key.into()],
        set_topic: Some(topic.into()),
        set_path: vec![key.into()],
    }
}

fn spawn(kind: DriverKind, broker: Broker) -> RunningDriver {
    let lamp = |at| PlainDevice {
        name: format!("0x{at}").into(),
        properties: vec![settable("level", &format!("z/lamp{at}/set"))],
        availability: None,
    };
    match kind {
        DriverKind::Zigbee2mqtt => RunningDriver::start(broker, None),
        DriverKind::Plain => {
            RunningDriver::spawn(Plain::for_devices(&broker, vec![lamp(0), lamp(1)]).unwrap())
        }
    }
}

async fn ready(kind: DriverKind, url: &str) -> RunningDriver {
    let mut driver = spawn(kind, Broker::new(url).unwrap());
    driver.ready().await;
    driver
}

fn mosquitto_with(settings: &str) -> Mosquitto {
    let mut mosquitto = Mosquitto::new();
    mosquitto.write("rules", "topic read z/#\ntopic write z/bridge/#\ntopic write z/lamp0/set\n");
    mosquitto.start(&format!("allow_anonymous true\n{settings}"));
    mosquitto
}

fn level(value: impl Into<Json>) -> Json {
    json!({ "level": value.into() })
}

/// Sends the writes together, and returns their outcomes. The link must stay up meanwhile.
async fn outcomes(driver: &mut RunningDriver, writes: &[(&str, Json)]) -> Vec<Outcome> {
    for ((device, properties), serial) in writes.iter().zip(0..) {
        driver.write_to(device, serial, properties.clone());
    }
    let mut outcomes = Vec::new();
    for serial in 0..writes.len() as u64 {
        match driver.next().await {
            Event::Written { ticket, outcome } if ticket.serial == serial => outcomes.push(outcome),
            other => panic!("expected the outcome of write {serial}, got {other:?}"),
        }
    }
    outcomes
}

/// Plays the node, which sends interrupted writes again. Returns their outcomes and the reason for each outage.
async fn outcomes_after_outages(
    driver: &mut RunningDriver,
    writes: &[(&str, Json)],
) -> (Vec<Outcome>, Vec<String>) {
    let (mut outcomes, mut outages) = (vec![Outcome::Interrupted; writes.len()], Vec::new());
    let mut event = Event::Up;
    loop {
        match event {
            Event::Up => {
                for (at, (device, properties)) in writes.iter().enumerate() {
                    if outcomes[at] == Outcome::Interrupted {
                        driver.write_to(device, at as u64, properties.clone());
                    }
                }
            }
            Event::Down { reason, .. } => outages.push(reason),
            Event::Written { ticket, outcome } => outcomes[ticket.serial as usize] = outcome,
            other => panic!("{other:?}"),
        }
        assert!(outages.len() < 10, "the link drops again and again: {outcomes:?}");
        if !outcomes.contains(&Outcome::Interrupted) {
            return (outcomes, outages);
        }
        event = driver.next().await;
    }
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_command_past_the_brokers_packet_size_fails_alone() {
    on_both_drivers(async |kind| {
        let mosquitto = mosquitto_with("max_packet_size 10000");
        let mut fake_bridge = announce(&mosquitto, 2).await;
        let mut driver = ready(kind, &mosquitto.url()).await;
        // The packet has 31 bytes besides the level's text.
        let (largest, too_large) = (level("x".repeat(9969)), level("x".repeat(9970)));
        let writes = [("0x0", level(1)), ("0x0", too_large), ("0x0", largest.clone()), ("0x1", level(2))];
        let refusal =
            Outcome::Failed("its MQTT packet has 10001 bytes, and the broker takes at most 10000".into());
        assert_eq!(
            outcomes(&mut driver, &writes).await,
            [Outcome::Done, refusal, Outcome::Done, Outcome::Done]
        );
        for expected in [level(1), largest, level(2)] {
            assert_eq!(fake_bridge.command().await.payload, expected.to_string());
        }
    });
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_forbidden_command_fails_alone_wherever_it_is_in_its_batch() {
    on_both_drivers(async |kind| {
        let mosquitto = mosquitto_with("acl_file rules");
        let mut fake_bridge = announce(&mosquitto, 2).await;
        let mut driver = ready(kind, &mosquitto.url()).await;
        let is_forbidden = |serial: &u64| serial.is_multiple_of(3);
        let device = |serial| if is_forbidden(&serial) { "0x1" } else { "0x0" };
        let writes: Vec<_> = (0..101).map(|serial| (device(serial), level(serial))).collect();
        let outcome =
            |serial| if is_forbidden(&serial) { Outcome::Failed(FORBIDDEN.into()) } else { Outcome::Done };
        assert_eq!(outcomes(&mut driver, &writes).await, (0..101).map(outcome).collect::<Vec<_>>());
        for serial in (0..101).filter(|serial| !is_forbidden(serial)) {
            assert_eq!(fake_bridge.command().await.payload, level(serial).to_string());
        }
    });
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_write_to_several_topics_fails_if_any_is_forbidden() {
    on_one_thread(async {
        let mosquitto = mosquitto_with("acl_file rules");
        let properties = vec![settable("a", "z/forbidden/set"), settable("b", "z/lamp0/set")];
        let lamp = PlainDevice { name: "lamp".into(), properties, availability: None };
        let broker = Broker::new(&mosquitto.url()).unwrap();
        let mut driver = RunningDriver::spawn(Plain::for_devices(&broker, vec![lamp]).unwrap());
        driver.ready().await;
        let writes = [("lamp", json!({ "a": 1, "b": 1 })), ("lamp", json!({ "b": 2 }))];
        assert_eq!(outcomes(&mut driver, &writes).await, [Outcome::Failed(FORBIDDEN.into()), Outcome::Done]);
    });
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_broker_with_maximum_qos_0_or_a_receive_maximum_of_1_gets_every_command() {
    on_both_drivers(async |kind| {
        for setting in ["max_qos 0", "max_inflight_messages 1"] {
            // The fake bridge publishes at QoS 1, so the limit is on a second listener.
            let mut mosquitto = Mosquitto::new();
            let limited = Mosquitto::new();
            mosquitto.start(&format!("allow_anonymous true\nlistener {} 127.0.0.1\n{setting}", limited.port));
            let mut fake_bridge = announce(&mosquitto, 2).await;
            let mut driver = ready(kind, &limited.url()).await;
            let writes: Vec<_> = (0..600).map(|serial| ("0x0", level(serial))).collect();
            assert_eq!(outcomes(&mut driver, &writes).await, vec![Outcome::Done; 600], "{setting}");
            for (_, expected) in writes {
                assert_eq!(fake_bridge.command().await.payload, expected.to_string(), "{setting}");
            }
        }
    });
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_command_that_ends_the_connection_fails_at_its_second_try_and_others_get_through() {
    on_both_drivers(async |kind| {
        // In 3.1.1 no limit is announced, and `message_size_limit` is not in either version.
        for (setting, is_3_1_1) in [("max_packet_size 10000", true), ("message_size_limit 10000", false)] {
            let mosquitto = mosquitto_with(setting);
            let mut fake_bridge = announce(&mosquitto, 2).await;
            let url = if is_3_1_1 { proxy(WRONG_VERSION, mosquitto.port).await.0 } else { mosquitto.url() };
            let mut driver = ready(kind, &url).await;
            let writes = [("0x0", level(1)), ("0x0", level("x".repeat(11_000))), ("0x1", level(2))];
            let (outcomes, outages) = outcomes_after_outages(&mut driver, &writes).await;
            assert!(
                matches!(&outcomes[..], [Outcome::Done, Outcome::Failed(why), Outcome::Done] if why.contains("too large")),
                "{setting}: {outcomes:?}"
            );
            assert_eq!(outages.len(), 2, "{setting}: {outages:?}");
            while fake_bridge.command().await.payload != level(2).to_string() {}
        }
    });
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn two_clients_with_one_id_are_both_told_so() {
    on_both_drivers(async |kind| {
        let mosquitto = Mosquitto::open();
        announce(&mosquitto, 2).await;
        for url in [mosquitto.url(), proxy(WRONG_VERSION, mosquitto.port).await.0] {
            let mut broker = Broker::new(&url).unwrap();
            broker.set_client_id("twin").unwrap();
            let mut twins = [spawn(kind, broker.clone()), spawn(kind, broker)];
            for twin in &mut twins {
                let mut reasons = Vec::<String>::new();
                while !reasons.last().is_some_and(|it| it.contains("another client with the same client id"))
                {
                    assert!(reasons.len() < 5, "{reasons:?}");
                    if let Event::Down { reason, .. } = twin.next().await {
                        reasons.push(reason);
                    }
                }
            }
        }
    });
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn every_retained_state_is_learnt_once_although_a_default_mosquitto_queues_only_a_thousand() {
    const LAMPS: usize = 1500;
    on_one_thread(async {
        let mosquitto = Mosquitto::open();
        let mut fake_bridge = announce(&mosquitto, LAMPS).await;
        for at in 0..LAMPS {
            fake_bridge.publish(&format!("lamp{at}"), r#"{"level":"1"}"#, true).await;
            fake_bridge.publish(&format!("lamp{at}/availability"), "online", true).await;
        }
        let lamp = |at| PlainDevice {
            name: format!("0x{at}").into(),
            properties: vec![PlainProperty {
                topic: Some(format!("z/lamp{at}")),
                ..settable("level", "z/set")
            }],
            availability: None,
        };
        for url in [mosquitto.url(), proxy(WRONG_VERSION, mosquitto.port).await.0] {
            for kind in [DriverKind::Zigbee2mqtt, DriverKind::Plain] {
                let broker = Broker::new(&url).unwrap();
                let mut driver = match kind {
                    DriverKind::Zigbee2mqtt => RunningDriver::start(broker, None),
                    DriverKind::Plain => RunningDriver::spawn(
                        Plain::for_devices(&broker, (0..LAMPS).map(lamp).collect()).unwrap(),
                    ),
                };
                let mut learnt = BTreeSet::new();
                while learnt.len() < LAMPS {
                    match driver.next().await {
                        Event::Report(it) => {
                            assert!(it.freshness == Freshness::Learnt && learnt.insert(it.device))
                        }
                        Event::Down { reason, .. } => panic!("{kind:?}: {reason}"),
                        _ => {}
                    }
                }
                // No subscription is left that would double a message, and none has been lost.
                for at in 0..LAMPS {
                    fake_bridge.publish(&format!("lamp{at}"), r#"{"level":"2"}"#, false).await;
                    let report = loop {
                        if let Event::Report(report) = driver.next().await {
                            break report;
                        }
                    };
                    assert_eq!((&*report.device, report.freshness), (&*format!("0x{at}"), Freshness::Live));
                }
                driver.stop().await;
            }
        }
    });
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn asking_again_for_retained_messages_is_given_up_if_it_ends_the_connection() {
    on_one_thread(async {
        // The device list fits, and a subscription to 50 of these devices' topics does not.
        let mosquitto = mosquitto_with("max_packet_size 40000");
        let device = |at| json!({"ieee_address": format!("0x{at}"), "friendly_name": format!("{at:0900}")});
        let mut fake_bridge = announce(&mosquitto, 0).await;
        fake_bridge.publish("bridge/devices", &(0..30).map(device).collect::<Json>().to_string(), true).await;
        for at in 0..100 {
            fake_bridge.publish(&format!("other{at}"), "1", true).await;
        }
        let mut driver = spawn(DriverKind::Zigbee2mqtt, Broker::new(&mosquitto.url()).unwrap());
        while !matches!(driver.next().await, Event::Down { .. }) {}
        while driver.next().await != Event::Up {}
        for serial in 0..20 {
            let (ticket, outcome) = (driver.write(serial), Outcome::Done);
            assert_eq!(driver.next().await, Event::Written { ticket, outcome });
        }
    });
}
