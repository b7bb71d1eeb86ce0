//! The whole program, as its users run it.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod actors;
mod bridge;
mod checking;
mod cluster;
mod conformance;
mod dongle;
mod explain;
mod files;
mod http;
mod init;
mod interruptions;
mod keeping;
mod kills;
mod layers;
mod limits;
mod log_pipe;
mod manual;
mod paper;
mod properties;
mod recipes;
mod recovery;
mod reload;
mod replay;
mod restart;
mod scenarios;
mod software;
mod staff;
mod stored;
mod support;
mod traces;
mod verify;
