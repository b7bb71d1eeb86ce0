//! The zigbee2mqtt and plain MQTT drivers from outside: the parsers, and a real Mosquitto.
#![allow(clippy::unwrap_used)]

mod broker;
mod definitions;
mod limits;
mod mosquitto;
mod proxy;
mod running;
mod scripted;
mod settings;
mod versions;
