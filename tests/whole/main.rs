//! The whole program, as its users run it.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod actors;
mod conformance;
mod files;
mod paper;
mod support;
