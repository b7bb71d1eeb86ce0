//! Traces and results as JSON Lines.

mod read;
mod state;
mod write;

pub use read::{Jump, Line, LineError, from_json, parse_line};
pub use state::State;
pub use write::{Row, format_line, rows, to_json};
