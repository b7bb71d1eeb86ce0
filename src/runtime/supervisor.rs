//! What every long-running process waits for: signals, and changes to its files.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use anyhow::ensure;
use tracing::error;

use super::signals::{Signal, Signals};
use super::watch::Watch;
use crate::files::Files;
use crate::http::Server;
use crate::site::{Part, Purpose, Site};
use crate::vitals::Vitals;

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
    state: PathBuf,
    server: Server,
    pub vitals: Rc<Vitals>,
}

impl Supervisor {
    pub(super) fn start(
        path: &Path,
        part: &Part,
        vitals: Rc<Vitals>,
        listen: Option<SocketAddr>,
    ) -> anyhow::Result<(Self, Site)> {
        let (signals, mut files) = (Signals::listen()?, Files::default());
        let site = Site::load_part(path, Purpose::Run, part, &mut files)?;
        site.warnings.print();
        let server = Server::start(site.http.as_ref(), listen, vitals.clone())?;
        vitals.follow(&site);
        let (watch, state) = (Watch::new(&files), site.state.clone());
        Ok((Self { path: path.to_owned(), signals, watch, files, state, server, vitals }, site))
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
        let site = site.and_then(|site| {
            ensure!(
                site.state == self.state || matches!(part, Part::Coordinator),
                "`state` can change only with a restart"
            );
            self.server.follow(site.http.as_ref())?;
            Ok(site)
        });
        match &site {
            Ok(site) => {
                site.warnings.print();
                self.vitals.follow(site);
            }
            Err(cause) => error!("reload refused; the previous program keeps running\n{cause:#}"),
        }
        self.vitals.count_reload(site.as_ref().err().map(|cause| format!("{cause:#}")));
        site.ok()
    }
}
