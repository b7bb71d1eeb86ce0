//! Where records and snapshots are kept.
//!
//! On disk, history is a series of *segments*, each a snapshot and the records after it. They live in a redb file
//! (`archive`). redb can keep a commit from a `kill -9` only by syncing it, which is too slow to do before each command
//! and wears an SD card. So the open segment's records go to a plain append-only file first (`tail`).

mod archive;
mod disk;
mod folder;
mod history;
mod interface;
mod retention;
mod tail;
mod workers;

pub use disk::DiskJournal;
pub use folder::{StateError, StateFolder};
pub use history::History;
pub use interface::{Journal, JournalEntry};
pub use retention::Retention;
