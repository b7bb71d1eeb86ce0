//! Where records and snapshots are kept.
//!
//! On disk, history is a series of *segments*, each a snapshot and the records after it. The open segment's records
//! go to an append-only file (`tail`). Snapshots and finished tails are compressed, each in a file of its own that is
//! written once (`archive`). So damage stays within one file, no crash needs a repair, and no reader holds any space.

mod archive;
mod disk;
mod export;
mod folder;
mod format_1;
mod frames;
mod history;
mod interface;
mod retention;
mod tail;
mod workers;

pub use disk::DiskJournal;
pub use export::JournalExport;
pub use folder::{Damage, StateError, StateFolder, has_journal, is_journal_file};
pub use history::History;
pub use interface::{Journal, JournalEntry};
pub use retention::Retention;
