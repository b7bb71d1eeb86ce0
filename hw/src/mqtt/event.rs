//! What a connection tells the driver that owns it.

use bytes::Bytes;

use super::fault::BrokerFault;
use crate::Outcome;

#[derive(Debug)]
pub(crate) enum ConnectionEvent {
    /// The broker has accepted the subscription. Retained messages follow.
    Connected,
    Message(MqttMessage),
    /// Messages came faster than they were taken, and were dropped. `topic` is that of the first.
    Dropped {
        topic: String,
        count: u64,
    },
    /// The outcome of the oldest publication that had none yet.
    Published(Outcome),
    /// An attempt failed or the connection broke. Publications without an outcome are forgotten.
    Lost(BrokerFault),
}

/// An MQTT message from the broker.
#[derive(Debug)]
pub(crate) struct MqttMessage {
    pub(crate) topic: Bytes,
    pub(crate) payload: Bytes,
    pub(crate) retained: bool,
}
