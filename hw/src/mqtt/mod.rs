//! A lasting connection to an MQTT broker, for any driver that needs one.
//!
//! [`Broker`] holds the settings. Inside the crate, a `BrokerConnection` connects and reconnects with rumqttc
//! (`client`), slows down topics that flood it (`flood_limiter`), gives each publication an outcome of
//! its own (`publish_queue`) and asks again for retained messages that were left out (`retained`).

mod broker;
mod client;
mod connection;
mod event;
mod fault;
mod flood_limiter;
mod publish_queue;
mod retained;

pub use broker::{Broker, BrokerError};
pub(crate) use client::{ConnectOptions, MAX_IN_FLIGHT, MqttSubscription};
pub(crate) use connection::BrokerConnection;
pub(crate) use event::ConnectionEvent;
#[cfg(test)]
pub(crate) use event::MqttMessage;
pub(crate) use fault::{BrokerFault, FaultKind};
pub(crate) use publish_queue::Publication;
