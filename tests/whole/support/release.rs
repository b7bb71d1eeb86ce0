//! The binary under test, or that of an earlier release.

use std::path::PathBuf;
use std::process::Command;

use super::{Folder, Process, project};

pub(crate) struct Release(PathBuf);

impl Release {
    pub(crate) fn current() -> Self {
        Self(env!("CARGO_BIN_EXE_pantagruel").into())
    }

    /// Gives the release that `tests/run` has built from `commit`, or `None` after saying that the test is skipped.
    pub(crate) fn built_from(commit: &str) -> Option<Self> {
        let binary = project(&format!("target/tools/release-{commit}/pantagruel"));
        if !binary.exists() {
            assert!(std::env::var_os("CI").is_none(), "CI must build the release {commit}");
            eprintln!(
                "skipped: the release {commit} is not built; `tests/run upgrade` builds it from the history"
            );
            return None;
        }
        Some(Self(binary))
    }

    pub(crate) fn spawn(&self, folder: &Folder, arguments: &[&str]) -> Process {
        Process::spawn(self.command(folder, arguments))
    }

    pub(crate) fn command(&self, folder: &Folder, arguments: &[&str]) -> Command {
        folder.command_of(&self.0, arguments)
    }
}
