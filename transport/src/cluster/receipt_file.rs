//! Receipts that the log may not have, kept on the node's disk. Without them a node that is
//! killed while cut off would carry out again all that it did before the cut.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;

use tracing::warn;

use protocol::codec;
use protocol::stored::{self, Receipt};
use text::Throttle;

/// Past this many bytes, the file is written anew with only what still matters.
const REWRITE_FROM: usize = 64 << 10;

/// The file is a run of encoded lists of receipts, each after its length in 4 bytes. It is
/// not synced: a machine takes longer to start than a command lives.
pub(super) struct ReceiptFile {
    path: PathBuf,
    file: Option<File>,
    appended_bytes: usize,
    throttle: Throttle,
}

impl ReceiptFile {
    /// Gives the file, and the receipts that it holds up to where it is torn.
    pub(super) fn open(path: PathBuf) -> (Self, Vec<Receipt>) {
        let (bytes, mut receipts) = (fs::read(&path).unwrap_or_default(), Vec::new());
        let mut rest = &bytes[..];
        while let Some((list, after)) = rest
            .split_first_chunk()
            .and_then(|(length, rest)| rest.split_at_checked(u32::from_le_bytes(*length) as usize))
        {
            receipts.extend(codec::decode::<Vec<Receipt>>(stored::VERSION, list).unwrap_or_default());
            rest = after;
        }
        (Self { path, file: None, appended_bytes: 0, throttle: Throttle::default() }, receipts)
    }

    /// `unlogged` gives every receipt that the log may lack, with `new` among them. It is called for a rewrite.
    pub(super) fn add(&mut self, new: &[Receipt], unlogged: impl FnOnce() -> Vec<Receipt>) {
        let written = match self.file.as_mut().filter(|_| self.appended_bytes < REWRITE_FROM) {
            Some(file) => write(file, new).map(|length| self.appended_bytes += length),
            None => self.rewrite(&unlogged()),
        };
        if let Err(error) = written {
            self.file = None;
            if self.throttle.allows_kind("unwritable") {
                warn!(
                    "cannot write {}: {error}; after a crash, recent commands may be repeated",
                    self.path.display()
                );
            }
        }
    }

    fn rewrite(&mut self, receipts: &[Receipt]) -> io::Result<()> {
        let draft = self.path.with_extension("draft");
        let mut file = File::create(&draft)?;
        write(&mut file, receipts)?;
        fs::rename(draft, &self.path)?;
        (self.file, self.appended_bytes) = (Some(file), 0);
        Ok(())
    }
}

fn write(file: &mut File, receipts: &[Receipt]) -> io::Result<usize> {
    let mut bytes = vec![0; 4];
    codec::encode(stored::VERSION, receipts, &mut bytes).map_err(io::Error::other)?;
    let length = bytes.len() as u32 - 4;
    bytes[..4].copy_from_slice(&length.to_le_bytes());
    file.write_all(&bytes).map(|()| bytes.len())
}
