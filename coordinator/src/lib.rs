//! The coordinator and rule actors, and the journal that lets them go on after a stop.
//!
//! Everything that the coordinator does is a [`Record`]. A [`Snapshot`] and the
//! records after it give back the same world, the same waits and the same
//! unfinished commands, which is all that recovery and replay need.

mod actor;
mod announce;
mod books;
mod clock;
pub mod cluster;
pub mod explain;
mod intake;
pub mod journal;
pub mod monitor;
mod past;
mod record;
mod rule_actor;
mod unfinished;

pub use actor::{Coordinator, CoordinatorSetup};
pub use announce::ACTION_LOG;
pub use clock::Anchor;
pub use past::{ReplayError, Replayer};
pub use record::{Rebuild, Record, Snapshot};

type HashMap<K, V> = std::collections::HashMap<K, V, foldhash::fast::RandomState>;
type HashSet<T> = std::collections::HashSet<T, foldhash::fast::RandomState>;
