//! Writes and unpacks the backup's file.

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, Read};
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, ensure};
use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use tempfile::{NamedTempFile, TempDir};

pub(super) const JOURNAL: &str = "journal";
pub(super) const NODES: &str = "nodes";
/// A file that unpacks to more than this is refused, so that it cannot fill the disk.
const MAX_UNPACKED_BYTES: u64 = 16 << 30;

/// A backup that appears under its name only once it is whole.
pub(super) struct BackupWriter {
    tar: tar::Builder<GzEncoder<BufWriter<NamedTempFile>>>,
    path: PathBuf,
}

impl BackupWriter {
    pub(super) fn create(path: &Path) -> io::Result<Self> {
        // A temporary file can be read only by its owner, and keeps that mode.
        let draft = NamedTempFile::new_in(folder_of(path))?;
        Ok(Self {
            tar: tar::Builder::new(GzEncoder::new(BufWriter::new(draft), Compression::fast())),
            path: path.to_owned(),
        })
    }

    pub(super) fn add(&mut self, name: impl AsRef<Path>, bytes: &[u8]) -> io::Result<()> {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        header.set_mode(0o600);
        self.tar.append_data(&mut header, name, bytes)
    }

    pub(super) fn finish(self) -> io::Result<()> {
        let draft = self.tar.into_inner()?.finish()?.into_inner()?;
        draft.as_file().sync_all()?;
        draft.persist(&self.path)?;
        File::open(folder_of(&self.path))?.sync_all()
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Says whether a path from outside stays within the folder that it is joined to.
pub(super) fn is_plain_relative(path: &Path) -> bool {
    path.components().next().is_some() && path.components().all(|part| matches!(part, Component::Normal(_)))
}

/// Unpacks a backup into a private temporary folder, and checks its checksum.
pub(super) fn unpack(path: &Path) -> anyhow::Result<TempDir> {
    let file = File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
    let folder = tempfile::Builder::new().permissions(Permissions::from_mode(0o700)).tempdir()?;
    let unpack_all = || {
        let mut tar = tar::Archive::new(GzDecoder::new(file).take(MAX_UNPACKED_BYTES));
        for entry in tar.entries()? {
            let mut entry = entry?;
            let name = entry.path()?.into_owned();
            ensure!(entry.header().entry_type().is_file() && is_plain_relative(&name), "it holds {name:?}");
            let target = folder.path().join(name);
            fs::create_dir_all(folder_of(&target))?;
            io::copy(&mut entry, &mut File::create_new(target)?)?;
        }
        // gzip's checksum comes last.
        io::copy(&mut tar.into_inner(), &mut io::sink())?;
        ensure!(folder.path().join(JOURNAL).is_dir(), "it holds no journal");
        Ok(())
    };
    unpack_all()
        .with_context(|| format!("{} cannot be unpacked as a backup; nothing was changed", path.display()))?;
    Ok(folder)
}
