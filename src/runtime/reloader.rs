//! What every long-running process waits for: signals, and changes to its files.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use anyhow::ensure;
use tracing::error;

use super::file_watcher::FileWatcher;
use super::signals::{Signal, Signals};
use crate::files::FileTracker;
use crate::process_state::ProcessState;
use crate::server::Server;
use crate::site::{LoadMode, Site, SiteScope};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum ProcessEvent {
    Stop,
    /// Reload, also if the files are the same.
    Reload,
    /// Reload if the files differ from those that were last read.
    FilesChanged,
}

pub(super) struct SiteReloader {
    path: PathBuf,
    signals: Signals,
    watcher: FileWatcher,
    files: FileTracker,
    state_folder: PathBuf,
    server: Server,
    pub process: Rc<ProcessState>,
}

impl SiteReloader {
    pub(super) fn start(
        path: &Path,
        scope: &SiteScope,
        process: Rc<ProcessState>,
        listen: Option<SocketAddr>,
    ) -> anyhow::Result<(Self, Site)> {
        let (signals, mut files) = (Signals::listen()?, FileTracker::default());
        let site = Site::load_scoped(path, LoadMode::Run, scope, &mut files)?;
        site.warnings.print();
        let server = Server::start(site.http.as_ref(), listen, process.clone())?;
        process.apply_site(&site);
        let (watcher, state_folder) = (FileWatcher::new(&files), site.state.clone());
        Ok((Self { path: path.to_owned(), signals, watcher, files, state_folder, server, process }, site))
    }

    pub(super) async fn next(&mut self) -> ProcessEvent {
        tokio::select! {
            signal = self.signals.next() => match signal {
                Signal::Stop => ProcessEvent::Stop,
                Signal::Reload => ProcessEvent::Reload,
            },
            () = self.watcher.changed() => ProcessEvent::FilesChanged,
        }
    }

    /// Loads the site again. Gives `None` if it is unchanged or is refused.
    pub(super) fn reload(&mut self, event: ProcessEvent, scope: &SiteScope) -> Option<Site> {
        let mut files = FileTracker::default();
        let site = Site::load_scoped(&self.path, LoadMode::Run, scope, &mut files);
        self.watcher.watch(&files);
        if std::mem::replace(&mut self.files, files) == self.files && event == ProcessEvent::FilesChanged {
            return None;
        }
        let site = site.and_then(|site| {
            ensure!(
                site.state == self.state_folder || matches!(scope, SiteScope::Coordinator),
                "`state` can change only with a restart"
            );
            self.server.reload(site.http.as_ref())?;
            Ok(site)
        });
        match &site {
            Ok(site) => {
                site.warnings.print();
                self.process.apply_site(site);
            }
            Err(cause) => error!("reload refused; the previous program keeps running\n{cause:#}"),
        }
        self.process.count_reload(site.as_ref().err().map(|cause| format!("{cause:#}")));
        site.ok()
    }
}
