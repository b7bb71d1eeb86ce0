//! Receipts that the log may not have, kept on the node's disk. Without them a node that is
//! killed while cut off would carry out again all that it did before the cut.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use protocol::codec;
use protocol::stored::{self, Receipt};
use text::Degradation;
use tracing::{info, warn};

/// Past this many bytes, the file is written anew with only what still matters.
const REWRITE_FROM: usize = 64 << 10;
/// A rewrite goes through the whole backlog, so one that has failed is not tried for each receipt.
const RETRY_AFTER: Duration = Duration::from_secs(1);

/// The file is a run of encoded lists of receipts, each after its length in 4 bytes. It is
/// not synced: a machine takes longer to start than a command lives.
pub(super) struct ReceiptFile {
    path: PathBuf,
    file: Option<File>,
    appended_bytes: usize,
    /// Whether the file at `path` could not be read whole, and has yet to be set aside.
    is_damaged: bool,
    failed_at: Option<Instant>,
    unwritable: Degradation,
}

impl ReceiptFile {
    /// Gives the file, and those of its receipts that can be read.
    pub(super) fn open(path: PathBuf) -> (Self, Vec<Receipt>) {
        let mut receipts = Vec::new();
        let damage = read(&path, &mut receipts).err().filter(|_| path.exists());
        if let Some(error) = &damage {
            warn!(
                "cannot read all of {}: {error}; commands from just before this start may be repeated",
                path.display()
            );
        }
        let unwritable = Degradation::new("receipts cannot be written");
        (
            Self {
                path,
                file: None,
                appended_bytes: 0,
                is_damaged: damage.is_some(),
                failed_at: None,
                unwritable,
            },
            receipts,
        )
    }

    /// `unlogged` gives every receipt that the log may lack, with `new` among them. It is called for a rewrite.
    pub(super) fn add(&mut self, new: &[Receipt], unlogged: impl FnOnce() -> Vec<Receipt>) {
        if self.failed_at.is_some_and(|at| at.elapsed() < RETRY_AFTER) {
            return;
        }
        let written = match self.file.as_mut().filter(|_| self.appended_bytes < REWRITE_FROM) {
            Some(file) => write(file, new).map(|length| self.appended_bytes += length),
            None => self.rewrite(&unlogged()),
        };
        if let Err(error) = written {
            (self.file, self.failed_at) = (None, Some(Instant::now()));
            let detail = format!(
                "cannot write {}: {error}. After a crash, recent commands may be repeated. Free the disk, or make it writable",
                self.path.display()
            );
            if self.unwritable.set(&detail) {
                warn!("{detail}");
            }
        } else if self.failed_at.take().is_some() && self.unwritable.clear() {
            info!("{} can be written again", self.path.display());
        }
    }

    fn rewrite(&mut self, receipts: &[Receipt]) -> io::Result<()> {
        if self.is_damaged && self.path.exists() {
            let mut names =
                (1..u32::MAX).map(|number| self.path.with_extension(format!("receipts.damaged-{number}")));
            let aside = names.find(|name| !name.exists()).ok_or(io::ErrorKind::AlreadyExists)?;
            fs::rename(&self.path, &aside)?;
            warn!("the damaged receipts are kept as {}", aside.display());
        }
        self.is_damaged = false;
        let draft = self.path.with_extension("draft");
        let mut file = File::create(&draft)?;
        write(&mut file, receipts)?;
        fs::rename(draft, &self.path)?;
        (self.file, self.appended_bytes) = (Some(file), 0);
        Ok(())
    }
}

/// Adds what can be read to `receipts`, and fails if anything cannot.
fn read(path: &Path, receipts: &mut Vec<Receipt>) -> io::Result<()> {
    let (bytes, mut result) = (fs::read(path)?, Ok(()));
    let mut rest = &bytes[..];
    while !rest.is_empty() {
        let (list, after) = rest
            .split_first_chunk()
            .and_then(|(length, rest)| rest.split_at_checked(u32::from_le_bytes(*length) as usize))
            .ok_or_else(|| io::Error::other("it is cut short"))?;
        match codec::decode::<Vec<Receipt>>(stored::VERSION, list) {
            Ok(list) => receipts.extend(list),
            Err(error) => result = Err(io::Error::other(error)),
        }
        rest = after;
    }
    result
}

fn write(file: &mut File, receipts: &[Receipt]) -> io::Result<usize> {
    let mut bytes = vec![0; 4];
    codec::encode(stored::VERSION, receipts, &mut bytes).map_err(io::Error::other)?;
    let length = bytes.len() as u32 - 4;
    bytes[..4].copy_from_slice(&length.to_le_bytes());
    file.write_all(&bytes).map(|()| bytes.len())
}
