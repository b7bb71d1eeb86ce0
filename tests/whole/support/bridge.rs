//! Plays zigbee2mqtt on a real broker.

use std::collections::HashMap;
use std::sync::mpsc;
use std::time::Duration;

use rumqttc::{AsyncClient, Event, MqttOptions, Packet, PublishOptions, QoS};
use serde_json::{Value as Json, json};

use super::{Mosquitto, TIMEOUT, eventually};

/// It ends with its connection, so make another after a broker's restart.
pub(crate) struct Bridge {
    base: String,
    client: AsyncClient,
    commands: mpsc::Receiver<(String, Json)>,
    acknowledgements: mpsc::Receiver<()>,
    /// By address.
    names: HashMap<String, String>,
}

impl Bridge {
    pub(crate) fn connect(broker: &Mosquitto, base: &str) -> Self {
        Self::listen(broker, base, "set")
    }

    /// Its commands are those that go to `verb`.
    pub(crate) fn listen(broker: &Mosquitto, base: &str, verb: &str) -> Self {
        let mut options = MqttOptions::new("", ("127.0.0.1", broker.port));
        options.set_max_packet_size(64 << 20, 64 << 20);
        let (client, mut events) = AsyncClient::builder(options).capacity(4096).build();
        events.network_options.set_tcp_nodelay(true);
        client.try_subscribe(format!("{base}/+/{verb}"), QoS::AtMostOnce).expect("there is room");
        let ((command, commands), (acknowledge, acknowledgements)) = (mpsc::channel(), mpsc::channel());
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().expect("a runtime");
        std::thread::spawn(move || {
            runtime.block_on(async {
                while let Ok(event) = events.poll().await {
                    match event {
                        Event::Incoming(Packet::SubAck(_) | Packet::PubAck(_)) => drop(acknowledge.send(())),
                        Event::Incoming(Packet::Publish(message)) => {
                            let topic = String::from_utf8_lossy(message.topic.as_ref()).into_owned();
                            let address = topic.rsplit('/').nth(1).unwrap_or_default().to_owned();
                            let _ = command.send((
                                address,
                                serde_json::from_slice(&message.payload).unwrap_or_default(),
                            ));
                        }
                        _ => {}
                    }
                }
            });
        });
        acknowledgements.recv_timeout(TIMEOUT).expect("the broker takes the subscription");
        Self { base: base.into(), client, commands, acknowledgements, names: HashMap::new() }
    }

    /// A bridge that is already online with these devices.
    pub(crate) fn online(broker: &Mosquitto, devices: &[Json]) -> Self {
        let mut bridge = Self::connect(broker, "zigbee2mqtt");
        bridge.retain("bridge/state", json!({ "state": "online" }));
        bridge.list(devices);
        bridge
    }

    pub(crate) fn list(&mut self, devices: &[Json]) {
        let text = |device: &Json, key: &str| device[key].as_str().unwrap_or_default().to_owned();
        self.names.extend(
            devices.iter().map(|device| (text(device, "ieee_address"), text(device, "friendly_name"))),
        );
        self.retain("bridge/devices", json!(devices));
    }

    pub(crate) fn report(&self, topic: &str, payload: Json) {
        self.publish(topic, payload.to_string().into_bytes(), false);
    }

    pub(crate) fn retain(&self, topic: &str, payload: Json) {
        self.publish(topic, payload.to_string().into_bytes(), true);
    }

    /// Returns when the broker has it.
    pub(crate) fn publish(&self, topic: &str, payload: Vec<u8>, retain: bool) {
        let options = PublishOptions::new(QoS::AtLeastOnce).retain(retain);
        let send =
            || self.client.try_publish(format!("{}/{topic}", self.base), payload.clone(), options).ok();
        eventually(|| "room to publish".into(), send);
        self.acknowledgements.recv_timeout(TIMEOUT).expect("the broker acknowledges");
    }

    /// The next command, with its device's name, if one comes in time.
    pub(crate) fn command_within(&self, time: Duration) -> Option<(String, Json)> {
        let (address, payload) = self.commands.recv_timeout(time).ok()?;
        Some((self.names.get(&address).cloned().unwrap_or(address), payload))
    }

    #[track_caller]
    pub(crate) fn command(&self) -> (String, Json) {
        self.command_within(TIMEOUT).expect("a command comes")
    }

    /// These are the next commands, in any order. To show that nothing was sent,
    /// cause something and expect only that.
    #[track_caller]
    pub(crate) fn expect(&self, expected: &[(&str, Json)]) {
        let mut got: Vec<String> = expected
            .iter()
            .map(|_| self.command())
            .map(|(name, payload)| format!("{name} {payload}"))
            .collect();
        let mut expected: Vec<String> =
            expected.iter().map(|(name, payload)| format!("{name} {payload}")).collect();
        got.sort();
        expected.sort();
        assert_eq!(got, expected);
    }
}
