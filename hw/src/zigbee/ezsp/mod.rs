//! Silicon Labs' EmberZNet, through EZSP 13 to 19 over the ASH link layer.

mod adapter;
pub(crate) mod ash;
pub(crate) mod ash_link;
pub(crate) mod commands;
pub(crate) mod frame;
mod network;
mod serial_protocol;

pub(super) use adapter::EmberAdapter;
