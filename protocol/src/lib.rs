//! What nodes and coordinators say to each other: values, inputs, commands,
//! their encoding, and the link that carries them.

mod input;
mod value;

pub use input::{Arrival, Change, Input};
pub use value::Value;

/// The name of an entity, interface, member or device. Cheap to clone.
pub type Name = arcstr::ArcStr;

/// Milliseconds on the site's clock, which never runs backwards.
pub type Millis = u64;
