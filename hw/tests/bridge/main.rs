//! The zigbee2mqtt driver from outside: its parsers, and a real Mosquitto.
#![allow(clippy::unwrap_used)]

mod broker;
mod definitions;
mod mosquitto;
mod running;
mod scripted;
mod settings;
mod versions;
