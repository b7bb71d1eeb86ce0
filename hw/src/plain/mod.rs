//! Devices and notifiers that are no more than topics on an MQTT broker.

mod driver;
mod payload;
mod session;
mod targets;
mod topics;
mod unmatched;

pub use driver::Plain;
pub use topics::{AvailabilityTopic, PlainDevice, PlainProperty, check_topic};
