//! Devices and notifiers that are no more than topics on an MQTT broker.

mod driver;
mod session;
mod targets;
mod topics;

pub use driver::Plain;
pub use topics::{AvailabilityTopic, PlainDevice, PlainProperty, check_topic};
