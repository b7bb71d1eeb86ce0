//! The HTTP server: probes, metrics, the API and the console. [`router`] shows which request goes where.
//!
//! It shares the actors' thread, so an answer proves that they are not stuck.

mod access;
mod connection;
mod error;
mod extract;
mod limits;
mod listener;
mod metrics;
mod middleware;
mod openapi;
mod process_handle;
mod router;
mod routes;
mod state;

pub(crate) use error::ErrorBody;
pub(crate) use limits::KEEP_ALIVE_INTERVAL;
pub(crate) use listener::{DEFAULT_ADDRESS, Server, local_address, token};
