//! A lasting connection to an MQTT broker, for any driver that needs one.

mod broker;
mod connection;
mod fault;
mod lane;
mod tls;

pub use broker::{Broker, BrokerError};
pub(crate) use connection::{Connection, MAX_UNCONFIRMED, Notice};
pub(crate) use fault::Fault;
pub(crate) use tls::Tls;
