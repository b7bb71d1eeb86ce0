//! An emulated Z-Stack chip.

mod commands;
mod host_link;
mod nv_memory;
mod state;
mod traffic;

pub(super) use nv_memory::Architecture;
pub(super) use state::ZStackFirmware;
