//! A node runs drivers, finds out which entities their devices are, and keeps
//! an actor for each.
//!
//! [`Bindings`] and [`discover`] are plain functions of the site file and the
//! device lists. [`Node`] runs them whenever either changes.

mod actor;
mod binding;
mod discovery;
mod entity;
mod memory;
mod pacing;
pub mod software;

pub use actor::{Counts, Inspector, LinkSetup, LinkStatus, Node, Plan, SilenceLimit, Status};
pub use binding::{Attributes, Bindings, Fault, Pattern, Settings, settings};
pub use discovery::{Discovered, Listing, Placed, Verdict, discover};
pub use memory::{Memory, MemoryError};
pub use pacing::nap_after_crowd;

type HashMap<K, V> = std::collections::HashMap<K, V, foldhash::fast::RandomState>;
type HashSet<T> = std::collections::HashSet<T, foldhash::fast::RandomState>;
