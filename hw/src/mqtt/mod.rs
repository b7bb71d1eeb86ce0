//! A lasting connection to an MQTT broker, for any driver that needs one.

mod broker;
mod client;
mod connection;
mod fault;
mod lane;
mod tls;

pub use broker::{Broker, BrokerError};
pub(crate) use client::{Delivery, MAX_UNCONFIRMED, Options, Version};
pub(crate) use connection::{Connection, Notice};
pub(crate) use fault::Fault;
pub(crate) use tls::Tls;
