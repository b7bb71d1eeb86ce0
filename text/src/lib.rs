//! Helpers for the text that people read in logs, terminals and health reports. It knows no other crate of the project.
//!
//! ```
//! let mut throttle = text::Throttle::default();
//! let device = "lamp\nERROR forged";
//! if throttle.allows("silent device", device) {
//!     let line = format!("{}: {}", text::printable(device), text::counted(1, "lost report", "lost reports"));
//!     assert_eq!(line, r"lamp\nERROR forged: 1 lost report");
//! }
//! assert!(!throttle.allows("silent device", device));
//! ```
#![warn(missing_docs)]

mod degradation;
mod throttle;

pub use degradation::{Degradation, DegradationNotice};
pub use throttle::Throttle;

/// Escapes control characters, so that text from outside cannot forge log lines or drive a terminal.
pub fn printable(text: &str) -> String {
    let escaped = |c: char| if c.is_control() { c.escape_default().collect() } else { String::from(c) };
    text.chars().map(escaped).collect()
}

/// Writes a count with its noun, as in "1 rule" and "2 rules".
pub fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}
