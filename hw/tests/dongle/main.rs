//! The dongle driver from outside, against the emulator over ptys and TCP.
#![allow(clippy::unwrap_used)]

mod clusters;
mod joining;
mod link;
mod networks;
mod noise;
mod oddities;
mod rig;
mod sending;
mod vectors;
