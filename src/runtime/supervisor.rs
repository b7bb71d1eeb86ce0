//! What every long-running process waits for: signals, and changes to its files.

use std::path::{Path, PathBuf};

use tracing::error;

use super::signals::{Signal, Signals};
use super::watch::Watch;
use crate::files::Files;
use crate::site::{Part, Purpose, Site};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cue {
    Stop,
    Reload,
    /// Reload if the files do differ.
    Stirred,
}

pub(super) struct Supervisor {
    path: PathBuf,
    signals: Signals,
    watch: Watch,
    files: Files,
}

impl Supervisor {
    pub(super) fn start(path: &Path, part: &Part) -> anyhow::Result<(Self, Site)> {
        let (signals, mut files) = (Signals::listen()?, Files::default());
        let site = Site::load_part(path, Purpose::Run, part, &mut files)?;
        site.warnings.print();
        Ok((Self { path: path.to_owned(), signals, watch: Watch::new(&files), files }, site))
    }

    pub(super) async fn next(&mut self) -> Cue {
        tokio::select! {
            signal = self.signals.next() => match signal {
                Signal::Stop => Cue::Stop,
                Signal::Reload => Cue::Reload,
            },
            () = self.watch.changed() => Cue::Stirred,
        }
    }

    /// The site to go on with, unless it is the same or is refused.
    pub(super) fn reload(&mut self, cue: Cue, part: &Part) -> Option<Site> {
        let mut files = Files::default();
        let site = Site::load_part(&self.path, Purpose::Run, part, &mut files);
        self.watch.follow(&files);
        if std::mem::replace(&mut self.files, files) == self.files && cue == Cue::Stirred {
            return None;
        }
        site.inspect(|site| site.warnings.print())
            .inspect_err(|cause| error!("reload refused; the previous program keeps running\n{cause:#}"))
            .ok()
    }
}
