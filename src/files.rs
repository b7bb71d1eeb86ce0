//! Reading the user's files, and remembering which, so that a change can be noticed.

use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Context;
use lang::limits::FILE_BYTES;
use lang::{Program, Source};

use crate::diagnostics::Diagnostics;
use crate::source_text;

/// Reads files and records them. Two trackers are equal if they read the same files with the same contents.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct FileTracker(Vec<TrackedFile>);

#[derive(Clone, Debug, PartialEq)]
struct TrackedFile {
    path: PathBuf,
    /// `None` if the file could not be read.
    content_hash: Option<u64>,
}

impl FileTracker {
    pub(crate) fn paths(&self) -> impl Iterator<Item = &Path> {
        self.0.iter().map(|file| file.path.as_path())
    }

    pub(crate) fn bytes(&mut self, path: &Path) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let read = File::open(path).and_then(|file| file.take(FILE_BYTES as u64 + 1).read_to_end(&mut bytes));
        self.0.push(TrackedFile { path: path.to_owned(), content_hash: read.is_ok().then(|| hash(&bytes)) });
        if read? > FILE_BYTES { Err(source_text::too_large("it")) } else { Ok(bytes) }
    }

    pub(crate) fn source(&mut self, path: &Path) -> io::Result<Source> {
        Ok(Source::new(path.display().to_string(), source_text::decode(&self.bytes(path)?)?))
    }
}

pub(crate) fn hash(value: &impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

pub(crate) fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|actual| actual.eq_ignore_ascii_case(extension))
}

/// Gives the site file, if that is what a command was given in place of a program's files.
pub(crate) fn as_site_file(paths: &[PathBuf]) -> Option<&Path> {
    paths.first().filter(|site| paths.len() == 1 && has_extension(site, "toml")).map(PathBuf::as_path)
}

/// Lists a folder's files with this extension, sorted. Hidden files are left out, as they belong to editors and tools.
pub(crate) fn in_folder(folder: &Path, extension: &str) -> anyhow::Result<Vec<PathBuf>> {
    let entries = std::fs::read_dir(Path::new(".").join(folder))
        .with_context(|| format!("cannot read {}", folder.display()))?;
    let names = entries
        .flatten()
        .map(|entry| entry.file_name())
        .filter(|name| !name.as_encoded_bytes().starts_with(b"."));
    let mut paths: Vec<PathBuf> =
        names.map(|name| folder.join(name)).filter(|path| has_extension(path, extension)).collect();
    paths.sort();
    Ok(paths)
}

pub(crate) fn read(path: &Path) -> anyhow::Result<Source> {
    FileTracker::default().source(path).with_context(|| format!("cannot read {}", path.display()))
}

/// Compiles the program in the files named on a command line.
pub(crate) fn program(paths: &[PathBuf]) -> anyhow::Result<Arc<Program>> {
    Ok(compile(paths.iter().map(|path| read(path)).collect::<Result<_, _>>()?)?)
}

pub(crate) fn compile(sources: Vec<Source>) -> Result<Arc<Program>, Diagnostics> {
    lang::compile(&sources).map_err(|diagnostics| Diagnostics { sources, diagnostics })
}
