//! A dongle in software, with virtual devices behind it. It speaks the same bytes as the real ones, on a
//! pseudo-terminal or a TCP port.
//!
//! `serve` carries bytes, `zstack` and `ember` are the firmwares, `medium` is the radio between a chip and
//! the devices, and `models` says what each device has. The [crate's front page](crate) shows it in use.

mod air;
mod descriptors;
mod device;
mod dongle;
mod ember;
mod firmware;
mod handle;
mod medium;
mod models;
mod network;
mod serve;
mod transmission;
mod zstack;

pub use dongle::Chip;
pub use handle::{Emulator, VirtualDevice};
pub use models::{MODELS, Model};
pub use network::Network;
pub use serve::Pty;
