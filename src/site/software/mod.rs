//! The tables that declare software entities and plain MQTT devices.

pub(super) mod calendar;
pub(super) mod clock;
mod link;
pub(super) mod mqtt;
pub(super) mod notify;
pub(super) mod startup;
pub(super) mod variables;

pub(super) use link::{SoftwareLink, install};
