//! Traces and results as JSON Lines.

mod read;
mod state;
mod state_claims;
mod write;

pub use read::{Jump, Line, LineError, parse_line};
pub use state::State;
pub use write::{Row, format_line, rows};

pub use crate::json::{from_json, to_json};
