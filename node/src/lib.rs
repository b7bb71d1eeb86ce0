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

pub use actor::{Inspector, LinkSetup, LinkStatus, Node, NodeConfig, NodeCounters, NodeStatus, SilenceLimit};
pub use binding::{Attributes, Bindings, Pattern, Settings, SettingsError, settings};
pub use discovery::{Discovered, DiscoveredDevice, DiscoveredEntity, Listing, discover};
pub use memory::{NodeStateError, NodeStateFile};
pub use pacing::nap_after_crowd;

type HashMap<K, V> = std::collections::HashMap<K, V, foldhash::fast::RandomState>;
type HashSet<T> = std::collections::HashSet<T, foldhash::fast::RandomState>;
