//! An emulated EmberZNet chip.

mod commands;
mod flash;
mod host_link;
mod network;
mod state;
mod traffic;

pub(super) use state::EmberFirmware;
