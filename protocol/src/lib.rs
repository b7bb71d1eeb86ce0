//! What nodes and coordinators say to each other: values, inputs, commands,
//! their encoding, and the link that carries them.

pub mod cluster;
pub mod codec;
mod input;
pub mod link;
mod mailbox;
mod message;
mod queue;
mod read_ahead;
mod throttle;
mod trace_parent;
mod value;

pub use input::{Arrival, Change, Input};
pub use mailbox::Mailbox;
pub use message::{Admission, Basis, Command, CommandId, Outcome, Update};
pub use read_ahead::{HotMap, likely_values};
pub use throttle::Throttle;
pub use value::Value;

/// The name of an entity, interface, member or device. Cheap to clone.
pub type Name = arcstr::ArcStr;

/// An action's values, of which there is mostly one.
pub type Arguments = smallvec::SmallVec<[Value; 1]>;

/// Milliseconds on the site's clock, which never runs backwards.
pub type Millis = u64;

/// Text from outside, with control characters spelt out so that it cannot forge log lines or drive a terminal.
pub fn printable(text: &str) -> String {
    let spelt = |c: char| if c.is_control() { c.escape_default().collect() } else { String::from(c) };
    text.chars().map(spelt).collect()
}

/// "1 rule", "2 rules"
pub fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}
