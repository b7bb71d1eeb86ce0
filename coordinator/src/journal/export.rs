//! Writes any journal's entries as the files of a state folder, for a backup.

use std::io;

use protocol::stored;

use super::folder::{FORMAT_FILE, Part, format_text};
use super::interface::JournalEntry;
use super::{archive, frames};

const RECORDS_PER_FRAME: usize = 512;

/// Takes entries in order, and gives each finished file to a function with its name. It holds one segment at a time.
pub struct JournalExport<W> {
    write_file: W,
    segment: u64,
    records: Vec<stored::Record>,
}

impl<W: FnMut(&str, &[u8]) -> io::Result<()>> JournalExport<W> {
    /// Nothing is written yet.
    pub fn new(write_file: W) -> Self {
        Self { write_file, segment: 0, records: Vec::new() }
    }

    /// The first entry must be a snapshot.
    pub fn push(&mut self, entry: JournalEntry) -> io::Result<()> {
        match entry {
            JournalEntry::Record(record) => self.records.push(record.into()),
            JournalEntry::Snapshot(snapshot) => {
                self.write_records()?;
                self.segment += 1;
                (self.write_file)(
                    &Part::Snapshot.file_name(self.segment),
                    &archive::snapshot_file(*snapshot)?,
                )?;
            }
        }
        Ok(())
    }

    /// Writes the last files, and says whether there was any entry.
    pub fn finish(mut self) -> io::Result<bool> {
        self.write_records()?;
        (self.write_file)(FORMAT_FILE, format_text().as_bytes())?;
        Ok(self.segment > 0)
    }

    fn write_records(&mut self) -> io::Result<()> {
        if self.records.is_empty() {
            return Ok(());
        }
        let mut tail = Vec::new();
        frames::push_value(&mut tail, &None::<u64>, 0)?;
        self.records
            .chunks(RECORDS_PER_FRAME)
            .try_for_each(|records| frames::push_value(&mut tail, records, 0))?;
        self.records.clear();
        (self.write_file)(&Part::Records.file_name(self.segment), &archive::records_file(&tail))
    }
}
