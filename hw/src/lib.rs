//! Drivers that reach devices. They speak of devices and properties, and know
//! nothing of entities or rules.

mod device;
mod driver;
pub mod emulator;
pub mod http;
pub mod mqtt;
pub mod plain;
mod private_file;
mod readings;
pub mod template;
mod tls;
pub mod webhook;
pub mod zigbee;
pub mod zigbee2mqtt;

pub use device::{Access, Definition, Device, Property, Shape, Skipped};
pub use driver::{Consent, Driver, Event, Freshness, Outcome, Port, Report, Request, Ticket, Write};
pub use private_file::write_private;
pub use readings::Readings;
pub use tls::TlsError;

/// A property's value, as zigbee2mqtt would write it.
pub type Json = serde_json::Value;

/// Property values by key.
pub type Properties = serde_json::Map<String, Json>;
