//! A dongle in software, with virtual devices behind it. It speaks the same
//! bytes as the real ones, on a pseudo-terminal or a TCP port.
//!
//! `serve` carries bytes, `zstack` and `ember` are the chips, `air` is the radio
//! between a chip and the devices, and `models` says what each device has.

mod air;
mod bench;
mod descriptors;
mod device;
mod ember;
mod handle;
mod models;
mod serve;
mod zstack;

pub use bench::{Chip, Network};
pub use handle::{Emulator, VirtualDevice};
pub use models::{MODELS, Model};
pub use serve::Pty;
