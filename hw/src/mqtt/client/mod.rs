//! One interface to rumqttc's two crates, for MQTT 5 and for 3.1.1. A client serves one attempt to connect.

mod interface;
mod v3;
mod v5;
mod version;

pub(super) use interface::{BrokerLimits, ClientEvent, ClientEvents, MqttClient, NotQueued};
pub(crate) use interface::{ConnectOptions, MAX_IN_FLIGHT, MqttSubscription};
pub(super) use version::{MqttVersion, open};
