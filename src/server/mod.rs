//! The HTTP server: probes, metrics, the API and the console. [`router`] shows which request goes where.
//!
//! It has a thread of its own, so no client can hold up the actors. What it needs of them it asks through
//! [`process_handle`], once for all who ask at the same time.

mod access;
mod account_cache;
mod answers;
mod authentication;
mod caller;
mod connection;
mod cookies;
mod error;
mod extract;
mod guesses;
mod limits;
mod listener;
mod metrics;
mod middleware;
mod openapi;
mod overload;
mod process_handle;
mod router;
mod routes;
mod shared_job;
mod state;

pub(crate) use error::ErrorBody;
pub(crate) use limits::KEEP_ALIVE_INTERVAL;
pub(crate) use listener::{DEFAULT_ADDRESS, Server, local_address, token};
