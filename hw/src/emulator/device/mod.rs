//! A virtual device. It sends only what it was bound and configured to send, so a host that skips a step of
//! the interview gets no reports.

mod controls;
mod groups;
mod receiver;
mod state;
mod zcl_server;

pub(super) use state::{DeviceState, Route};
