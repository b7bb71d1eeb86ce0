//! The driver for a zigbee2mqtt bridge, 1.x or 2.x.
//!
//! `session` is the protocol, as a state machine with no I/O and no clock. `bridge` connects it to a broker,
//! a node and a file.

mod bridge;
mod bridge_status;
mod device_list;
mod device_list_cache;
mod device_table;
mod exposes;
mod freshness;
mod groupcasts;
mod groups;
mod network;
mod payloads;
mod reads;
mod session;
mod steps;
#[cfg(test)]
mod tests;
mod unlisted;
mod write_queue;

pub use bridge::{Bridge, BridgeError};
pub use device_list::parse_devices;
pub use exposes::parse_definition;
