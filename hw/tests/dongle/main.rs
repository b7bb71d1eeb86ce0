//! The dongle driver from outside, against the emulator over ptys and TCP.
#![allow(clippy::unwrap_used)]

mod catalog;
mod clusters;
mod control_socket;
mod disk;
mod fixture;
mod groups;
mod habits;
mod joining;
mod link;
mod networks;
mod quirks;
mod random_input;
mod sending;
mod small_disk;
mod vectors;
