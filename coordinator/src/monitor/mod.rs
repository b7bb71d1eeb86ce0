//! What a process's coordinators have done, kept for metrics and the console.
//!
//! Recording only copies names and reads the clock. Nothing is formatted until someone asks.

mod feed;
mod firings;
mod histogram;
mod incidents;
mod past_rounds;
mod rule_names;
mod state;
mod timeline;

pub use feed::{EventsSince, MonitorEvent};
pub use firings::Firings;
pub use histogram::Histogram;
pub use incidents::{Incident, IncidentKind, Incidents};
pub use past_rounds::PastRounds;
pub use state::{ActiveCoordinator, Monitor, MonitorState, Totals};
pub use timeline::{RoundCause, RoundInput, Timeline, TimelineEntry};
