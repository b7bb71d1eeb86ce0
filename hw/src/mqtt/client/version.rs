//! Chooses the client for a version of MQTT.

use super::interface::{ClientEvents, ConnectOptions, MqttClient};
use super::{v3, v5};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum MqttVersion {
    /// MQTT 3.1.1, which every broker speaks.
    V3,
    V5,
}

pub(crate) fn open(version: MqttVersion, options: &ConnectOptions) -> (Box<dyn MqttClient>, ClientEvents) {
    match version {
        MqttVersion::V3 => v3::open(options),
        MqttVersion::V5 => v5::open(options),
    }
}
