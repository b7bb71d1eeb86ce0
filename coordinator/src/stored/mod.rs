//! Conversions between the working records and snapshots and the frozen ones in `protocol::stored`.
//!
//! Each conversion names every field and variant, so a change to a working type does not compile until someone has
//! decided how it is stored.

mod claims;
mod record;
mod shared;
mod snapshot;

pub(crate) use shared::freeze_sources;
