//! Texas Instruments' Z-Stack 3, through its network processor protocol (ZNP).

mod adapter;
pub(crate) mod commands;
pub(crate) mod frame;
mod keys;
mod network;
pub(crate) mod nv_items;
mod nv_memory;
mod serial_protocol;

pub(super) use adapter::ZStackAdapter;
