//! MQTT 5 where the broker speaks it, and 3.1.1 where not.

use std::sync::{Arc, Mutex};

use hw::{Event, Outcome};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::broker::{announce, start};
use crate::mosquitto::Mosquitto;
use crate::running::on_one_thread;

/// What a broker does when it is greeted in MQTT 5.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Manner {
    Speaks,
    Says(&'static [u8]),
    HangsUp,
}

/// Stands before Mosquitto. Gives its own URL, and all that it has passed to its client.
async fn front(manner: Manner, broker: u16) -> (String, Arc<Mutex<Vec<u8>>>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (url, passed) =
        (format!("mqtt://{}", listener.local_addr().unwrap()), Arc::new(Mutex::new(Vec::new())));
    let record = passed.clone();
    tokio::spawn(async move {
        let mut turned_down = Vec::new();
        let (mut client, greeting) = loop {
            let (mut client, mut greeting) = (listener.accept().await.unwrap().0, [0; 9]);
            client.read_exact(&mut greeting).await.unwrap();
            match manner {
                Manner::HangsUp if greeting.ends_with(b"MQTT\x05") => {}
                Manner::Says(answer) if greeting.ends_with(b"MQTT\x05") => {
                    client.write_all(answer).await.unwrap();
                    turned_down.push(client);
                }
                _ => break (client, greeting),
            }
        };
        let mut server = TcpStream::connect(("127.0.0.1", broker)).await.unwrap();
        server.write_all(&greeting).await.unwrap();
        let ((mut from_client, mut to_client), (mut from_server, mut to_server)) =
            (client.split(), server.split());
        let downward = async {
            let mut bytes = [0; 4096];
            while let Ok(count @ 1..) = from_server.read(&mut bytes).await {
                record.lock().unwrap().extend(&bytes[..count]);
                to_client.write_all(&bytes[..count]).await.unwrap();
            }
        };
        let _ = tokio::join!(downward, tokio::io::copy(&mut from_client, &mut to_server));
    });
    (url, passed)
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn commands_do_not_come_back_in_mqtt_5_and_an_older_broker_is_used_without_a_word() {
    let (wrong_version, silence) = (Manner::Says(&[0x20, 2, 0, 1]), Manner::Says(&[]));
    for manner in [Manner::Speaks, wrong_version, silence, Manner::HangsUp] {
        on_one_thread(async {
            let mosquitto = Mosquitto::open();
            let mut peer = announce(&mosquitto, 1).await;
            let (url, passed) = front(manner, mosquitto.port).await;
            let mut bridge = start(&url);
            bridge.ready().await;
            let (ticket, outcome) = (bridge.write(1), Outcome::Done);
            assert_eq!(bridge.next().await, Event::Written { ticket, outcome });
            assert_eq!(peer.command().await.payload, r#"{"level":1}"#);
            peer.publish("lamp0", r#"{"level":1}"#, false).await;
            assert!(matches!(bridge.next().await, Event::Report(_)));
            let came_back = String::from_utf8_lossy(&passed.lock().unwrap()).contains("z/lamp0/set");
            assert_eq!(came_back, manner != Manner::Speaks, "{manner:?}");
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
        let mut peer = announce(&mosquitto, 1).await;
        let mut bridge = start(&mosquitto.url());
        bridge.ready().await;
        let mut tickets = Vec::new();
        for serial in 0..200 {
            tickets.push(bridge.write(serial));
            tokio::task::yield_now().await;
        }
        for ticket in tickets {
            assert_eq!(peer.command().await.payload, format!(r#"{{"level":{}}}"#, ticket.serial));
            assert_eq!(bridge.next().await, Event::Written { ticket, outcome: Outcome::Done });
        }
    });
}
