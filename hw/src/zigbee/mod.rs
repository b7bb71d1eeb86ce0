//! Zigbee through a serial or LAN dongle, with no other program in between.
//!
//! From the wire up: `line` carries bytes; `znp` and `ezsp` speak to the two
//! families of dongle, which `radio` makes alike; `zdo` and `zcl` are what
//! devices say; `clusters` turns that into properties; `driver` runs it all.

mod backup;
mod clusters;
mod control;
mod decode;
mod driver;
pub(crate) mod ezsp;
mod line;
mod ports;
pub(crate) mod radio;
mod record;
mod settings;
mod store;
pub(crate) mod wire;
pub(crate) mod zcl;
pub(crate) mod zdo;
pub(crate) mod znp;

pub use control::{DeviceInfo, Info, NetworkInfo, Remote};
pub use decode::{Decoded, Layer, decode};
pub use driver::{Dongle, Remembered};
pub use line::Address;
pub use ports::{UsbPort, usb_ports};
pub use settings::{Adapter, CHANNELS, FlowControl, Settings};
pub use wire::{Explained, Ieee, Malformed, Shown, hex, unhex};

/// What went wrong, in words for the user. They do not name the port.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Fault(pub(crate) String);

impl Fault {
    pub(crate) fn refused(what: &str, status: u32) -> Self {
        Self(format!("the dongle refused {what} (status {status:#04x})"))
    }
}
