//! A node runs drivers, finds out which entities their devices are, and keeps an actor for each entity.
//!
//! [`Bindings`] and [`discover`] are plain functions of the site file and the device lists. A running [`Node`] calls
//! them whenever either changes, sends its devices' reports to the coordinator as updates, and carries out commands.
//!
//! It must not evaluate rules, and must not know whether the coordinator is in the same process.
//!
//! ```
//! use node::software::Variables;
//! use node::{Bindings, Listing, NodeStateFile, discover};
//!
//! let text = "interface House { event mode : String }  house : House {}";
//! let program = lang::compile(&[lang::Source::new("house.pg", text)]).expect("the program is valid");
//! let bindings = Bindings::new(program, Default::default(), &mut Vec::new());
//!
//! let initial = [("mode".to_owned(), "home".into())].into_iter().collect();
//! let devices = [Variables { initial, per: None }.device("house")];
//! let listing = Listing { link: &"example".into(), attributes: &Default::default(), devices: &devices };
//! let found = discover(&bindings, &[listing], &NodeStateFile::default(), |_| None);
//! assert_eq!(found.devices[0].entities[0].arrival.entity, "house");
//! ```
#![warn(missing_docs)]

mod actor;
mod binding;
mod config;
mod discovery;
mod entity;
mod message_sources;
mod rooms;
mod simulation;
pub mod software;
mod software_check;
mod state_file;
mod vitals;

pub use actor::{BoundModel, Inspector, LinkStatus, Node, NodeCounters, NodeStatus, SurveyedDevice};
pub use binding::{
    Attributes, BindingDescription, Bindings, BoundAction, BoundProperty, Pattern, Settings, SettingsError,
    SilenceLimit, settings,
};
pub use config::{LinkSetup, NodeConfig};
pub use discovery::{Discovered, DiscoveredDevice, DiscoveredEntity, Listing, discover};
pub use rooms::room_devices;
pub use simulation::Simulation;
pub use state_file::{NodeStateError, NodeStateFile};
pub use vitals::{HazardNotice, Notices, Vitals, hazard_of};

type HashMap<K, V> = std::collections::HashMap<K, V, foldhash::fast::RandomState>;
type HashSet<T> = std::collections::HashSet<T, foldhash::fast::RandomState>;
