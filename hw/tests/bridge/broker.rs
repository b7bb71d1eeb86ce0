use std::fs;

use hw::mqtt::Broker;
use hw::{Event, Freshness, Outcome};
use serde_json::json;

use crate::mosquitto::{FakeBridge, Mosquitto};
use crate::running::{RunningDriver, on_one_thread};

/// Announces `count` lamps of about 4 KB each.
pub(crate) async fn announce(mosquitto: &Mosquitto, count: usize) -> FakeBridge {
    let definition = json!({"description": "x".repeat(4000),
        "exposes": [{"type": "numeric", "property": "level", "access": 3}]})
    .to_string();
    let lamp =
        |at| format!(r#"{{"ieee_address":"0x{at}","friendly_name":"lamp{at}","definition":{definition}}}"#);
    let list = format!("[{}]", (0..count).map(lamp).collect::<Vec<_>>().join(","));
    let mut fake_bridge = FakeBridge::join(mosquitto).await;
    fake_bridge.publish("bridge/state", "online", true).await;
    fake_bridge.publish("bridge/devices", &list, true).await;
    fake_bridge
}

pub(crate) fn start(url: &str) -> RunningDriver {
    RunningDriver::start(Broker::new(url).unwrap(), None)
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_20_mb_list_comes_in_and_a_flood_of_commands_goes_out_in_order_and_unretained() {
    on_one_thread(async {
        let mosquitto = Mosquitto::open();
        let mut fake_bridge = announce(&mosquitto, 5000).await;
        let mut bridge = start(&mosquitto.url());
        assert_eq!(bridge.ready().await.len(), 5000);
        let tickets: Vec<_> = (0..900).map(|serial| bridge.write(serial)).collect();
        for ticket in tickets {
            let command = fake_bridge.command().await;
            assert_eq!(command.topic, "z/lamp0/set");
            assert_eq!(command.payload, json!({"level": ticket.serial}).to_string());
            let outcome = Outcome::Done;
            assert_eq!(bridge.next().await, Event::Written { ticket, outcome });
        }
        let mut late = FakeBridge::join(&mosquitto).await;
        bridge.write(1000);
        bridge.stop().await;
        assert_eq!(late.command().await.payload, r#"{"level":1000}"#);
    });
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_broker_that_is_down_at_start_and_again_later_is_waited_for() {
    on_one_thread(async {
        let mut mosquitto = Mosquitto::new();
        let mut bridge = start(&mosquitto.url());
        assert!(bridge.down().await.contains("refused the connection"));
        for _ in 0..2 {
            mosquitto.start("allow_anonymous true");
            let mut fake_bridge = announce(&mosquitto, 1).await;
            fake_bridge.publish("lamp0", r#"{"level":1}"#, true).await;
            loop {
                match bridge.next().await {
                    Event::Report(_) => break,
                    event => assert!(matches!(event, Event::Up | Event::Devices(_)), "{event:?}"),
                }
            }
            mosquitto.stop();
            while !matches!(bridge.next().await, Event::Down { .. }) {}
        }
    });
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_command_that_a_frozen_broker_never_confirms_is_handed_back_and_not_sent_again() {
    on_one_thread(async {
        let mut mosquitto = Mosquitto::open();
        announce(&mosquitto, 1).await;
        let mut bridge = start(&mosquitto.url());
        bridge.ready().await;
        mosquitto.freeze();
        let (ticket, outcome) = (bridge.write(1), Outcome::Interrupted);
        assert!(bridge.down().await.ends_with("does not answer"));
        assert_eq!(bridge.next().await, Event::Written { ticket, outcome });
        mosquitto.stop();
        mosquitto.start("allow_anonymous true");
        let mut fake_bridge = announce(&mosquitto, 1).await;
        assert_eq!(bridge.next().await, Event::Up);
        bridge.write(2);
        assert_eq!(fake_bridge.command().await.payload, r#"{"level":2}"#);
    });
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_password_is_sent_and_a_wrong_one_is_named() {
    on_one_thread(async {
        let mut mosquitto = Mosquitto::new();
        mosquitto.prepare("mosquitto_passwd -c -b users me p@ss/é");
        mosquitto.start("password_file users");
        let url = |password| format!("mqtt://me:{password}@127.0.0.1:{}", mosquitto.port);
        let reason = start(&url("guess")).down().await;
        assert!(reason.contains("password is wrong") && !reason.contains("guess"), "{reason}");
        assert_eq!(start(&url("p%40ss%2Fé")).next().await, Event::Up);
    });
}

#[test]
#[ignore = "needs mosquitto and openssl; run tests/run"]
fn tls_checks_both_sides_and_says_which_is_at_fault() {
    on_one_thread(async {
        let mut mosquitto = Mosquitto::new();
        mosquitto.make_certificates();
        mosquitto.start(
            "allow_anonymous true\ncafile ca.pem\ncertfile server.pem\nkeyfile server.key\n\
             require_certificate true",
        );
        let trusting = |host, ca| {
            let mut broker = Broker::new(&format!("mqtts://{host}:{}", mosquitto.port)).unwrap();
            broker.set_ca(&mosquitto.file(ca)).unwrap();
            broker
        };
        for (broker, words) in [
            (trusting("127.0.0.1", "stranger.pem"), "untrusted certificate"),
            (trusting("localhost", "ca.pem"), "does not list this host"),
            (trusting("127.0.0.1", "ca.pem"), "wants a client certificate"),
            (Broker::new(&mosquitto.url()).unwrap(), "mqtt(s)://"),
        ] {
            let reason = RunningDriver::start(broker, None).down().await;
            assert!(reason.contains(words), "{reason}");
        }
        let mut broker = trusting("127.0.0.1", "ca.pem");
        let mut identify =
            |key| broker.set_client_certificate(&mosquitto.file("client.pem"), &mosquitto.file(key));
        assert!(identify("server.key").is_err());
        identify("client.key").unwrap();
        assert_eq!(RunningDriver::start(broker, None).next().await, Event::Up);
    });
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn the_saved_list_serves_when_the_broker_has_forgotten_it() {
    on_one_thread(async {
        let folder = tempfile::tempdir().unwrap();
        let start = |mosquitto: &Mosquitto| {
            let broker = Broker::new(&mosquitto.url()).unwrap();
            RunningDriver::start(broker, Some(folder.path().join("state/devices.json")))
        };
        let first = Mosquitto::open();
        announce(&first, 3).await;
        let mut bridge = start(&first);
        let devices = bridge.ready().await;
        bridge.stop().await;

        let blank = Mosquitto::open();
        let mut bridge = start(&blank);
        assert_eq!(bridge.ready().await, devices);
        FakeBridge::join(&blank).await.publish("lamp2", "{}", false).await;
        let event = bridge.next().await;
        assert!(matches!(event, Event::Report(it) if it.device == "0x2" && it.freshness == Freshness::Live));
    });
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_newer_saved_list_is_left_alone_and_a_damaged_one_is_set_aside() {
    on_one_thread(async {
        let mosquitto = Mosquitto::open();
        announce(&mosquitto, 1).await;
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("list.json");
        for (content, kept_as) in [
            (r#"{"version":2,"definitions":[],"devices":[]}"#, "list.json"),
            (r#"{"version":1,"#, "list.json.damaged-1"),
        ] {
            fs::write(&path, content).unwrap();
            let mut bridge = RunningDriver::start(Broker::new(&mosquitto.url()).unwrap(), Some(path.clone()));
            assert_eq!(bridge.ready().await.len(), 1);
            assert!(text::Degradation::all().iter().any(|it| it.detail.contains(path.to_str().unwrap())));
            bridge.stop().await;
            assert_eq!(fs::read_to_string(folder.path().join(kept_as)).unwrap(), content);
        }
        assert!(fs::read_to_string(path).unwrap().contains("lamp0"));
    });
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn of_a_flood_that_the_node_does_not_take_the_oldest_are_dropped_and_counted() {
    const SENT: u64 = 2000;
    on_one_thread(async {
        let mut mosquitto = Mosquitto::new();
        mosquitto.start("allow_anonymous true\nmax_queued_messages 0");
        let mut fake_bridge = announce(&mosquitto, 1).await;
        let mut bridge = start(&mosquitto.url());
        bridge.ready().await;
        let more = "x".repeat(4000);
        for level in 0..SENT {
            fake_bridge.publish("lamp0", &format!(r#"{{"level":{level},"more":"{more}"}}"#), false).await;
        }

        let (mut levels, mut dropped) = (Vec::new(), 0);
        while levels.last() != Some(&(SENT - 1)) {
            match bridge.next().await {
                Event::Report(report) => levels.extend(report.properties["level"].as_u64()),
                Event::Dropped { count, .. } => dropped += count,
                other => panic!("{other:?}"),
            }
        }
        assert!(levels.is_sorted() && dropped > 0);
        assert_eq!(levels.len() as u64 + dropped, SENT);
    });
}
