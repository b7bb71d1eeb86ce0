//! Reading the user's files, and remembering which, so that a change can be noticed.

use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Context;
use lang::limits::FILE_BYTES;
use lang::{Program, Source};

use crate::problems::Problems;
use crate::text;

/// Two are equal if the same files were asked for and held the same.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Files(Vec<(PathBuf, Option<u64>)>);

impl Files {
    pub(crate) fn paths(&self) -> impl Iterator<Item = &Path> {
        self.0.iter().map(|(path, _)| path.as_path())
    }

    pub(crate) fn bytes(&mut self, path: &Path) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let read = File::open(path).and_then(|file| file.take(FILE_BYTES as u64 + 1).read_to_end(&mut bytes));
        self.0.push((path.to_owned(), read.is_ok().then(|| hash(&bytes))));
        if read? > FILE_BYTES { Err(text::too_large("it")) } else { Ok(bytes) }
    }

    pub(crate) fn source(&mut self, path: &Path) -> io::Result<Source> {
        Ok(Source::new(path.display().to_string(), text::whole(&self.bytes(path)?)?))
    }
}

pub(crate) fn hash(value: &impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// The program in the files named on a command line.
pub(crate) fn program(paths: &[PathBuf]) -> anyhow::Result<Arc<Program>> {
    let read = |path: &PathBuf| {
        Files::default().source(path).with_context(|| format!("cannot read {}", path.display()))
    };
    Ok(compile(paths.iter().map(read).collect::<Result<_, _>>()?)?)
}

pub(crate) fn compile(sources: Vec<Source>) -> Result<Arc<Program>, Problems> {
    lang::compile(&sources).map_err(|diagnostics| Problems { sources, diagnostics })
}
