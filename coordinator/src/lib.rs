//! The coordinator actor, the rule actors, and the journal that lets them go on after a stop.
//!
//! The coordinator owns the store. It turns nodes' updates into inputs, runs a round of the rules for each input,
//! and gives the resulting commands to a [`Journal`](journal::Journal), which stores their cause and then sends them.
//!
//! Everything that the coordinator does is a [`Record`]. A [`Snapshot`] and the records after it give back the same
//! store, waits and unfinished commands. A [`Replayer`] does that, for a restart, a standby, `replay` and `why` alike.
//!
//! It must not know devices, drivers or the site file. To it an entity is a name that some node has registered.
//!
//! ```
//! use coordinator::{Record, Replayer};
//! use protocol::{Change, Input};
//!
//! let text = "
//!     interface Motion { event detected: Boolean }
//!     interface Light { action switch(Boolean) }
//!     hall: Motion {}
//!     lamp: Light {}
//!     rules
//!     (on) when event detected from hall value = true trigger action switch(true) on lamp end
//!     end";
//! let program = lang::compile(&[lang::Source::new("site.pg", text)]).expect("it compiles");
//!
//! let motion = Change { entity: "hall".into(), member: "detected".into(), value: Some(true.into()) };
//! let round = Record::Round { at: 0, input: Some(Input::Set(vec![motion])), first_command: 0, ticks: None };
//! let mut replayer = Replayer::new(program);
//! assert_eq!(replayer.apply(&round)[0].actions[0].to_string(), "lamp.switch(true)");
//! assert_eq!(replayer.unfinished_commands(), 1);
//! ```
#![warn(missing_docs)]

mod absences;
mod actor;
mod clock;
pub mod cluster;
mod documents;
pub mod explain;
mod handle;
mod inputs;
pub mod journal;
pub mod monitor;
mod rebuild;
mod record;
mod replayer;
mod retries;
mod rule_actor;
pub mod series;
mod snapshot;
mod state;
mod stored;
mod tick_log;

pub use absences::Absences;
pub use actor::CoordinatorSetup;
pub use clock::ClockAnchor;
pub use documents::{DocumentEdit, Documents};
pub use handle::{Coordinator, ManualRound};
pub use record::{Listing, Rebuild, Record};
pub use replayer::{Replayed, Replayer, UncompilableProgram};
pub use retries::Retry;
pub use snapshot::Snapshot;
pub use tick_log::ACTION_LOG;

type HashMap<K, V> = std::collections::HashMap<K, V, foldhash::fast::RandomState>;
type HashSet<T> = std::collections::HashSet<T, foldhash::fast::RandomState>;
