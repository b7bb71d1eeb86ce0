//! What an MQTT 5 broker may do, or must not, and Mosquitto cannot be made to.

use hw::{Event, Outcome};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;

use crate::broker::start;
use crate::mosquitto::TIMEOUT;
use crate::running::{RunningDriver, on_one_thread};

const LIST: &str = r#"[{"ieee_address":"0x0","friendly_name":"lamp0",
    "definition":{"exposes":[{"type":"numeric","property":"level","access":3}]}}]"#;
const KEEP_ALIVE_OF_1_S: &[u8] = &[0x13, 0, 1];
const RECEIVE_MAXIMUM_OF_2: &[u8] = &[0x21, 0, 2];
const PUBLISH_AT_QOS_1: u8 = 0x32;

struct ScriptedBroker {
    listener: TcpListener,
    socket: TcpStream,
    bridge: RunningDriver,
}

impl ScriptedBroker {
    /// Accepts a bridge with these CONNACK properties, and lists one lamp.
    async fn begin(properties: &[u8]) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let bridge = start(&format!("mqtt://{}", listener.local_addr().unwrap()));
        let socket = listener.accept().await.unwrap().0;
        socket.set_nodelay(true).unwrap();
        let mut broker = Self { listener, socket, bridge };
        assert_eq!(broker.version().await, 5);
        broker.send(&packet(0x20, &[&[0, 0, properties.len() as u8], properties].concat())).await;
        let (kind, request) = broker.receive().await;
        assert_eq!(kind, 0x82);
        broker.send(&packet(0x90, &[request[0], request[1], 0, 0])).await;
        // If this were not retained, the driver would wait for the bridge to start, for longer than a short
        // keep-alive.
        broker.send(&retained("z/bridge/state", "online")).await;
        broker.send(&retained("z/bridge/devices", LIST)).await;
        broker.bridge.ready().await;
        broker
    }

    async fn send(&mut self, bytes: &[u8]) {
        self.socket.write_all(bytes).await.unwrap();
    }

    /// The first byte and the body of a short packet.
    async fn receive(&mut self) -> (u8, Vec<u8>) {
        let mut head = [0; 2];
        timeout(TIMEOUT, self.socket.read_exact(&mut head)).await.unwrap().unwrap();
        let mut body = vec![0; head[1].into()];
        self.socket.read_exact(&mut body).await.unwrap();
        (head[0], body)
    }

    async fn version(&mut self) -> u8 {
        self.receive().await.1[6]
    }

    async fn version_of_next_attempt(&mut self) -> u8 {
        self.socket = timeout(TIMEOUT, self.listener.accept()).await.unwrap().unwrap().0;
        self.version().await
    }
}

fn packet(kind: u8, body: &[u8]) -> Vec<u8> {
    match body.len() {
        short @ ..128 => [&[kind, short as u8], body].concat(),
        long => [&[kind, long as u8 | 128, (long >> 7) as u8], body].concat(),
    }
}

fn publication(topic: &str, payload: &str) -> Vec<u8> {
    packet(0x30, &[&[0, topic.len() as u8], topic.as_bytes(), &[0], payload.as_bytes()].concat())
}

fn retained(topic: &str, payload: &str) -> Vec<u8> {
    let mut packet = publication(topic, payload);
    packet[0] |= 1;
    packet
}

#[test]
fn pings_follow_the_brokers_keep_alive_and_an_unanswered_one_ends_the_connection() {
    on_one_thread(async {
        let mut broker = ScriptedBroker::begin(KEEP_ALIVE_OF_1_S).await;
        for _ in 0..2 {
            assert_eq!(broker.receive().await, (0xc0, vec![]));
            broker.send(&[0xd0, 0]).await;
        }
        assert!(broker.bridge.down().await.ends_with("does not answer"));
        assert_eq!(broker.version_of_next_attempt().await, 5);
    });
}

#[test]
fn no_more_commands_are_unacknowledged_than_the_brokers_receive_maximum() {
    on_one_thread(async {
        let mut broker = ScriptedBroker::begin(&[KEEP_ALIVE_OF_1_S, RECEIVE_MAXIMUM_OF_2].concat()).await;
        let tickets = [0, 1, 2].map(|serial| broker.bridge.write(serial));
        let (first, second) = (broker.receive().await, broker.receive().await);
        assert_eq!((first.0, second.0), (PUBLISH_AT_QOS_1, PUBLISH_AT_QOS_1));
        assert_eq!(broker.receive().await, (0xc0, vec![]), "a ping comes before the third command");
        let packet_id = &first.1[2 + "z/lamp0/set".len()..][..2];
        broker.send(&packet(0x40, packet_id)).await;
        assert_eq!(broker.bridge.next().await, Event::Written { ticket: tickets[0], outcome: Outcome::Done });
        assert_eq!(broker.receive().await.0, PUBLISH_AT_QOS_1);
    });
}

#[test]
fn a_report_that_comes_a_byte_at_a_time_is_whole() {
    on_one_thread(async {
        let mut broker = ScriptedBroker::begin(&[]).await;
        for byte in publication("z/lamp0", &format!(r#"{{{:200}"level":1}}"#, "")) {
            broker.send(&[byte]).await;
            tokio::task::yield_now().await;
        }
        assert!(matches!(broker.bridge.next().await, Event::Report(_)));
    });
}

#[test]
fn a_message_whose_properties_are_cut_short_costs_only_itself() {
    on_one_thread(async {
        let mut broker = ScriptedBroker::begin(&[]).await;
        let report = publication("z/lamp0", r#"{"level":1}"#);
        broker.send(&[&report[..], &[0x30, 4, 0, 1, b'z', 0x80]].concat()).await;
        assert!(matches!(broker.bridge.next().await, Event::Report(_)));
        broker.send(&report).await;
        assert!(matches!(broker.bridge.next().await, Event::Report(_)));
    });
}

#[test]
fn the_cause_of_an_end_is_named_and_a_broker_that_breaks_mqtt_5_is_then_spoken_to_in_3_1_1() {
    let violation = "broke the rules of MQTT";
    let endings: [(&str, &[u8], &str, u8); 9] = [
        ("a goodbye", &[0xe0, 0], "closed the connection", 5),
        ("a reason", b"\xe0\x08\x8b\x06\x1f\0\x03bye", r#"connection: server shutting down ("bye")"#, 5),
        ("a takeover", &[0xe0, 2, 0x8e, 0], "another client with the same client id", 5),
        ("the head of 128 MiB", &[0x30, 0x80, 0x80, 0x80, 0x40], "and the limit is 67108864", 5),
        ("no such packet", &[0, 0], violation, 4),
        ("an endless length", &[0x30, 0xff, 0xff, 0xff, 0xff, 0xff], violation, 4),
        ("a topic longer than its packet", &[0x30, 3, 0, 9, b'z'], violation, 4),
        ("a QoS that we did not ask for", &[0x32, 6, 0, 1, b'z', 0, 1, 0], violation, 4),
        ("a second CONNACK", &[0x20, 3, 0, 0, 0], violation, 4),
    ];
    for (what, bytes, cause, next_version) in endings {
        on_one_thread(async {
            let mut broker = ScriptedBroker::begin(&[]).await;
            broker.send(&[&publication("z/lamp0", r#"{"level":1}"#), bytes].concat()).await;
            assert!(matches!(broker.bridge.next().await, Event::Report(_)), "{what}");
            let reason = broker.bridge.down().await;
            assert!(reason.contains(cause), "{what}: {reason}");
            assert_eq!(broker.version_of_next_attempt().await, next_version, "{what}");
        });
    }
}
