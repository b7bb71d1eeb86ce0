//! `pantagruel fmt`

use std::fs;
use std::io::{self, Read, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use lang::Source;
use lang::limits::FILE_BYTES;
use text::counted;

use crate::diagnostics::{self, Diagnostics};
use crate::files::{self, FileTracker};
use crate::source_text;

#[derive(clap::Args)]
pub(crate) struct FmtCommand {
    /// Program files, or folders that hold them; `-` goes from standard input to standard output
    #[arg(default_value = ".", value_name = "PROGRAM")]
    paths: Vec<PathBuf>,
    /// Change nothing; list the files that would change, and fail if there is one
    #[arg(long)]
    check: bool,
}

impl FmtCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let mut paths = Vec::new();
        for path in &self.paths {
            let found = if path.is_dir() { files::in_folder(path, "pg")? } else { vec![path.clone()] };
            ensure!(!found.is_empty(), "there is no program (.pg) in {}", path.display());
            paths.extend(found);
        }
        let (mut changed, mut refused) = (0, 0);
        for path in &paths {
            match self.format(path) {
                Ok(differs) => changed += usize::from(differs),
                Err(error) if paths.len() == 1 => return Err(error),
                Err(error) => {
                    diagnostics::print_error(&error);
                    refused += 1;
                }
            }
        }
        ensure!(refused == 0, "{} could not be formatted", counted(refused, "file", "files"));
        ensure!(changed == 0 || !self.check, "{} would change", counted(changed, "file", "files"));
        Ok(())
    }

    /// Formats one file, and says whether its layout differed.
    fn format(&self, path: &Path) -> anyhow::Result<bool> {
        let mut bytes = Vec::new();
        let read = match path == "-" {
            true => io::stdin().take(FILE_BYTES as u64 + 1).read_to_end(&mut bytes).map(|_| bytes),
            false => FileTracker::default().bytes(path),
        };
        let (text, bytes) = read
            .and_then(|bytes| Ok((source_text::decode(&bytes)?, bytes)))
            .with_context(|| format!("cannot read {}", path.display()))?;
        let source = Source::new(path.display().to_string(), text);
        let mut formatted = lang::format(&source)
            .map_err(|diagnostics| Diagnostics { sources: vec![source.clone()], diagnostics })?;
        let differs = formatted != source.text;
        // Its code page is only a guess, and writing a wrong guess back would spoil its text for good.
        let is_unicode = bytes.contains(&0) || str::from_utf8(&bytes).is_ok();
        ensure!(is_unicode, "{} is not UTF-8; save it as UTF-8 and try again", path.display());
        if bytes.contains(&b'\r') && bytes.contains(&b'\n') {
            formatted = formatted.replace('\n', "\r\n");
        }
        if path == "-" && !self.check {
            io::stdout().write_all(formatted.as_bytes())?;
        } else if differs {
            if !self.check {
                replace(path, &formatted).with_context(|| format!("cannot write {}", path.display()))?;
            }
            writeln!(io::stdout(), "{}", path.display())?;
        }
        Ok(differs)
    }
}

/// Replaces the file atomically, as a running site may read the file at any moment.
fn replace(path: &Path, text: &str) -> io::Result<()> {
    let (path, old) = (path.canonicalize()?, fs::metadata(path)?);
    if !old.is_file() || old.permissions().readonly() {
        return Err(io::Error::other("it is read-only, or not a plain file"));
    }
    let mut temporary = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(&path))?;
    temporary.write_all(text.as_bytes())?;
    // This succeeds only for root, and only then is it needed: the site's user must still be able to read the file.
    let _ = std::os::unix::fs::fchown(temporary.as_file(), Some(old.uid()), Some(old.gid()));
    temporary.as_file().set_permissions(old.permissions())?;
    temporary.as_file().sync_all()?;
    Ok(temporary.persist(path).map(drop)?)
}
