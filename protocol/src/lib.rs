//! What nodes and coordinators say to each other: values, inputs, commands,
//! their encoding, and the link that carries them.

pub mod codec;
pub mod frame;
mod input;
mod message;
mod read_ahead;
mod value;

pub use input::{Arrival, Change, Input};
pub use message::{Basis, Command, CommandId, Outcome, Registration, Update};
pub use read_ahead::{HotMap, likely_values};
pub use text::printable;
pub use value::Value;

/// The name of an entity, interface, member or device. Cheap to clone.
pub type Name = arcstr::ArcStr;

/// An action's values, of which there is mostly one.
pub type Arguments = smallvec::SmallVec<[Value; 1]>;

/// Milliseconds on the site's clock, which never runs backwards.
pub type Millis = u64;
