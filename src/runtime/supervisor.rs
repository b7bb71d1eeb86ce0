//! What every long-running process waits for: signals, and changes to its files.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use anyhow::ensure;
use tracing::error;

use super::signals::{Signal, Signals};
use super::watch::Watch;
use crate::files::FileTracker;
use crate::process_state::ProcessState;
use crate::server::Server;
use crate::site::{LoadMode, Scope, Site};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum SupervisorEvent {
    Stop,
    Reload,
    /// Reload if the files do differ.
    FilesChanged,
}

pub(super) struct Supervisor {
    path: PathBuf,
    signals: Signals,
    watch: Watch,
    files: FileTracker,
    state: PathBuf,
    server: Server,
    pub process: Rc<ProcessState>,
}

impl Supervisor {
    pub(super) fn start(
        path: &Path,
        scope: &Scope,
        process: Rc<ProcessState>,
        listen: Option<SocketAddr>,
    ) -> anyhow::Result<(Self, Site)> {
        let (signals, mut files) = (Signals::listen()?, FileTracker::default());
        let site = Site::load_scoped(path, LoadMode::Run, scope, &mut files)?;
        site.warnings.print();
        let server = Server::start(site.http.as_ref(), listen, process.clone())?;
        process.follow(&site);
        let (watch, state) = (Watch::new(&files), site.state.clone());
        Ok((Self { path: path.to_owned(), signals, watch, files, state, server, process }, site))
    }

    pub(super) async fn next(&mut self) -> SupervisorEvent {
        tokio::select! {
            signal = self.signals.next() => match signal {
                Signal::Stop => SupervisorEvent::Stop,
                Signal::Reload => SupervisorEvent::Reload,
            },
            () = self.watch.changed() => SupervisorEvent::FilesChanged,
        }
    }

    /// The site to go on with, unless it is the same or is refused.
    pub(super) fn reload(&mut self, event: SupervisorEvent, scope: &Scope) -> Option<Site> {
        let mut files = FileTracker::default();
        let site = Site::load_scoped(&self.path, LoadMode::Run, scope, &mut files);
        self.watch.follow(&files);
        if std::mem::replace(&mut self.files, files) == self.files && event == SupervisorEvent::FilesChanged {
            return None;
        }
        let site = site.and_then(|site| {
            ensure!(
                site.state == self.state || matches!(scope, Scope::Coordinator),
                "`state` can change only with a restart"
            );
            self.server.follow(site.http.as_ref())?;
            Ok(site)
        });
        match &site {
            Ok(site) => {
                site.warnings.print();
                self.process.follow(site);
            }
            Err(cause) => error!("reload refused; the previous program keeps running\n{cause:#}"),
        }
        self.process.count_reload(site.as_ref().err().map(|cause| format!("{cause:#}")));
        site.ok()
    }
}
