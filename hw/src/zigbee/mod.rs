//! Zigbee through a serial or LAN dongle, with no other program in between.
//!
//! [`Dongle`] is the driver. Its layers, from the wire up, each use only those before them:
//!
//! | Modules | Job |
//! | --- | --- |
//! | `wire`, `zdo`, `zcl`, `aps` | Byte layouts, and the messages that devices send |
//! | `modem_lines`, `byte_stream`, `ncp` | The link to the network co-processor (NCP), which is the dongle's chip |
//! | `znp`, `ezsp` | The commands of the two families of dongle |
//! | `recording`, `redaction`, `decode` | The traffic, for people to read |
//! | `probe`, `radio` | Finding the family, and one interface to both |
//! | `catalog`, `clusters` | What is known of each model, and converting between ZCL frames and properties |
//! | `backup`, `record`, `store` | What is kept on disk |
//! | `control`, `driver` | Requests from the command line, and the driver itself |

pub(crate) mod aps;
mod backup;
mod byte_stream;
mod catalog;
mod clusters;
mod control;
mod decode;
mod driver;
mod error;
pub(crate) mod ezsp;
mod modem_lines;
mod ncp;
mod ports;
mod probe;
mod radio;
mod record;
mod recording;
mod redaction;
mod settings;
mod store;
pub(crate) mod wire;
pub(crate) mod zcl;
pub(crate) mod zdo;
pub(crate) mod znp;

pub use catalog::{Product, Support, TuyaPoint, TuyaPoints, products};
pub use control::{DeviceInfo, DongleHandle, DongleInfo, NetworkInfo};
pub use decode::{DecodedFrame, Layer, decode};
pub use driver::{Dongle, StoredDevices};
pub use error::DongleError;
pub use ports::{UsbPort, usb_ports};
pub use recording::TrafficRecording;
pub use settings::{Adapter, CHANNELS, DongleSettings, FlowControl, PortAddress};
pub use wire::{DecodeError, DecodedPart, FieldValue, Ieee, hex, unhex};
