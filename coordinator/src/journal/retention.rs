//! How much history a journal keeps.

use protocol::Millis;

/// The limits of `[journal]` in the site file. The latest snapshot is kept whatever they say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Retention {
    /// Older history is dropped.
    pub age: Millis,
    /// The limit for all the journal's files together.
    pub bytes: u64,
    /// How long the values and waits of what has vanished are kept.
    pub absent: Millis,
}
