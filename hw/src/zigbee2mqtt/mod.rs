//! The driver for a zigbee2mqtt bridge, 1.x or 2.x.
//!
//! `session` is the protocol, as a state machine with no I/O and no clock;
//! `bridge` connects it to a broker, a node and a file.

mod bridge;
mod exposes;
mod freshness;
mod held;
mod link;
mod list;
mod memory;
mod outbox;
mod reads;
mod session;
#[cfg(test)]
mod tests;

pub use bridge::{Bridge, BridgeError};
pub use exposes::parse_definition;
pub use list::parse_devices;
